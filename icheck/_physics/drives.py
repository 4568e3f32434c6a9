"""Functions of time that know where their hard edges are."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from icheck._arrays import Floats
from icheck._errors import InputError
from icheck._model.expressions.calculus import add, multiply
from icheck._model.expressions.edges import find_edges, most_edges
from icheck._model.expressions.tree import Call, Node, evaluate, substitute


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


@dataclass(frozen=True)
class Drive:
    """The factor of a force that depends on time alone, such as the k(t) of a focusing force −k(t) x.

    Attributes:
        node: Its formula in t. On an edge, either side's value may come.
        place: Where the model states it, for messages.
        known_edges: If it is given, it stands in for a search of the formula.
    """

    node: Node
    place: str = ""
    known_edges: Callable[[Floats], Floats] | None = None

    def __call__(self, t: Floats) -> Floats:
        return self.checked(evaluate(self.node, {"t": t}), t)

    def checked(self, values: Any, t: Floats) -> Floats:
        """Its values at these times, in their shape."""
        values = np.broadcast_to(values, np.shape(t))
        if not (finite := np.isfinite(values)).all():
            when = np.asarray(t)[~finite].flat[0]
            raise InputError(
                f"In the model, {self.place} is not finite at t = {when:.6g}. Check the expression."
            )
        return np.asarray(values)

    def edges(self, times: Floats) -> Floats:
        """Jumps and corners over the span of the rising `times`, in no order."""
        return self.known_edges(times) if self.known_edges else find_edges(self.node, times)

    def altered(self, scale: float, rate: float, lag: float) -> "Drive":
        """scale × drive(rate × t − lag)."""
        node = multiply(scale, substitute(self.node, {"t": add(multiply(rate, "t"), -lag)}))
        return Drive(node, self.place, partial(_shifted_edges, self, rate, lag))


def _shifted_edges(drive: Drive, rate: float, lag: float, times: Floats) -> Floats:
    return (drive.edges(rate * times - lag) + lag) / rate


def hard_edged(ends: Floats, strengths: Floats) -> Drive:
    """Elements from t = 0, repeated. `ends` and `strengths` have an entry for each."""
    within = Call("mod", ("t", float(ends[-1])))
    node = Piecewise("piecewise", (within,), np.append(0.0, ends[:-1]), strengths[:, None])
    return Drive(node, "[lattice]", partial(_element_edges, ends, strengths))


def _element_edges(ends: Floats, strengths: Floats, times: Floats) -> Floats:
    first, last = np.floor(times[0] / ends[-1]) - 1, np.floor(times[-1] / ends[-1])
    if (last - first) * len(ends) > (most := most_edges(times)):
        raise InputError(
            f"The run crosses over {most:,} lattice elements, which is the limit. Check the units of length, "
            "or judge a part with [check] start and end."
        )
    return np.ravel(
        np.arange(first, last + 1)[:, None] * ends[-1] + ends[strengths != np.roll(strengths, -1)]
    )


def tabulated(times: Floats, values: Floats, degree: int) -> Drive:
    """Rows joined by a spline of this degree, which starts afresh at each repeated time."""
    from scipy.interpolate import PPoly, make_interp_spline

    cuts, starts, rows = np.flatnonzero(np.diff(times) == 0) + 1, [], []
    for t, k in zip(np.split(times, cuts), np.split(values, cuts), strict=True):
        spline: Any = make_interp_spline(t, k, k=min(degree, len(t) - 1))
        pieces: Any = PPoly.from_spline(spline)
        kept = np.diff(pieces.x) > 0
        kept[len(pieces.c) - 1] = True  # a lone row, whose piece has no length
        starts.append(pieces.x[:-1][kept])
        rows.append(np.pad(pieces.c.T[kept], ((0, 0), (degree + 1 - len(pieces.c), 0))))
    node = Piecewise("piecewise", ("t",), np.concatenate(starts), np.vstack(rows))
    return Drive(node, "[focusing] table", partial(_listed_edges, times[cuts] if degree > 1 else times))


def _listed_edges(edges: Floats, _: Floats) -> Floats:
    return edges
