"""Split one part of a run into the stretches that can be judged, and interpolate each."""

from dataclasses import replace

import numpy as np

from icheck._arrays import EPSILON
from icheck._errors import InputError
from icheck._methods.assessment import Assessment
from icheck._methods.interpolation.scoring import assess
from icheck._methods.interpolation.stretch import Stretch
from icheck._methods.scope import Scope
from icheck._model.schema import Model
from icheck._numerics.ode.refinement import UnresolvedError
from icheck._physics.building import build_system
from icheck._sums.parts import Part
from icheck._sums.series import Series
from icheck._sums.streaming import Reduction
from icheck._sums.timeline import population_changes, put_in_order, restore_times, split
from icheck._verdict.evidence import Obstacle, Trouble
from icheck._verdict.in_time.evidence import FEWEST_DUMPS, TimeEvidence
from icheck._verdict.in_time.neglect import neglect_notes, neglect_obstacle, with_reference_drift
from icheck._verdict.options import CheckOptions


def in_stretches(
    reduction: Reduction, part: Part, model: Model, options: CheckOptions, fewest: int, is_alone: bool
) -> TimeEvidence:
    """A stretch needs `fewest` dumps. A part with fewer is refused, if it `is_alone` in its file."""
    series, rounding = _with_settled_digits(part.series)
    series, rows, notes = put_in_order(series, model.check)
    evidence = TimeEvidence(
        model=model,
        notes=notes,
        reduction=reduction,
        series=series,
        origins=part.origins[rows],
        rounding=rounding,
    )
    if not (finite := series.finite_rows()).all():
        return replace(evidence, obstacle=Obstacle(Trouble.BLOW_UP, at=float(series.time[finite.argmin()])))
    if len(series) < fewest and not is_alone:
        return replace(evidence, obstacle=Obstacle(Trouble.TOO_FEW))
    if len(series) < fewest:
        remedy = "Dump more often (about 32 times a drive period), or widen [check] start and end."
        count = f"{len(series)} at distinct times can be judged, and at least {fewest} are needed."
        replay = ["Of particles that can be replayed, two are enough."] * (fewest > 2)
        raise InputError(" ".join([f"too few dumps: {count}", *replay, *notes, remedy]))
    series, time_notes = restore_times(series)
    series = with_reference_drift(series)
    _check_table_covers(model, series)
    lacking, touched = Scope(model.outside).acting_between(series.time)
    changes = population_changes(series, rounding)
    changes = changes[~touched[changes - 1]]
    system = build_system(model, series.layout.axes)
    stretches = [
        Stretch(piece, system, options.ode_tolerance)
        for piece in split(series, np.union1d(changes, np.flatnonzero(touched) + 1))
        if len(piece) >= fewest and np.any(piece.sums.totals)
    ]
    evidence = replace(
        evidence,
        notes=notes + time_notes + neglect_notes(series, options.tolerance),
        series=series,
        stretches=stretches,
        changes=changes,
        lacking=lacking,
    )
    if lacking and not stretches:
        return evidence
    losses = _loss_obstacle(evidence)
    return _interpolated(replace(evidence, obstacle=neglect_obstacle(series) or losses, losses=losses))


def _with_settled_digits(series: Series) -> tuple[Series, float]:
    """The series, and the relative error of its numbers. A first frame often holds chosen, round ones."""
    measured = series.rounding[np.isfinite(series.rounding)]
    if len(measured) > 1 and not series.layout.from_table:
        measured, decimals = measured[1:], series.decimals.copy()
        decimals[:, 0] = decimals[:, 1:].max(axis=1)
        series = replace(series, decimals=decimals)
    return series, max(float(np.median(measured)), EPSILON) if len(measured) else EPSILON


def _check_table_covers(model: Model, series: Series) -> None:
    if model.focusing and (table := model.focusing.table):
        time = series.time
        slack = 1e-2 * min(np.ptp(table.t) / len(table.t), np.ptp(time) / len(time))  # for rounded times
        if time[0] < table.t[0] - slack or time[-1] > table.t[-1] + slack:
            raise InputError(
                f"the run lasts from t = {time[0]:.9g} to {time[-1]:.9g}, but the [focusing] table covers only "
                f"{table.t[0]:.9g} to {table.t[-1]:.9g}. Extend the table, or set [check] start and end."
            )


def _loss_obstacle(evidence: TimeEvidence) -> Obstacle | None:
    """It spoils the score, since particles that a dump leaves out may still push the others."""
    changes, series = evidence.changes, evidence.series
    if not len(changes) or (evidence.model.check.losses == "allow" and evidence.stretches):
        return None
    before, after = series.count[changes[0] - 1 : changes[0] + 1]
    since, when = series.time[changes[0] - 1 : changes[0] + 1].tolist()
    event = f"the count goes from {before} to {after}"
    if before == after:
        event = "the ids, the total mass or the total charge differ"
    return Obstacle(
        Trouble.LOSSES, detail=f"{event} (changes in all: {len(changes)})", at=when, within=when - since
    )


def _interpolated(evidence: TimeEvidence) -> TimeEvidence:
    stretches, obstacle = evidence.stretches, evidence.obstacle
    try:
        found = [
            assess(each, evidence.model, evidence.rounding)
            for each in stretches
            if len(each.series) >= FEWEST_DUMPS
        ]
    except UnresolvedError:
        return replace(evidence, obstacle=obstacle or Obstacle(Trouble.UNRESOLVED))
    if not any(each.sizes[0].any() for each in stretches) and not any(each.score for each in found):
        obstacle = obstacle or Obstacle(Trouble.AT_REST)
    elif not found:
        obstacle = obstacle or Obstacle(Trouble.TOO_FEW)
    return replace(
        evidence, interpolations=found, assessments=[Assessment.of(each) for each in found], obstacle=obstacle
    )
