"""Hold a run to the score of a stored report."""

import math
from dataclasses import replace
from pathlib import Path

from icheck._errors import InputError
from icheck._factors import FACTORS
from icheck._report.report import Report


def load_baseline(path: Path) -> Report:
    baseline = Report.from_file(path)
    if _highest(baseline) is None:
        raise InputError(
            f"{path}: this report has no upper bound on its score to compare with. Store one that has."
        )
    return baseline


def _highest(baseline: Report) -> float | None:
    score, low, high = baseline.score, baseline.score_low, baseline.score_high
    if score is None or baseline.floor is None:
        return None
    if low is None or not low <= score <= (high or math.inf):
        return score + baseline.floor  # stored before reports had bounds, or set by hand
    return high


def against_baseline(report: Report, baseline: Report) -> Report:
    """The report, failed if its lowest possible score is clearly above the baseline's highest."""
    highest, lowest = _highest(baseline), report.score_low
    if highest is None or lowest is None:
        return report
    stored = f"the baseline's {baseline.score:.2e} (at most {highest:.2e})"
    if baseline.score_parts.get("planes") is None and report.score_parts["planes"] is not None:
        lowest = report._invariants_low or 0.0
        note = (
            "The baseline has no plane figure, so only the invariants are compared with it. Store a new one."
        )
        report = replace(report, notes=[*report.notes, note])
    elif (
        baseline.score_parts.get("particles") is None
        and report._sums_low is not None
        and report._sums_low < lowest
    ):
        lowest = report._sums_low
        note = "The baseline has no particle figure, so only the sums are compared with it. Store a new one."
        report = replace(report, notes=[*report.notes, note])
    if lowest <= FACTORS.verdict.clearly_worse * highest:
        return replace(report, notes=[*report.notes, f"The score is not clearly worse than {stored}."])
    worse = f"The score is clearly worse than {stored}."
    reason = f"{report.reason} {worse}"
    if report.verdict != "fail":
        reason = f"{worse} Look at what changed; if it is intended, store a new baseline."
    return replace(report, verdict="fail", reason=reason, notes=[*report.notes, worse])
