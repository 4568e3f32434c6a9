"""Advice that the user can follow: not more dumps than steps, nor what the code's format cannot hold."""

from dataclasses import replace

import numpy as np

from icheck._diagnosis.finding import Finding
from icheck._diagnosis.remedies import ADVICE
from icheck._verdict.judgement import Judgement

# These codes fix the columns and the digits of their statistics.
_FIXED_FORMATS = ("astra", "elegant", "impact-t", "impactx-reduced", "opal-stat")
_ALL_DIGITS = 1e-15
_INSTEAD = "validate a particle dump, or raise --tolerance"


def feasible(
    reason: str, findings: list[Finding], judgement: Judgement, step: float | None, format: str | None
) -> tuple[str, list[Finding]]:
    widest = float(np.diff(judgement.series.time).max(initial=0.0))
    every_step = step is not None and 0 < widest < 1.5 * step
    if every_step or format == "impact-t":
        why = "Every step is dumped already" if every_step else "IMPACT-T writes every fifth step"
        for words in ("Dump more often", "dump more often"):
            reason = reason.replace(words, ("T" if words[0] == "D" else "t") + "ake a smaller step")
        findings = [
            _step(each, why, widest, every_step) if each.cause == "sampling" else each for each in findings
        ]
    if format in _FIXED_FORMATS:
        for cause in ("pair_sums", "velocity_lag", "thin_plane"):
            reason = reason.replace(ADVICE[cause], f"{ADVICE[cause].partition(': ')[0]}: {_INSTEAD}.")
    if format in _FIXED_FORMATS or (
        judgement.rounding < _ALL_DIGITS and not judgement.series.time_error.any()
    ):
        remedy = (
            f"This format has no more digits: {_INSTEAD}."
            if format in _FIXED_FORMATS
            else "Raise --tolerance."
        )
        reason = reason.replace("Write more digits.", remedy)
        findings = [
            replace(each, message=f"{each.message.partition(' Write ')[0]} {remedy}")
            if each.cause == "precision"
            else each
            for each in findings
        ]
    return reason, findings


def _step(sampling: Finding, why: str, widest: float, is_the_cause: bool) -> Finding:
    factor = max(widest / (sampling.value or widest), 2.0)
    message = (
        f"{why}, and that is too coarse for the forces. Take a step at least {factor:.2g} times smaller."
    )
    return Finding(cause="time_step", message=message) if is_the_cause else replace(sampling, message=message)
