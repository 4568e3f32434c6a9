"""What the user can change: not more dumps than steps, nor what the code's format cannot hold."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from icheck._verdict.judgement import Judgement

# These codes fix the columns and the digits of their statistics.
_FIXED_FORMATS = ("astra", "elegant", "impact-t", "impactx-reduced", "opal-stat")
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
    def of(cls, judgement: Judgement, step: float | None, format: str | None) -> Self:
        series = judgement.series
        every_step = step is not None and 0 < float(np.diff(series.time).max(initial=0.0)) < 1.5 * step
        of_format = "IMPACT-T writes every fifth step" if format == "impact-t" else ""
        return cls(
            step,
            every_step,
            "Every step is dumped already" if every_step else of_format,
            format in _FIXED_FORMATS,
            judgement.rounding < _ALL_DIGITS and not series.time_error.any(),
        )
