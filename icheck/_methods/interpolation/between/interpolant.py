"""The sums between the dumps, by interpolation in the interaction picture.

A plain polynomial through the sums would err by more than a good run does. So the motion that is known is taken out
first. The centroids and second moments of the dumps near an interval are carried to its start by the linear forces
alone. Only the other forces move those carried values, so they are smooth even where the drive is not. They are
interpolated, and then carried forward again. Without other forces this is exact at any spacing.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._cached import cached_property
from icheck._factors import FACTORS
from icheck._methods.interpolation.between.differences import carried_polynomials
from icheck._methods.interpolation.between.mapping import SumMapper
from icheck._methods.interpolation.between.polynomials import (
    PolynomialPart,
    Polynomials,
    intervals_of,
    to_differences,
)
from icheck._methods.interpolation.between.single_steps import SingleSteps
from icheck._methods.interpolation.between.stencils import REACH, choose_stencils
from icheck._methods.interpolation.between.transfer import Blocks, LinearMotion, Transfer
from icheck._methods.interpolation.stretch import Stretch
from icheck._numerics.ode.gauss import Rule
from icheck._numerics.ode.refinement import UnresolvedError
from icheck._numerics.threads import thread_map
from icheck._physics.fields import Fields
from icheck._sums.sums import Sums

# These limit the memory and the work.
_INTERVALS = 10_000  # of one interpolant. With a power of two, the rows would collide in the cache
_FEWEST_LINEAR, _FEWEST_OTHERWISE = 64, 625  # down to which one that needs too many panels is halved
_DENSE_LINEAR_POINTS = 8  # only the run's deviation is then interpolated, and the error of that is estimated

_JUST_AFTER = 1e-12  # of the interval: beyond the round-off in the time of a hard edge

Result = TypeVar("Result")
Extras = Callable[
    [Sums, Floats], Floats
]  # from the sums at F times, X more quantities (X, F) to interpolate plainly


class Sample(NamedTuple):
    """The sums, and the extras (X, ...), at some times."""

    sums: Sums
    extras: Floats


class Interpolant:
    """The sums at any time between the dumps `first` and `last` of a stretch.

    Attributes:
        time: (F,): those dumps.
        mesh: Times from the first to the last, between which everything is smooth.
        steps: (b, b, B, I): the maps of the linear forces from each dump to the next.
        is_dense: Whether these dumps lie in the midst of a long run, and are so close that one panel of the maps
            spans each interval. Some estimates of errors are then made more cheaply.
    """

    def __init__(
        self, stretch: Stretch, blocks: Blocks, first: int, last: int, extras: Extras | None
    ) -> None:
        self.stretch, self.first = stretch, first
        near = slice(max(first - REACH, 0), last + REACH + 1)  # all dumps that a stencil can reach
        time, self._sums = np.ascontiguousarray(stretch.series.time[near]), stretch.series[near].sums
        self._near, self._own = time, slice(first - near.start, last + 1 - near.start)
        self.time: Floats = time[self._own]

        edges = stretch.system.edges(time)
        self._has_edges = len(edges) > 0
        is_amid = first >= _INTERVALS and last + REACH < len(stretch.series)
        is_plain = is_amid and not (stretch.summed_terms or self._has_edges)
        # With other forces, `Aliasing` would take the error of single steps at their nodes for the dumps' own.
        single = SingleSteps(stretch, blocks, time) if is_plain and stretch.is_linear else None
        self._transfer = single if single and single.is_exact() else Transfer(stretch, blocks, time, edges)
        mesh, steps = self._transfer.mesh, self._transfer.steps
        self.mesh: Floats = mesh[(mesh >= self.time[0]) & (mesh <= self.time[-1])]
        self.steps: Floats = steps[..., self._own.start : self._own.stop - 1]
        self.is_dense = is_plain and len(mesh) == len(time)

        packed, more = self._sums.packed(), extras(self._sums, time) if extras else np.empty((0, len(time)))
        self._extras = slice(len(packed), len(packed) + len(more))
        self._packed = np.vstack([packed, more, np.ones((int(blocks.has_offset), len(time)))])
        self._mapper, limits = SumMapper(stretch.series.layout, blocks), stretch.stencil
        if self.is_dense and stretch.is_linear:
            limits = replace(limits, points=min(limits.points, _DENSE_LINEAR_POINTS))
        self._stencils = choose_stencils(time, edges, np.arange(self._own.start, self._own.stop - 1), limits)
        self._polynomials = carried_polynomials(time, self._packed, steps, self._stencils, self._mapper)

    def interval_of(self, left: Floats) -> Ints:
        """The interval, counted from `first`, of each panel that starts at `left`."""
        return intervals_of(self.time, left)

    def linear_motion(self, rule: Rule, left: Floats, right: Floats) -> LinearMotion:
        """At the nodes of panels that straddle no point of `mesh`."""
        return self._transfer.at(rule, left, right)

    def sample(self, motion: LinearMotion, part: PolynomialPart = PolynomialPart.VALUE) -> Sample:
        """The sums, or an estimate of their error, at the nodes of that `motion`."""
        carried = self._polynomials.at(motion.left, motion.right, motion.fractions, part)
        return self._unpacked(self._mapper.apply(motion.maps, carried))

    def _unpacked(self, packed: Floats) -> Sample:
        return Sample(self._sums.like(packed), packed[self._extras])

    def as_seen(self, signals: Callable[[Floats], Floats]) -> Polynomials:
        """What plain interpolation between the dumps would make of known functions of time.

        `signals(t)` gives them as the rows of an array (J, ...).
        """
        factors, start, end = FACTORS.interpolation, self.time[:-1], self.time[1:]
        dumps = self._stencils.dumps[: factors.probe_points]
        t, sizes = self._near[dumps], np.minimum(self._stencils.sizes, factors.probe_points)
        if self._has_edges:
            t += factors.probe_inward * ((start + end) / 2 - t)
        values = signals(t) if self._has_edges else signals(self._near).take(dumps, axis=-1)
        nodes = (t - start) / (end - start)
        return Polynomials(
            self.time, nodes, sizes, to_differences(nodes, sizes, values.swapaxes(0, 1).copy())
        )

    @cached_property
    def at_dumps(self) -> Sample:
        return self._unpacked(self._packed[:, self._own])

    @cached_property
    def fields_at_dumps(self) -> Fields:
        """Just after each dump, and just before the last. On a hard edge, that is the side which is judged."""
        inward = _JUST_AFTER * np.append(np.diff(self.time), self.time[-2] - self.time[-1])
        return self.stretch.fields(np.nextafter(self.time + inward, np.copysign(np.inf, inward)))

    def slopes(self) -> list[Sums]:
        """At the dumps: how fast the forces that are not linear change the sums; and the error of that."""
        start, end, results = self.time[:-1], self.time[1:], []
        for part in (PolynomialPart.SLOPE, PolynomialPart.LAST_TERMS_SLOPE):
            at_starts = self._polynomials.at(start, end, np.zeros(1), part)[:, 0]
            at_end = self._polynomials.at(start[-1:], end[-1:], np.ones(1), part)[:, 0]
            at_end = self._mapper.apply(self.steps[..., -1:], at_end)
            results.append(self._sums.like(np.hstack([at_starts, at_end])))
        return results


def over_interpolants(
    stretch: Stretch,
    work: Callable[[Interpolant], Result],
    extras: Extras | None = None,
    rows: range | None = None,
) -> list[Result]:
    """`work` on interpolants that cover the stretch, or these `rows` of it, in order. Neighbours share a dump.

    The first is done alone, so that a run which cannot be resolved ends at once. The others go to threads.
    """
    cover, rows = partial(_cover, stretch, Blocks(stretch), work, extras), rows or range(len(stretch.series))
    spans = [(first, min(first + _INTERVALS, rows[-1])) for first in rows[:-1:_INTERVALS]]
    results = cover(spans[0])
    return results + [result for part in thread_map(cover, spans[1:]) for result in part]


def _cover(
    stretch: Stretch,
    blocks: Blocks,
    work: Callable[[Interpolant], Result],
    extras: Extras | None,
    span: tuple[int, int],
) -> list[Result]:
    """`work` on one interpolant, or on its halves if it needs too many panels."""
    # This is no closure, since one that calls itself would hold the run's arrays until the garbage is collected.
    first, last = span
    try:
        with np.errstate(all="ignore"):  # overflow ends as UnresolvedError
            return [work(Interpolant(stretch, blocks, first, last, extras))]
    except UnresolvedError:
        if last - first <= (_FEWEST_LINEAR if stretch.is_linear else _FEWEST_OTHERWISE):
            raise
        middle = (first + last) // 2
        halves = (first, middle), (middle, last)
        return [result for half in halves for result in _cover(stretch, blocks, work, extras, half)]


def join_dumps(parts: list[Floats]) -> Floats:
    """One array from those of neighbouring interpolants, whose last axis is the dumps."""
    return np.concatenate([*(part[..., :-1] for part in parts), parts[-1][..., -1:]], axis=-1)
