"""What is known of a run in time."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import ClassVar, TypeAlias

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._factors import FACTORS
from icheck._methods.interpolation.scoring import Interpolated
from icheck._methods.interpolation.stretch import Stretch
from icheck._methods.replay.particle_figure import ParticleFigure
from icheck._methods.replay.problem import Hypothesis
from icheck._methods.replay.replayed import Replayed
from icheck._methods.replay.session import ReplaySession
from icheck._sums.series import Series
from icheck._sums.streaming import Reduction
from icheck._verdict.evidence import Evidence, Obstacle, ScorePart, Trouble
from icheck._verdict.judge import Judgement

FEWEST_DUMPS = 5  # with fewer, the interpolation's error cannot be estimated
_MILLIONFOLD = 1e12  # in Σ m x²


@dataclass(frozen=True, kw_only=True)
class TimeEvidence(Evidence):
    """One part of a run in time. It is split into stretches, in which the particles stay the same and the model holds.

    Attributes:
        series: This part's dumps in order, judged or not; `origins` has the row of each in the file.
        rounding: The relative error of the stored numbers.
        changes: The rows of `series` at which the population changes.
        interpolations: Of the stretches that have enough dumps. `assessments` has the best of both methods.
        session: The replay of the longest stretch, and `replays` those that have followed a stretch's sums.
        may_replay: Whether replay was allowed and had a use.
        obstacle: What spoils the score, if anything does. That may be the `losses`.
        lacking: The names of the `[[outside]]` entries that act.
    """

    variable: ClassVar[str] = "t"

    reduction: Reduction
    series: Series
    origins: Ints
    rounding: float
    changes: Ints = field(default_factory=lambda: np.empty(0, dtype=int))
    stretches: list[Stretch] = field(default_factory=list)
    interpolations: list[Interpolated] = field(default_factory=list)
    may_replay: bool = False
    session: ReplaySession | None = None
    replays: list[Replayed] = field(default_factory=list)
    particles: ParticleFigure | None = None
    obstacle: Obstacle | None = None
    losses: Obstacle | None = None
    lacking: list[str] = field(default_factory=list)

    @property
    def stations(self) -> Floats:
        return self.series.time

    @property
    def obstacles(self) -> list[Obstacle]:
        outside = [Obstacle(Trouble.OUTSIDE, spoils_score=False, name=name) for name in self.lacking]
        return [*filter(None, dict.fromkeys([self.obstacle, self.losses])), *outside]

    @property
    def score_parts(self) -> Mapping[str, ScorePart | None]:
        figure = self.particles
        return {"particles": ScorePart(figure.value, figure.low, figure.high) if figure else None}

    @property
    def judged_share(self) -> float:
        return float(sum(np.ptp(each.series.time) for each in self.stretches) / np.ptp(self.stations))

    def without_particles(self) -> Reduction:
        return replace(
            self.reduction, snapshots={}, particle_figure=asdict(self.particles) if self.particles else None
        )

    @property
    def is_astray(self) -> bool:
        has_missed = any((each.misses > FACTORS.replay.lost_miss).any() for each in self.replays)
        return has_missed and self.worst.method != "interpolation"

    @property
    def swollen_at(self) -> float | None:
        extent = self.series.sums.totals.xx
        rows = np.flatnonzero(extent > _MILLIONFOLD * extent[:FEWEST_DUMPS].max())
        return float(self.stations[rows[0]]) if len(rows) else None

    @property
    def replayed_gaps(self) -> tuple[int, int]:
        """How many gaps between two dumps were replayed, and how many there are."""
        return sum(len(each.rows) for each in self.replays), sum(
            len(each.series) - 1 for each in self.stretches
        )

    @property
    def stated_step(self) -> float | None:
        """The time step by the model or the file. The file's times and step numbers overrule a stale model."""
        series, of_model = self.series, self.model.time.step
        stated, counted = of_model or self.reduction.time_step, np.diff(series.step) > 0
        steps = np.diff(series.time)[counted] / np.diff(series.step)[counted]
        if not len(steps) or (stated and not of_model):
            return stated
        measured = float(np.median(steps))
        return stated if stated and abs(measured / stated - 1) < 0.01 else measured

    @property
    def twin(self) -> Hypothesis | None:
        """The scheme and the step with which the run was replayed, if one was found."""
        return next(
            (each.hypothesis for each in self.replays if each.assessment and each.hypothesis.scheme), None
        )

    @property
    def step(self) -> float | None:
        """The twin's if it meets the dumps, else the stated one."""
        if self.twin and self.session and self.session.scheme_fit and self.session.scheme_fit.lands:
            return self.twin.step
        return self.stated_step


TimeJudgement: TypeAlias = Judgement[TimeEvidence]
