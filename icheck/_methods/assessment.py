"""What is known of one stretch's sums, however the run was followed between its dumps."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from icheck._arrays import Floats
from icheck._factors import FACTORS
from icheck._methods.interpolation.columns import largest_of, unresolved
from icheck._methods.interpolation.laws.figures import PARTS
from icheck._methods.interpolation.scoring import Interpolated

_TIGHT = 1.15  # the upper over the lower bound, which more samples would not improve on


@dataclass(frozen=True)
class Assessment:
    """Attributes:
    method: As in the report.
    time, scores, lows, highs: (F,): each dump, the score up to it, and its bounds. `highs` may be infinite.
    columns: (F,) each: as in the report's table. NaN where a figure is unknown, or would mean nothing.
    largest: The largest size of each column, which can lie between the dumps.
    invariants_low: The lower bound of the invariants alone.
    floor_parts: How far each cause alone would move the score.
    drawn: From a replay, the report's table between the dumps too, for the plot.
    """

    method: str
    time: Floats
    scores: Floats
    lows: Floats
    highs: Floats
    columns: dict[str, Floats]
    largest: dict[str, float]
    invariants_low: float
    floor_parts: dict[str, float]
    drawn: dict[str, Floats] = field(default_factory=dict)

    @classmethod
    def of(cls, assessment: Interpolated) -> Self:
        is_resolved = (
            assessment.sampling_error < FACTORS.interpolation.gross_sampling
            or assessment.low > assessment.score / 2
        )
        columns = assessment.columns if is_resolved else unresolved(assessment.columns)
        highs = np.full_like(assessment.highs, np.inf) if assessment.blind else assessment.highs
        return cls(
            "interpolation",
            assessment.stored.series.time,
            assessment.scores,
            assessment.lows,
            highs,
            columns,
            largest_of(columns),
            float(assessment.curve_lows[PARTS["invariants"]].max()),
            assessment.floor_parts,
        )

    @property
    def score(self) -> float:
        return float(self.scores[-1])

    @property
    def low(self) -> float:
        return float(self.lows[-1])

    @property
    def high(self) -> float:
        return float(self.highs[-1])

    @property
    def is_coarse(self) -> bool:
        """Whether too few samples, or late velocities, leave the score in much doubt."""
        doubt = sum(self.floor_parts.get(cause, 0.0) for cause in ("sampling", "velocity_lag"))
        return doubt > max(FACTORS.interpolation.coarse_sampling / 10, self.score / 4)

    def is_open(self, tolerance: float) -> bool:
        """Whether it is undecided in a way that more samples could mend."""
        beyond_help = max(
            self.floor_parts.get(cause, 0.0) for cause in ("neglected", "focusing_table", "ode")
        )
        return (
            self.low <= tolerance < self.high
            and self.high > _TIGHT * self.low
            and beyond_help < tolerance / 2
        )

    def within(self, lows: Floats, highs: Floats) -> Self:
        """With these bounds too, where they are tighter."""
        lows, highs = np.maximum(self.lows, lows), np.minimum(self.highs, highs)
        highs = np.maximum(highs, lows)
        return replace(self, lows=lows, highs=highs, scores=np.clip(self.scores, lows, highs))
