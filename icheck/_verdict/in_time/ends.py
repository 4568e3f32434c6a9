"""Most leapfrog codes write their first and last velocities at the time of the positions, though the others lag."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import combinations

import numpy as np

from icheck._errors import InputError
from icheck._factors import FACTORS
from icheck._methods.interpolation.laws.completion import advance_velocities
from icheck._methods.interpolation.stretch import Stretch
from icheck._model.schema import Model
from icheck._numerics.ode.refinement import UnresolvedError
from icheck._physics.building import build_system
from icheck._sums.series import concatenate
from icheck._sums.streaming import Reduction, Row
from icheck._verdict.in_time.evidence import FEWEST_DUMPS, TimeJudgement

_NEAR = 8  # dumps at an end, on which it is tried
_ROUNDS = 8


def with_ends_settled(
    reduction: Reduction, model: Model, judge: Callable[[Reduction], TimeJudgement]
) -> Reduction:
    """With a stated lag: each end taken as lagging or as on time, whichever the dumps beside it bear out."""
    series = reduction.series
    if not series.layout.velocity_lag or reduction.is_stored or not series.finite_rows().all():
        return reduction
    others = _of_table(reduction, model) if series.layout.from_table else reduction.ends_on_time()
    count, chosen = len(series), dict[int, Row]()
    # In a short run both ends are tried together.
    for rows in [range(count)] if count <= _NEAR else [range(_NEAR), range(max(count - _NEAR, 1), count)]:
        own = [row for row in others if row in rows]
        options = [
            {row: others[row] for row in each} for size in range(3) for each in combinations(own, size)
        ]
        scores = [_score(_cut(_with(reduction, option), rows), judge) for option in options] if own else [0.0]
        if min(scores) < FACTORS.verdict.end_on_time * scores[0]:
            chosen |= options[int(np.argmin(scores))]
    if not chosen:
        return reduction
    which = " and the ".join("last" if row else "first" for row in sorted(chosen))
    note = f"In the {which} dump the velocities are on time, so the stated lag is not taken out there."
    return replace(_with(reduction, chosen), notes=[*reduction.notes, note])


def _score(reduction: Reduction, judge: Callable[[Reduction], TimeJudgement]) -> float:
    try:
        score = judge(reduction).score
    except InputError:
        return math.inf
    return math.inf if score is None else score


def _with(reduction: Reduction, rows: dict[int, Row]) -> Reduction:
    series, snapshots = reduction.series, dict(reduction.snapshots)
    for row, (sums, snapshot) in rows.items():
        series = concatenate([series[:row], sums, series[row + 1 :]])
        if snapshot and row in snapshots:
            snapshots[row] = snapshot
    return replace(reduction, series=series, snapshots=snapshots)


def _cut(reduction: Reduction, rows: range) -> Reduction:
    snapshots = {row - rows.start: each for row, each in reduction.snapshots.items() if row in rows}
    return replace(reduction, series=reduction.series[rows.start : rows.stop], snapshots=snapshots)


def _of_table(reduction: Reduction, model: Model) -> dict[int, Row]:
    """The rows that give the stored ones once the lag is taken out. That takes slopes, hence the iteration."""
    series, found = reduction.series, {}
    system = build_system(model, series.layout.axes)
    for row, own in ((0, slice(_NEAR)), (len(series) - 1, slice(-_NEAR, None))):
        near, place = series[own], slice(-1, None) if row else slice(1)
        if len(near) < FEWEST_DUMPS or not (np.diff(near.time) > 0).all():
            continue
        stored, moments = near.sums.moments, near.sums.moments.copy()
        near = replace(near, sums=replace(near.sums, moments=moments))
        try:
            for _ in range(_ROUNDS):
                advanced = advance_velocities(Stretch(near, system, 1e-10), series.layout.velocity_lag)
                moments[..., place] += (stored - advanced.series.sums.moments)[..., place]
                near = replace(near, sums=replace(near.sums))
        except UnresolvedError:
            continue
        found[row] = Row(near[place], None)
    return found
