"""What the user can change: not more dumps than steps, nor what the code's format cannot hold."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from icheck._verdict.in_time.evidence import TimeEvidence

_ALL_DIGITS = 1e-15


@dataclass(frozen=True)
class Feasible:
    """Attributes:
    step: The run's, if it is known.
    every_step: Whether every step is dumped.
    why_no_more_dumps: A clause; empty if the run can be dumped more often.
    fixed_format: Whether the code allows no other columns or digits.
    all_digits: Whether the file has all the digits that there are.
    """

    step: float | None
    every_step: bool
    why_no_more_dumps: str
    fixed_format: bool
    all_digits: bool

    @classmethod
    def of(cls, evidence: TimeEvidence) -> Self:
        series, step, reduction = evidence.series, evidence.step, evidence.reduction
        every_step = step is not None and 0 < float(np.diff(series.time).max(initial=0.0)) < 1.5 * step
        return cls(
            step,
            every_step,
            "Every step is dumped already" if every_step else reduction.dump_limit,
            reduction.has_fixed_columns,
            evidence.rounding < _ALL_DIGITS and not series.time_error.any(),
        )
