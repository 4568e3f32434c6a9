"""From a run's sums to its verdict."""

from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import cached_property
from typing import Literal

import numpy as np

from icheck._arrays import EPSILON, Ints
from icheck._errors import InputError
from icheck._methods.assessment import Assessment
from icheck._methods.interpolation.scoring import Interpolated, assess
from icheck._methods.interpolation.stretch import Stretch
from icheck._methods.replay.particle_figure import ParticleFigure
from icheck._methods.replay.probe import SATURATED
from icheck._methods.replay.replayed import Replayed
from icheck._methods.replay.session import ReplaySession
from icheck._model.schema import Model
from icheck._numerics.ode.refinement import UnresolvedError
from icheck._physics.building import build_system
from icheck._sums.series import Series
from icheck._sums.timeline import population_changes, put_in_order, restore_times, split
from icheck._verdict.scope import (
    BEND,
    Lack,
    beyond_the_model,
    check_table_covers,
    lacking_in,
    neglect_notes,
    share_note,
    with_reference_drift,
)

Verdict = Literal["pass", "fail", "inconclusive"]
FEWEST_DUMPS = 5  # with fewer, the interpolation's error cannot be estimated


class Obstacle(Enum):
    """What leaves the score without bounds."""

    BLOW_UP = auto()
    LOSSES = auto()
    BEYOND_MODEL = auto()
    TOO_FEW = auto()
    UNRESOLVED = auto()
    AT_REST = auto()


@dataclass(frozen=True)
class Judgement:
    """Attributes:
    series: All dumps in order, judged or not.
    rounding: The relative error of the stored numbers.
    origins: The row in the file of each dump of `series`.
    runs: The stretches of constant population.
    assessments: The interpolation of those that allow it, and `scored` the best that is known of each.
    session: The replays of the longest stretch, and `replays` those that have followed a stretch's sums.
    changes: The rows of `series` at which the population changes.
    detail: A clause on physics beyond the model.
    lacking: The names of the model's `[[outside]]` physics that the run has, or may have.
    lack: Where that acts, if it is the obstacle.
    part: Which part of the file this is, in words; empty if it has only one.
    """

    model: Model
    series: Series
    tolerance: float
    rounding: float
    notes: list[str]
    origins: Ints
    runs: list[Stretch] = field(default_factory=list)
    assessments: list[Interpolated] = field(default_factory=list)
    scored: list[Assessment] = field(default_factory=list)
    may_replay: bool = False
    particles: ParticleFigure | None = None
    session: ReplaySession | None = None
    replays: list[Replayed] = field(default_factory=list)
    changes: Ints = field(default_factory=lambda: np.empty(0, dtype=int))
    obstacle: Obstacle | None = None
    detail: str = ""
    lacking: list[str] = field(default_factory=list)
    lack: Lack | None = None
    part: str = ""

    @property
    def worst(self) -> Assessment:
        return max(self.scored, key=lambda stretch: stretch.score)

    @property
    def _parts(self) -> list[tuple[float, float, float]]:
        """The score and its bounds, of each stretch and of the particles."""
        figure = self.particles
        of_particles = [(figure.value, figure.low, figure.high)] if figure and self.scored else []
        return [(each.score, each.low, each.high) for each in self.scored] + of_particles

    @property
    def score(self) -> float | None:
        """None if there is none, or if it comes from a replay that has lost its way."""
        if not self.scored or (
            self.worst.method != "interpolation" and self.high is None and not self.low and self.is_lost
        ):
            return None
        return max(score for score, _, _ in self._parts)

    @property
    def is_lost(self) -> bool:
        """Whether a replay misses a dump by about the cloud's size."""
        return any((each.misses > SATURATED).any() for each in self.replays)

    @cached_property
    def plane_figures(self) -> dict[str, float]:
        """The largest figure of each plane that was checked, as it enters the score."""
        largest: dict[str, float] = {}
        for stretch in self.scored if self.score is not None else ():
            for column, figure in stretch.largest.items():
                if (name := column.removeprefix("plane_")) != column:
                    largest[name] = max(largest.get(name, 0.0), figure)
        return largest

    @property
    def low(self) -> float | None:
        """A lower bound on the true score."""
        return None if self.obstacle else max(low for _, low, _ in self._parts)

    @property
    def high(self) -> float | None:
        """An upper bound; None if there is none."""
        high = np.inf if self.obstacle else max(high for _, _, high in self._parts)
        return high if high < np.inf else None

    @property
    def verdict(self) -> Verdict:
        if self.obstacle is Obstacle.BLOW_UP or (self.low or 0.0) > self.tolerance:
            return "fail"
        return "pass" if self.high is not None and self.high <= self.tolerance else "inconclusive"

    @property
    def floor(self) -> float | None:
        return floor_of(self.score, self.low, self.high, self.verdict, self.tolerance)


def floor_of(
    score: float | None, low: float | None, high: float | None, verdict: Verdict, tolerance: float
) -> float | None:
    """The distance to the further bound, or to the deciding one if score ± floor would else undo the verdict."""
    if score is None or low is None or (high is None and verdict != "fail"):
        return None
    above, below = np.inf if high is None else high - score, score - low
    floor = max(above, below)
    if verdict == "fail" and not score - floor > tolerance:
        return below
    return above if verdict == "pass" and not score + floor <= tolerance else floor


def with_bends(judgement: Judgement, bends: list[tuple[float, float]]) -> Judgement:
    """`bends` are stretches of a beam's path in which its orbit turns, which plain focusing cannot describe."""
    first, last = judgement.series.time[[0, -1]]
    slack = 1e-9 * max(abs(first), abs(last))
    met = [
        bend
        for bend in bends
        if max(bend) >= first + slack * (bend[0] != bend[1]) and min(bend) < last - slack
    ]
    if not met or judgement.obstacle is Obstacle.BLOW_UP:
        return judgement
    detail = f"{BEND} from s = {min(met[0]):.6g} on"
    return replace(
        judgement, obstacle=Obstacle.BEYOND_MODEL, detail=detail, lack=None, may_replay=False, particles=None
    )


def with_doubts(judgement: Judgement) -> Judgement:
    """A run cannot pass with a part that was left out, nor fail where the model may lack some of its physics."""
    if judgement.verdict == "pass" and judgement.lacking:
        detail = ", ".join(judgement.lacking)
        return replace(
            judgement, obstacle=Obstacle.BEYOND_MODEL, detail=detail, lack=Lack.IN_PART, may_replay=False
        )
    if judgement.verdict != "fail" or judgement.obstacle:
        return judgement
    failing = [each.time for each in judgement.scored if each.low > judgement.tolerance]
    doubts = [lacking_in(judgement.model, time, sure=False)[0] for time in failing or [judgement.series.time]]
    if not all(doubts):
        return judgement
    lacking = list(dict.fromkeys(name for names in doubts for name in names))
    detail = f"perhaps {', '.join(lacking)}"
    return replace(
        judgement,
        obstacle=Obstacle.BEYOND_MODEL,
        detail=detail,
        lacking=lacking,
        lack=Lack.PERHAPS,
        may_replay=False,
        particles=None,
    )


def _with_settled_digits(series: Series) -> tuple[Series, float]:
    """The series, and the relative error of its numbers. A first frame often holds chosen, round ones."""
    measured = series.rounding[np.isfinite(series.rounding)]
    if len(measured) > 1 and not series.layout.from_table:
        measured, decimals = measured[1:], series.decimals.copy()
        decimals[:, 0] = decimals[:, 1:].max(axis=1)
        series = replace(series, decimals=decimals)
    return series, max(float(np.median(measured)), EPSILON) if len(measured) else EPSILON


def judge(
    series: Series,
    model: Model,
    tolerance: float,
    ode_tolerance: float,
    fewest: int = FEWEST_DUMPS,
    is_alone: bool = True,
) -> Judgement:
    """One part, by interpolation. With fewer than `fewest` dumps it is refused, if it `is_alone` in its file."""
    series, rounding = _with_settled_digits(series)
    series, origins, notes = put_in_order(series, model.check)
    start = Judgement(model, series, tolerance, rounding, notes, origins)
    if not series.finite_rows().all():
        return replace(start, obstacle=Obstacle.BLOW_UP)
    if len(series) < fewest and not is_alone:
        return replace(start, obstacle=Obstacle.TOO_FEW)
    if len(series) < fewest:
        remedy = "Dump more often (about 32 times a drive period), or widen [check] start and end."
        count = f"{len(series)} at distinct times can be judged, and at least {fewest} are needed."
        replay = ["Of particles that can be replayed, two are enough."] * (fewest > 2)
        raise InputError(" ".join([f"too few dumps: {count}", *replay, *notes, remedy]))
    series, time_notes = restore_times(series)
    series = with_reference_drift(series)
    check_table_covers(model, series.time)
    notes += time_notes + neglect_notes(series, tolerance)
    changes = population_changes(series, rounding)
    system = build_system(model, series.layout.axes)
    lacking, touched = lacking_in(model, series.time, sure=True)
    changes = changes[~touched[changes - 1]]

    def between(breaks: Ints) -> list[Stretch]:
        moving = (part for part in split(series, breaks) if len(part) >= fewest and np.any(part.sums.totals))
        return [Stretch(part, system, ode_tolerance) for part in moving]

    runs, detail = between(np.union1d(changes, np.flatnonzero(touched) + 1)), beyond_the_model(series)
    if lacking and runs:
        notes.append(share_note(lacking, sum(np.ptp(run.series.time) for run in runs) / np.ptp(series.time)))
    elif lacking:
        detail, start = ", ".join(lacking), replace(start, lack=Lack.THROUGHOUT)
    start = replace(start, series=series, runs=runs, changes=changes, detail=detail, lacking=lacking)

    barred = len(changes) and (model.check.losses != "allow" or not runs)
    obstacle = Obstacle.BEYOND_MODEL if start.detail else Obstacle.LOSSES if barred else None
    try:
        assessments = [assess(run, model, rounding) for run in runs if len(run.series) >= FEWEST_DUMPS]
    except UnresolvedError:
        return replace(start, obstacle=obstacle or Obstacle.UNRESOLVED)
    if (
        not obstacle
        and not any(run.sizes[0].any() for run in runs)
        and not any(part.score for part in assessments)
    ):
        obstacle = Obstacle.AT_REST
    obstacle = obstacle or (None if assessments else Obstacle.TOO_FEW)
    return replace(
        start, assessments=assessments, scored=list(map(Assessment.of, assessments)), obstacle=obstacle
    )
