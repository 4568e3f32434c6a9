"""Hold a run to the score of a stored report."""

from dataclasses import replace
from pathlib import Path

from icheck._errors import InputError
from icheck._report.report import Report

CLEARLY_WORSE = 1.5  # round-off alone sends a rerun along another path, with a somewhat different score


def load_baseline(path: Path) -> Report:
    baseline = Report.from_file(path)
    if baseline.score is None or baseline.floor is None:
        raise InputError(f"{path}: this report has no score and floor to compare with. Store one that has.")
    return baseline


def against_baseline(report: Report, baseline: Report) -> Report:
    """The report, failed if its lowest possible score is clearly above the baseline's highest."""
    if report.score is None or report.floor is None:
        return report
    stored = f"the baseline's {baseline.score:.2e} ± {baseline.floor:.0e}"
    if report.score - report.floor <= CLEARLY_WORSE * ((baseline.score or 0.0) + (baseline.floor or 0.0)):
        return replace(report, notes=[*report.notes, f"The score is not clearly worse than {stored}."])
    worse = f"The score is clearly worse than {stored}."
    reason = f"{report.reason} {worse}"
    if report.verdict != "fail":
        reason = f"{worse} Look at what changed; if it is intended, store a new baseline."
    return replace(report, verdict="fail", reason=reason, notes=[*report.notes, worse])
