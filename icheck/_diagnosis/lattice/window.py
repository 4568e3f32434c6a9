"""The few rows around a fault, on which corrections are tried."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from icheck._arrays import Bools, Floats
from icheck._factors import FACTORS
from icheck._methods.transport import moments
from icheck._methods.transport.figures import HAS_NO_PAIR_TERM
from icheck._methods.transport.misses import ENERGY
from icheck._methods.transport.placed import PlacedRun
from icheck._methods.transport.residuals import Residuals
from icheck._propagate.lattice.tracking import stage_count

# Limits on work.
_NEAR, _FAR = 12, 200  # rows to either side: always, and to reach a dump
_MOST_PIECES = 400  # beyond the worst interval's own
_MOST_WORK = 1e6  # particles times nonlinear elements, for all of them to be followed in every trial
_SAMPLE = 128  # particles


def interval_sizes(residuals: Residuals) -> Floats:
    """(I,): each interval's largest relative residual, beyond what the checker's own errors could give."""
    spread = sum(residuals.misses.spreads.values())[:, : moments.SIZE] / residuals.scales.units[1:]  # type: ignore[index]
    laws = (np.abs(residuals.relative) - spread).max(axis=1)
    reference = (np.abs(residuals.reference) - residuals.reference_spread).max(axis=1)
    return np.asarray(np.maximum(np.maximum(laws, reference), 0.0))


def to_fit(residuals: Residuals, like: Residuals | None = None) -> Floats:
    """(1, M): the residuals of the moments, the reference particle and a sample of the particles, as one group.

    A true correction brings them all near to zero. They are laid out as those of `like`, so that the two compare.
    """
    placed, parts = residuals.placed, [residuals.relative, residuals.reference]
    if placed.space_charge and not placed.is_envelope:
        weight = FACTORS.diagnosis.pair_free_weight
        laws = residuals.relative * np.where(HAS_NO_PAIR_TERM & (np.arange(moments.SIZE) >= 6), weight, 1.0)
        speeds = residuals.scales.sizes * moments.newtonian(np.nan_to_num(placed.momenta, nan=1.0))
        energy = residuals.misses.laws[:, ENERGY] / (speeds[1:, 1::2] ** 2).sum(axis=1)
        parts = [laws, weight * residuals.reference, energy]
    ours = {replay.last: replay for replay in residuals.misses.replays if replay.misses is not None}
    for replay in (like or residuals).misses.replays:
        if replay.misses is not None:
            count = min(replay.misses.shape[1], _SAMPLE)
            misses = (
                residuals.particle_misses(ours[replay.last])[:, :count]
                if replay.last in ours
                else np.ones((6, count))
            )
            parts.append(misses / np.sqrt(count))
    joined = np.concatenate([part.ravel() for part in parts])
    return np.asarray(np.clip(np.nan_to_num(joined, nan=1.0), -1e6, 1e6))[None]


@dataclass(frozen=True)
class Window:
    """The rows `first` to `last` of a run, as a run of their own. `size` is that of the worst residual."""

    base: Residuals
    first: int
    last: int
    size: float

    @classmethod
    def around(cls, whole: Residuals, is_open: Bools) -> Self | None:
        """Around the first large residual among the intervals that are open (I,): that no finding accounts for yet."""
        sizes = interval_sizes(whole)
        for stray in whole.strays:
            first = max(row for row in whole.placed.run.clouds if row < stray.row)
            if stray.least > sizes[first : stray.row].sum():  # the moments show less of it
                sizes[stray.row - 1] = stray.least
        if not (sizes := sizes * is_open).any():
            return None
        first, last = _rows_around(
            whole.placed, int(np.argmax(sizes >= FACTORS.diagnosis.earlier_cause * sizes.max()))
        )
        rows = np.arange(first, last + 1)
        if whole.misses.is_inferred is not None and not whole.misses.is_inferred[first:last].any():
            dumps = rows[
                whole.placed.run.counts[rows] > 0
            ]  # close enough to do without any fit of unknown moments
            rows = (
                dumps
                if len(dumps) > 1 and dumps[0] <= sizes[first:last].argmax() + first < dumps[-1]
                else rows
            )
        part = whole.placed.rows(rows)
        return cls(Residuals.of(_lightened(part)), first, last, float(sizes[first:last].max()))

    @property
    def placed(self) -> PlacedRun:
        return self.base.placed

    @cached_property
    def residuals(self) -> Floats:
        return to_fit(self.base)

    def residuals_under(self, trial: PlacedRun) -> Floats:
        """Those of the window's rows with another lattice."""
        return to_fit(Residuals.of(trial, self.base.scales, self.base.misses.states), self.base)


def _rows_around(placed: PlacedRun, worst: int) -> tuple[int, int]:
    """The first and last row of a window around an interval. It reaches out to dumps of the particles, if it can."""
    dumps = np.array(sorted(placed.run.clouds), dtype=int)
    passed = np.array([place.passed for place in placed.places])
    lowest = int(np.searchsorted(passed, passed[worst] - _MOST_PIECES // 2))
    highest = int(np.searchsorted(passed, passed[worst + 1] + _MOST_PIECES // 2, side="right")) - 1
    first, last = max(worst - _NEAR, min(lowest, worst)), min(worst + 1 + _NEAR, max(highest, worst + 1))
    before, after = dumps[dumps <= worst], dumps[dumps > worst]
    if len(before) and before[-1] < first:
        needs_particles = any(each.has_aperture or not each.is_linear for each in placed.transits[first:last])
        first = int(before[-1]) if needs_particles or worst - before[-1] <= _FAR else first
    elif (
        len(before)
        and first not in dumps
        and not all(each.is_linear for each in placed.transits[first:worst])
    ):
        first = int(dumps[dumps >= first][0])
    if len(after) and last < after[0] <= worst + _FAR:
        last = int(after[0])
    return first, last


def _lightened(part: PlacedRun) -> PlacedRun:
    """With a sample of the particles, where all of them would be slow or would add nothing."""
    run = part.run
    count = max(map(len, run.clouds.values()), default=0)
    factor = 2 ** max(int(np.log2(count / _SAMPLE)), 0) if count else 1
    busy = [transit for transit in part.transits if transit.has_aperture or not transit.is_linear]
    if factor == 1 or (busy and count * sum(map(stage_count, busy)) < _MOST_WORK):
        return part
    thinned = replace(part, run=run.thinned(factor))
    if not busy or part.space_charge:
        return thinned
    rows = np.array([row for row, cloud in sorted(thinned.run.clouds.items()) if len(cloud)])
    spans_it = len(rows) > 1 and rows[-1] == len(part)
    return replace(thinned, run=thinned.run.of_its_clouds()).rows(rows) if spans_it else part
