"""From a run's sums to its verdict."""

from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import Literal

import numpy as np

from icheck._arrays import EPSILON, Ints
from icheck._between.interpolant import Run
from icheck._errors import InputError
from icheck._model.physics import build_physics
from icheck._model.schema import Model
from icheck._numerics.ode.refinement import UnresolvedError
from icheck._sums.series import Series
from icheck._sums.timeline import population_changes, put_in_order, restore_times, split
from icheck._verdict.assessment import Assessment, assess
from icheck._verdict.scope import (
    beyond_the_model,
    check_table_covers,
    dumped_only_in_drifts,
    neglect_notes,
    with_reference_drift,
)

Verdict = Literal["pass", "fail", "inconclusive"]
FEWEST_DUMPS = 5  # with fewer, the interpolation's error cannot be estimated


class Obstacle(Enum):
    """What keeps score and floor from settling the verdict."""

    BLOW_UP = auto()
    LOSSES = auto()
    BEYOND_MODEL = auto()
    UNRESOLVED = auto()
    AT_REST = auto()
    ONLY_DRIFTS = auto()


@dataclass(frozen=True)
class Judgement:
    """Attributes:
    series: All dumps in order, judged or not.
    rounding: The relative error of the stored numbers.
    assessments: One for each stretch of constant population that could be scored.
    changes: The rows of `series` at which the population changes.
    detail: A clause on physics beyond the model.
    """

    model: Model
    series: Series
    tolerance: float
    rounding: float
    notes: list[str]
    assessments: list[Assessment] = field(default_factory=list)
    changes: Ints = field(default_factory=lambda: np.empty(0, dtype=int))
    obstacle: Obstacle | None = None
    detail: str = ""

    @property
    def worst(self) -> Assessment:
        return max(self.assessments, key=lambda stretch: stretch.score)

    @property
    def score(self) -> float | None:
        return self.worst.score if self.assessments else None

    @property
    def floor(self) -> float | None:
        """None if nothing bounds the score's error."""
        if self.obstacle:
            return None
        score = self.worst.score
        floor = max(stretch.score + stretch.floor for stretch in self.assessments) - score
        proven = max(float(stretch.proofs[-1]) for stretch in self.assessments)
        least = max(proven, *(stretch.least for stretch in self.assessments), 0.0)
        if proven > self.tolerance >= score - floor:
            # It has failed beyond doubt. That the score could be higher still must not undo that.
            return score - min(proven, 2 * self.tolerance)
        if score - floor > self.tolerance >= least:
            # It would fail, but close encounters between the dumps can account for that.
            return score - least
        return floor

    @property
    def verdict(self) -> Verdict:
        score, floor = self.score, self.floor
        if score is None or floor is None:
            return "fail" if self.obstacle is Obstacle.BLOW_UP else "inconclusive"
        return verdict_of(score, floor, self.tolerance)


def verdict_of(score: float, floor: float, tolerance: float) -> Verdict:
    return "pass" if score + floor <= tolerance else "fail" if score - floor > tolerance else "inconclusive"


def judge(series: Series, model: Model, tolerance: float, ode_tolerance: float) -> Judgement:
    measured = series.rounding[np.isfinite(series.rounding[:, 0]), 0]
    # The median, since a first frame often holds round numbers that were never rounded.
    rounding = max(float(np.median(measured)), EPSILON) if len(measured) else EPSILON
    series, notes = put_in_order(series, model.check)
    start = Judgement(model, series, tolerance, rounding, notes)
    if not series.finite_rows().all():
        return replace(start, obstacle=Obstacle.BLOW_UP)
    if len(series) < FEWEST_DUMPS:
        remedy = "Dump more often (about 32 times a drive period), or widen [check] start and end."
        count = f"{len(series)} at distinct times can be judged, and at least {FEWEST_DUMPS} are needed."
        raise InputError(" ".join([f"too few dumps: {count}", *notes, remedy]))
    series, time_notes = restore_times(series)
    series = with_reference_drift(series)
    check_table_covers(model, series.time)
    notes += time_notes + neglect_notes(series, tolerance)
    changes = population_changes(series, rounding)
    start = replace(start, series=series, changes=changes, detail=beyond_the_model(series, tolerance))

    physics = build_physics(model, series.layout.axes)
    stretches = [part for part in split(series, changes) if len(part) >= FEWEST_DUMPS and part.totals.any()]
    barred = len(changes) and (model.check.losses != "allow" or not stretches)
    obstacle = Obstacle.BEYOND_MODEL if start.detail else Obstacle.LOSSES if barred else None
    try:
        assessments = [assess(Run(part, physics, ode_tolerance), model, rounding) for part in stretches]
    except UnresolvedError:
        return replace(start, obstacle=obstacle or Obstacle.UNRESOLVED)
    if not obstacle and not any(part.score or part.run.sizes[:, 0].any() for part in assessments):
        obstacle = Obstacle.AT_REST
    judgement = replace(start, assessments=assessments, obstacle=obstacle)
    if judgement.verdict == "pass" and all(dumped_only_in_drifts(part.run) for part in assessments):
        return replace(judgement, obstacle=Obstacle.ONLY_DRIFTS)
    return judgement
