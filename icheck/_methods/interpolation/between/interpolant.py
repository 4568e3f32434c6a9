"""The sums between the dumps, by interpolation in the interaction picture.

The centroids and second moments near an interval are carried to its start by the linear forces alone.
Only the other forces move those, so they are smooth even where the drive is not. They are
interpolated there, and carried forward again. Without other forces this is exact at any spacing.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._cached import cached_property
from icheck._methods.interpolation.between.mapping import from_anchors, recipe_for, to_anchors
from icheck._methods.interpolation.between.polynomials import PolynomialPart, Polynomials
from icheck._methods.interpolation.between.single_steps import SingleSteps
from icheck._methods.interpolation.between.stencils import OF_DEVIATIONS, REACH, choose_stencils
from icheck._methods.interpolation.between.transfer import Blocks, Carriers, Transfer, places_in
from icheck._methods.interpolation.stretch import Stretch
from icheck._numerics.lanes import in_blocks
from icheck._numerics.ode.gauss import Rule
from icheck._numerics.ode.refinement import UnresolvedError
from icheck._numerics.threads import thread_map
from icheck._physics.fields import Fields
from icheck._sums.sums import Sums

_CHUNK = 10_000  # intervals at a time, to bound memory; a power of two would make rows collide in the cache
_SMALLEST_LINEAR, _SMALLEST_CHUNK = 64, 625
PROBE_POINTS = 8
INWARD = 2e-3  # of the way to the interval: enough to get off an edge that lies on a dump
Result = TypeVar("Result")
Extras = Callable[
    [Sums, Floats], Floats
]  # from sums and their times, further quantities (X, F) to interpolate plainly


class Sample(NamedTuple):
    """The sums and the extras (X, ...), at some times."""

    sums: Sums
    extras: Floats


class Interpolant:
    """The sums at any time between the dumps `first` and `last` of a run.

    The laws see a run through this class alone, and know nothing of how it finds the sums.

    Attributes:
        time: Those dumps.
        mesh: Points from the first to the last, between which everything is smooth.
        steps: (B, b, b, I): the linear forces' maps from each dump to the next.
        is_dense: Whether these dumps lie in the midst of a long run, and resolve all its external forces
            so well that one step of the ODE spans each interval.
    """

    def __init__(
        self, stretch: Stretch, blocks: Blocks, first: int, last: int, extras: Extras | None
    ) -> None:
        self.stretch, self.first = stretch, first
        near = slice(max(first - REACH, 0), last + REACH + 1)
        time, self._sums = np.ascontiguousarray(stretch.series.time[near]), stretch.series[near].sums
        edges = stretch.system.edges(time)
        self._own = slice(first - near.start, last + 1 - near.start)
        intervals = slice(self._own.start, self._own.stop - 1)
        is_amid = first >= _CHUNK and last + REACH < len(stretch.series)
        is_plain = is_amid and not (stretch.summed_terms or len(edges))
        # With other forces, `Aliasing` would take the error of single steps at their nodes for the dumps' own.
        single = (
            SingleSteps.if_exact(stretch, blocks, time, intervals) if is_plain and stretch.is_linear else None
        )
        self._transfer = single or Transfer(stretch, blocks, time, edges)
        self.is_dense = is_plain and len(self._transfer.mesh) == len(time)
        packed, more = self._sums.packed(), extras(self._sums, time) if extras else np.empty((0, len(time)))
        self._extras = slice(len(packed), len(packed) + len(more))
        self._packed = np.vstack([packed, more, np.ones((blocks.has_offset * 1, len(time)))])
        self._recipe = recipe_for(stretch.series.layout, blocks, ones=self._extras.stop)
        # In a linear run only the deviation is interpolated, and a small share of that may be missed.
        stencil = (
            min(stretch.stencil, OF_DEVIATIONS) if self.is_dense and stretch.is_linear else stretch.stencil
        )
        dumps, sizes = choose_stencils(time, edges, stencil)
        anchored = to_anchors(self._packed, self._transfer.steps, dumps, self._recipe)
        self._near, self._stencils, self._has_edges = time, (dumps, sizes), len(edges) > 0
        self._polynomials = Polynomials.through(time, time[dumps], sizes, anchored)
        self.time: Floats = time[self._own]
        self.steps: Floats = self._transfer.steps[..., intervals]
        mesh = self._transfer.mesh
        self.mesh: Floats = mesh[(mesh >= self.time[0]) & (mesh <= self.time[-1])]

    def interval_of(self, left: Floats) -> Ints:
        """The interval, counted from `first`, of panels that start at `left`."""
        return places_in(self.time[:-1], left)

    def _sample(self, packed: Floats) -> Sample:
        return Sample(self._sums.like(packed), packed[self._extras])

    def carriers(self, rule: Rule, left: Floats, right: Floats) -> Carriers:
        """At the nodes of panels that straddle no point of `mesh`."""
        return self._transfer.at(rule, left, right)

    def sample(self, left: Floats, carriers: Carriers, part: PolynomialPart = PolynomialPart.VALUE) -> Sample:
        """At the times of the `carriers`, in panels that start at `left`."""
        return self._carried(left, carriers.t, carriers.maps, part)

    def _carried(self, left: Floats, t: Floats, maps: Floats, part: PolynomialPart) -> Sample:
        anchored = self._polynomials.at(self.interval_of(left) + self._own.start, t, part)
        return self._sample(from_anchors(anchored, maps, self._recipe))

    def as_seen(self, signals: Callable[[Floats], Floats]) -> Callable[[Floats, Floats], Floats]:
        """What interpolation would make of J known functions of time, given `left` (P,) and `t` (s, P)."""
        time, (dumps, sizes) = self._near, self._stencils
        samples = time[dumps[:PROBE_POINTS]]
        if self._has_edges:
            samples += INWARD * ((time[:-1] + time[1:]) / 2 - samples)
        known = signals(samples) if self._has_edges else signals(time).take(dumps[:PROBE_POINTS], axis=-1)
        values = in_blocks(known.reshape(-1, len(sizes)))
        polynomials = Polynomials.through(time, samples, np.minimum(sizes, PROBE_POINTS), values)

        def seen(left: Floats, t: Floats) -> Floats:
            return polynomials.at(self.interval_of(left) + self._own.start, t, PolynomialPart.VALUE)

        return seen

    @cached_property
    def at_dumps(self) -> Sample:
        return self._sample(self._packed[:, self._own])

    @cached_property
    def fields_at_dumps(self) -> Fields:
        """Just after each dump, and just before the last: the side that is judged."""
        inward = 1e-12 * np.append(np.diff(self.time), self.time[-2] - self.time[-1])
        return self.stretch.fields(np.nextafter(self.time + inward, np.copysign(np.inf, inward)))

    def slopes(self) -> list[Sums]:
        """At the dumps: the rates of change less the linear forces' part; and their error."""
        maps = np.empty((*self.steps.shape[:-1], len(self.time)))
        maps[..., :-1], maps[..., -1] = np.eye(maps.shape[1])[..., None], self.steps[..., -1]
        maps, parts = (
            maps.reshape(-1, 1, len(self.time)),
            (PolynomialPart.SLOPE, PolynomialPart.LAST_TERMS_SLOPE),
        )
        samples = (self._carried(self.time, self.time[None], maps, part) for part in parts)
        return [sample.sums.map(lambda array: array[..., 0, :]) for sample in samples]


def over_interpolants(
    stretch: Stretch,
    work: Callable[[Interpolant], Result],
    extras: Extras | None = None,
    rows: range | None = None,
) -> list[Result]:
    """`work` on interpolants that cover the run, or these `rows` of it, in order. Neighbours share a dump.

    The first is done before any other.
    """
    cover, rows = partial(_cover, stretch, Blocks(stretch), work, extras), rows or range(len(stretch.series))
    spans = [(first, min(first + _CHUNK, rows[-1])) for first in rows[:-1:_CHUNK]]
    results = cover(spans[0])  # alone, so that a run that cannot be resolved ends at once
    return results + [result for part in thread_map(cover, spans[1:]) for result in part]


def _cover(
    stretch: Stretch,
    blocks: Blocks,
    work: Callable[[Interpolant], Result],
    extras: Extras | None,
    span: tuple[int, int],
) -> list[Result]:
    """No closure, since one that calls itself would hold the run's arrays until the garbage is collected."""
    first, last = span
    try:
        with np.errstate(all="ignore"):  # overflow ends as UnresolvedError
            return [work(Interpolant(stretch, blocks, first, last, extras))]
    except UnresolvedError:
        # Other forces could not be followed at such a spacing, so it would be in vain to go on.
        if last - first <= (_SMALLEST_LINEAR if stretch.is_linear else _SMALLEST_CHUNK):
            raise
        middle = (first + last) // 2
        halves = (first, middle), (middle, last)
        return [result for half in halves for result in _cover(stretch, blocks, work, extras, half)]


def join_dumps(parts: list[Floats]) -> Floats:
    """One array from those of neighbouring interpolants, whose last axis is the dumps."""
    return np.concatenate([*(part[..., :-1] for part in parts), parts[-1][..., -1:]], axis=-1)
