"""Functions of time that know where their hard edges are."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from icheck._arrays import Floats
from icheck._errors import InputError
from icheck._model.expressions.calculus import add, multiply
from icheck._model.expressions.edges import find_edges, most_edges
from icheck._model.expressions.tree import Call, Node, evaluate, names, substitute


@dataclass(frozen=True, eq=False)
class Piecewise(Call):
    """Polynomials in its argument, each about its start. `coefficients` are from the highest power down."""

    starts: Floats
    coefficients: Floats

    @property
    def function(self) -> Callable[..., Any]:
        return self._value

    def _value(self, u: Floats) -> Floats:
        piece = np.maximum(np.searchsorted(self.starts, u, side="right") - 1, 0)
        value, *lower = self.coefficients.T[:, piece]
        for coefficient in lower:
            value = value * (u - self.starts[piece]) + coefficient
        return np.asarray(value)


class Drive(Protocol):
    """The factor of a force that depends on time alone, such as the k(t) of a focusing force −k(t) x."""

    def __call__(self, t: Floats) -> Floats:
        """The values, shaped like `t`. On an edge, either side's may come."""

    def edges(self, times: Floats) -> Floats:
        """Jumps and corners over the span of the rising `times`, in no order."""

    def expression(self, t: Node) -> Node:
        """The drive at the time `t`, as part of a formula."""


@dataclass(frozen=True)
class Formula:
    """An expression in t and the `constants`. `place` is where the model states it, for messages."""

    node: Node
    constants: Mapping[str, float]
    place: str

    def __call__(self, t: Floats, known: dict[Call, Any] | None = None) -> Floats:
        """`known` is as for `evaluate`."""
        values = np.broadcast_to(evaluate(self.node, {**self.constants, "t": t}, known), np.shape(t))
        finite = np.isfinite(values)
        if not finite.all():
            when = np.asarray(t)[~finite].flat[0]
            raise InputError(
                f"In the model, {self.place} is not finite at t = {when:.6g}. Check the expression."
            )
        return values

    def edges(self, times: Floats) -> Floats:
        return find_edges(self.node, self.constants, times) if "t" in names(self.node) else np.empty(0)

    def expression(self, t: Node) -> Node:
        return substitute(self.node, {**self.constants, "t": t})


@dataclass(frozen=True)
class Elements:
    """Hard-edge elements from t = 0, repeated. `ends` and `strengths` have an entry for each."""

    ends: Floats
    strengths: Floats

    def __call__(self, t: Floats) -> Floats:
        places = np.searchsorted(self.ends[:-1], np.mod(t, self.ends[-1]), side="right")
        return np.asarray(self.strengths[places])

    def edges(self, times: Floats) -> Floats:
        period = self.ends[-1]
        first, last = np.floor(times[0] / period) - 1, np.floor(times[-1] / period)
        if (last - first) * len(self.ends) > (most := most_edges(times)):
            raise InputError(
                f"The run crosses over {most:,} lattice elements, which is the limit. Check the units of length, "
                "or judge a part with [check] start and end."
            )
        changes = self.ends[self.strengths != np.roll(self.strengths, -1)]
        return np.ravel(np.arange(first, last + 1)[:, None] * period + changes)

    def expression(self, t: Node) -> Node:
        within = Call("mod", (t, float(self.ends[-1])))
        return Piecewise("piecewise", (within,), np.append(0.0, self.ends[:-1]), self.strengths[:, None])


@dataclass(frozen=True)
class Tabulated:
    """Rows joined by a spline of `degree`, which starts afresh at each repeated time."""

    times: Floats
    values: Floats
    degree: int

    @cached_property
    def _jumps(self) -> Floats:
        return np.extract(np.diff(self.times) == 0, self.times[1:])

    @cached_property
    def _splines(self) -> list[Any]:
        from scipy.interpolate import make_interp_spline

        cuts = np.flatnonzero(np.diff(self.times) == 0) + 1
        pieces = zip(np.split(self.times, cuts), np.split(self.values, cuts), strict=True)
        return [make_interp_spline(t, k, k=min(self.degree, len(t) - 1)) for t, k in pieces]

    def __call__(self, t: Floats) -> Floats:
        piece = np.searchsorted(self._jumps, t, side="right")
        values = np.empty(np.shape(t))
        for index in np.unique(piece):
            values[piece == index] = self._splines[index](np.asarray(t)[piece == index])
        return values

    def edges(self, times: Floats) -> Floats:
        return self._jumps if self.degree > 1 else self.times

    def expression(self, t: Node) -> Node:
        from scipy.interpolate import PPoly

        starts, rows = [], []
        for spline in self._splines:
            polynomial: Any = PPoly.from_spline(spline)
            kept = np.diff(polynomial.x) > 0
            kept[polynomial.c.shape[0] - 1] = True  # a lone row, whose piece has no length
            starts.append(polynomial.x[:-1][kept])
            rows.append(np.pad(polynomial.c.T[kept], ((0, 0), (self.degree + 1 - len(polynomial.c), 0))))
        return Piecewise("piecewise", (t,), np.concatenate(starts), np.vstack(rows))


@dataclass(frozen=True)
class Altered:
    """scale × drive(rate × t − lag) + offset."""

    drive: Drive
    scale: float = 1.0
    rate: float = 1.0
    lag: float = 0.0
    offset: float = 0.0

    def __call__(self, t: Floats) -> Floats:
        return self.scale * self.drive(self.rate * t - self.lag) + self.offset

    def edges(self, times: Floats) -> Floats:
        return (self.drive.edges(self.rate * times - self.lag) + self.lag) / self.rate

    def expression(self, t: Node) -> Node:
        value = self.drive.expression(add(multiply(self.rate, t), -self.lag))
        return add(multiply(self.scale, value), self.offset)
