"""Functions of time that know where their hard edges are."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from icheck._arrays import Floats
from icheck._errors import InputError
from icheck._model.expressions.edges import MAX_EDGES, find_edges
from icheck._model.expressions.tree import Node, evaluate, names


class Drive(Protocol):
    def __call__(self, t: Floats) -> Floats:
        """The values, shaped like `t`. On an edge, either side's may come."""

    def edges(self, times: Floats) -> Floats:
        """Jumps and corners over the span of the rising `times`, in no order."""


@dataclass(frozen=True)
class Formula:
    node: Node
    constants: Mapping[str, float]
    place: str

    def __call__(self, t: Floats) -> Floats:
        values = np.broadcast_to(evaluate(self.node, {**self.constants, "t": t}), np.shape(t))
        finite = np.isfinite(values)
        if not finite.all():
            when = np.asarray(t)[~finite].flat[0]
            raise InputError(
                f"In the model, {self.place} is not finite at t = {when:.6g}. Check the expression."
            )
        return values

    def edges(self, times: Floats) -> Floats:
        return find_edges(self.node, self.constants, times) if "t" in names(self.node) else np.empty(0)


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
        if (last - first) * len(self.ends) > MAX_EDGES:
            raise InputError(
                f"The run crosses over {MAX_EDGES:,} lattice elements. Check the units of length."
            )
        changes = self.ends[self.strengths != np.roll(self.strengths, -1)]
        return np.ravel(np.arange(first, last + 1)[:, None] * period + changes)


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
    def _splines(self) -> list[Callable[[Floats], Floats]]:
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
