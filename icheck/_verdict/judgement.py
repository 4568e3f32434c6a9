"""From a run's sums to its verdict."""

from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import cached_property
from typing import Literal

import numpy as np

from icheck._arrays import EPSILON, Ints
from icheck._between.run import Run
from icheck._dynamics.building import build_dynamics
from icheck._errors import InputError
from icheck._model.schema import Model
from icheck._numerics.ode.refinement import UnresolvedError
from icheck._sums.series import Series
from icheck._sums.timeline import population_changes, put_in_order, restore_times, split
from icheck._verdict.assessment import Assessment, assess
from icheck._verdict.scope import (
    beyond_the_model,
    check_table_covers,
    neglect_notes,
    with_reference_drift,
)

Verdict = Literal["pass", "fail", "inconclusive"]
FEWEST_DUMPS = 5  # with fewer, the interpolation's error cannot be estimated


class Obstacle(Enum):
    """What leaves the score without bounds."""

    BLOW_UP = auto()
    LOSSES = auto()
    BEYOND_MODEL = auto()
    UNRESOLVED = auto()
    AT_REST = auto()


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

    @cached_property
    def plane_figures(self) -> dict[str, float]:
        """The largest figure of each plane that was checked, as it enters the score."""
        largest: dict[str, float] = {}
        for stretch in self.assessments:
            for name, curve in stretch.figures.by_plane().items():
                largest[name] = max(largest.get(name, 0.0), float(curve.max()))
        return largest

    @property
    def low(self) -> float | None:
        """A lower bound on the true score. Like `high`, it does not depend on the tolerance."""
        return None if self.obstacle else max(stretch.low for stretch in self.assessments)

    @property
    def high(self) -> float | None:
        """An upper bound; None if there is none."""
        high = np.inf if self.obstacle else max(stretch.high for stretch in self.assessments)
        return high if high < np.inf else None

    @property
    def verdict(self) -> Verdict:
        if self.obstacle is Obstacle.BLOW_UP or (self.low or 0.0) > self.tolerance:
            return "fail"
        return "pass" if self.high is not None and self.high <= self.tolerance else "inconclusive"

    @property
    def floor(self) -> float | None:
        """The distance to the further bound, or to the deciding one if score ± floor would else undo the verdict."""
        score, low, high, verdict = self.score, self.low, self.high, self.verdict
        if score is None or low is None or (high is None and verdict != "fail"):
            return None
        above, below = np.inf if high is None else high - score, score - low
        floor = max(above, below)
        if verdict == "fail" and not score - floor > self.tolerance:
            return below
        return above if verdict == "pass" and not score + floor <= self.tolerance else floor


def judge(series: Series, model: Model, tolerance: float, ode_tolerance: float) -> Judgement:
    measured = series.rounding[np.isfinite(series.rounding)]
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
    start = replace(start, series=series, changes=changes, detail=beyond_the_model(series))

    dynamics = build_dynamics(model, series.layout.axes)
    stretches = [
        part for part in split(series, changes) if len(part) >= FEWEST_DUMPS and np.any(part.sums.totals)
    ]
    barred = len(changes) and (model.check.losses != "allow" or not stretches)
    obstacle = Obstacle.BEYOND_MODEL if start.detail else Obstacle.LOSSES if barred else None
    try:
        assessments = [assess(Run(part, dynamics, ode_tolerance), model, rounding) for part in stretches]
    except UnresolvedError:
        return replace(start, obstacle=obstacle or Obstacle.UNRESOLVED)
    if not obstacle and not any(part.score or part.run.sizes[0].any() for part in assessments):
        obstacle = Obstacle.AT_REST
    return replace(start, assessments=assessments, obstacle=obstacle)
