"""Interpolation in the interaction picture.

The second moments near an interval are carried to its start by the linear external forces alone.
Only the other forces move those, so they are smooth even where the drive is not. They are
interpolated there, and carried forward again. Without other forces this is exact at any spacing.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._between.fields import Fields, fields_at
from icheck._between.mapping import from_anchors, to_anchors
from icheck._between.polynomials import Part, Polynomials, padded
from icheck._between.state import Packing, State
from icheck._between.stencils import REACH, choose_stencils
from icheck._between.transfer import Transfer
from icheck._model.physics import Physics
from icheck._numerics.jit import thread_map
from icheck._numerics.ode.refinement import UnresolvedError
from icheck._sums.series import Series

_CHUNK = 5000  # intervals at a time, to bound memory; a power of two would make rows collide in the cache
_SMALLEST_CHUNK = 64
_PROBE_POINTS = 8
_INWARD = 2e-3  # of the way to the interval: enough to get off an edge that lies on a dump
Result = TypeVar("Result")
Extras = Callable[[Series], Floats]  # further quantities (F, E), to interpolate plainly


@dataclass(frozen=True)
class Run:
    """Sums of a constant population in rising time, the forces meant to move them, and the ODEs' tolerance."""

    series: Series
    physics: Physics
    ode_tolerance: float

    @cached_property
    def sizes(self) -> Floats:
        return self.series.sizes(self.physics.pair is not None and self.physics.pair.logarithmic)

    @property
    def is_linear(self) -> bool:
        """Whether the transfer matrices describe all forces, which makes the interpolation exact."""
        return self.physics.pair is None and not self.series.terms.size

    def time_scale(self) -> float:
        """The time in which the particles cross the cloud."""
        energy, _, spread = self.sizes.max(axis=0)
        time = self.series.time
        return float(np.sqrt(spread / (2 * energy)) if energy and spread else time[-1] - time[0])


class Interpolant:
    """The sums at any time between the dumps `first` and `last` of a run.

    Attributes:
        time: Those dumps.
        mesh: Points from the first to the last, between which everything is smooth.
        rows: Their place in the run.
    """

    def __init__(self, run: Run, first: int, last: int, time_scale: float, extras: Extras | None) -> None:
        self.run, self.time_scale, self.rows = run, time_scale, slice(first, last + 1)
        near = slice(max(first - REACH, 0), last + REACH + 1)
        series = run.series[near]
        time = np.ascontiguousarray(series.time)
        edges = run.physics.edges(time)
        self._transfer = Transfer(run.physics, series.layout, time, edges, run.ode_tolerance, time_scale)
        self._packing = Packing(series)
        self._packed = self._packing.pack(
            series, np.empty((len(time), 0)) if extras is None else extras(series)
        )
        dumps, sizes = choose_stencils(time, edges)
        anchored = to_anchors(padded(self._packed), self._transfer.steps, dumps, sizes)
        self._dumps, self._has_edges = dumps, len(edges) > 0
        self._polynomials = Polynomials.through(time, time[dumps], sizes, anchored)
        self._own = slice(first - near.start, last + 1 - near.start)
        self.time: Floats = time[self._own]
        mesh = self._transfer.mesh
        self.mesh: Floats = mesh[(mesh >= self.time[0]) & (mesh <= self.time[-1])]

    def interval_of(self, left: Floats) -> Ints:
        """The interval, counted from `first`, of panels that start at `left`."""
        return np.searchsorted(self.time[:-1], left, side="right") - 1

    def fields(self, t: Floats) -> Fields:
        return fields_at(self.run.physics, self.run.series.layout, t)

    def states(self, left: Floats, t: Floats, *parts: Part) -> list[State]:
        """Each of `parts` at `t` (P, s); a row lies in the panel of `mesh` that holds its `left`."""
        interval = self.interval_of(left) + self._own.start
        maps = self._transfer.at(left, t)
        return [
            self._packing.unpack(
                from_anchors(self._polynomials.at(interval, t, p), maps, self._packed.shape[1])
            )
            for p in parts
        ]

    def unseen_part(self, signals: Callable[[Floats], Floats]) -> Callable[[Floats, Floats], Floats]:
        """For J known functions of time, a function like `states`: how far off they are if interpolated."""
        time, dumps = self._polynomials.time, self._dumps[:, :_PROBE_POINTS]
        samples = time[dumps]
        if self._has_edges:
            samples += _INWARD * ((time[:-1, None] + time[1:, None]) / 2 - samples)
        values = signals(samples) if self._has_edges else signals(time)[:, dumps]
        sizes = np.minimum(self._polynomials.sizes, _PROBE_POINTS)
        seen = Polynomials.through(time, samples, sizes, padded(np.moveaxis(values, 0, -1)))

        def unseen(left: Floats, t: Floats) -> Floats:
            interval = self.interval_of(left) + self._own.start
            return signals(t) - np.moveaxis(seen.at(interval, t, Part.VALUE)[..., : len(values)], -1, 0)

        return unseen

    def at_dumps(self) -> tuple[State, Fields]:
        """The stored sums, and the fields just after each dump (before the last): the side that is judged."""
        inward = 1e-12 * np.append(np.diff(self.time), self.time[-2] - self.time[-1])
        nudged = np.nextafter(self.time + inward, np.copysign(np.inf, inward))
        return self._packing.unpack(self._packed[self._own].T), self.fields(nudged)

    def slopes(self) -> list[State]:
        """At the dumps, with times (F, 1): the rates of change less the linear forces' part; and their error."""
        left = np.append(self.time[:-1], self.mesh[-2])
        return self.states(left, self.time[:, None].copy(), Part.SLOPE, Part.LAST_TERMS_SLOPE)


def over_interpolants(
    run: Run, work: Callable[[Interpolant], Result], extras: Extras | None = None
) -> list[Result]:
    """`work` on interpolants that cover the run in order. Neighbours share a dump."""
    time_scale, intervals = run.time_scale(), len(run.series) - 1

    def cover(span: tuple[int, int]) -> list[Result]:
        first, last = span
        try:
            with np.errstate(all="ignore"):  # overflow ends as UnresolvedError
                return [work(Interpolant(run, first, last, time_scale, extras))]
        except UnresolvedError:
            # Other forces could not be followed at such a spacing, so it would be in vain to go on.
            if last - first <= (_SMALLEST_CHUNK if run.is_linear else _CHUNK // 8):
                raise
            middle = (first + last) // 2
            return cover((first, middle)) + cover((middle, last))

    spans = [(first, min(first + _CHUNK, intervals)) for first in range(0, intervals, _CHUNK)]
    results = cover(spans[0])  # alone, so that a run that cannot be resolved ends at once
    return results + [result for part in thread_map(cover, spans[1:]) for result in part]


def join_dumps(parts: list[Floats]) -> Floats:
    """One array from those of neighbouring interpolants, with a row for each dump."""
    return np.concatenate([*(part[:-1] for part in parts), parts[-1][-1:]])
