"""Rank the faults that could explain a score."""

from dataclasses import dataclass, replace

import numpy as np

from icheck._diagnosis import wording
from icheck._diagnosis.candidates import candidates
from icheck._diagnosis.fitting import Fit, Fitter, natural_sizes
from icheck._diagnosis.signatures import find_jumps, looks_truncated
from icheck._errors import InputError
from icheck._ode.refinement import UnresolvedError
from icheck._results.finding import Finding
from icheck._score.assessment import Assessment
from icheck._score.judgement import Judgement

_WINDOW = 2048  # intervals that the fits use
_EXPLAINS = 0.4  # of the score, at most, may remain once a fault is corrected
_SAME_FAULT = np.log(1.03)  # in misfit: a difference that convergence alone can make
_INDISTINCT = np.log(1.3)
_MOST_FINDINGS = 4


@dataclass(frozen=True)
class _Explanation:
    fit: Fit
    remaining: float  # the share of the score that is left with the fault corrected


def find_faults(judgement: Judgement, step: float | None) -> list[Finding]:
    """At least one finding, the likeliest first."""
    stretch, model = judgement.worst, judgement.model
    window = _window(stretch)
    fitter = Fitter(replace(stretch.run, series=stretch.run.series[window]), model.time.velocity_lag)
    options = list(candidates(fitter.run, model, np.abs(fitter.residuals).max(axis=1)))
    score = fitter.score(fitter.run)
    fits = [fitter.fit(candidate) for candidate in options]
    found = _explanations(fitter, fits, score)
    if not found or found[0].remaining > 0.1:
        retries = (
            fitter.fit(option, from_the_start=True) if option.shifts_phase else None for option in options
        )
        fits = [
            min(filter(None, pair), key=lambda f: f.misfit, default=None)
            for pair in zip(fits, retries, strict=True)
        ]
        found = _explanations(fitter, fits, score)
    if found:
        return _findings(found, stretch.score, judgement, step)
    if jumps := find_jumps(stretch, _EXPLAINS):
        return [wording.jump(jumps)]
    if looks_truncated(stretch):
        return [wording.time_step(stretch.score, judgement.tolerance, step)]
    return [wording.unexplained(kinematic=stretch.score > 0.1 and looks_truncated(stretch, any_size=True))]


def _window(stretch: Assessment) -> slice:
    """The dumps to fit: the run's start, where a phase error is still small, unless it shows too little."""
    intervals = len(stretch.curves) - 1
    if intervals <= _WINDOW:
        return slice(0, intervals + 1)
    scaled = (stretch.invariants.intervals.residuals / natural_sizes(stretch.invariants.run))[:intervals]
    total = np.append(0, np.cumsum((scaled**2).sum(axis=1)))
    within = total[_WINDOW:] - total[:-_WINDOW]
    first = int(np.argmax(within >= 1e-3 * within.max()))
    first = min(first + _WINDOW // 2, len(within) - 1) if first else 0
    return slice(first, first + _WINDOW + 1)


def _explanations(fitter: Fitter, fits: list[Fit | None], score: float) -> list[_Explanation]:
    """The best fits that remove most of the score. `fits` is in order of precedence."""
    made = [fit for fit in fits if fit]
    found = []
    for fit in sorted(made, key=lambda fit: fit.misfit)[: 2 * _MOST_FINDINGS]:
        try:
            with np.errstate(all="ignore"):
                remaining = fitter.score(fit.candidate.correct(fitter.run, fit.excess)) / score
        except (UnresolvedError, InputError, ValueError):
            continue
        if remaining <= _EXPLAINS:
            found.append(_Explanation(fit, remaining))
    if not found:
        return []
    best = found[0].fit.misfit
    precedence = {id(fit): place for place, fit in enumerate(made)}
    tied = [entry for entry in found if entry.fit.misfit <= best + _SAME_FAULT]
    return sorted(tied, key=lambda entry: precedence[id(entry.fit)]) + found[len(tied) :]


def _findings(
    found: list[_Explanation], score: float, judgement: Judgement, step: float | None
) -> list[Finding]:
    distinct: dict[tuple[str, str | None], _Explanation] = {}
    for entry in found:
        distinct.setdefault((entry.fit.candidate.cause, entry.fit.candidate.name), entry)
    entries = list(distinct.values())[:_MOST_FINDINGS]
    best = min(entry.fit.misfit for entry in entries)
    rivals = [entry.fit.candidate for entry in entries if entry.fit.misfit <= best + _INDISTINCT]
    findings = []
    for entry in entries:
        fit = entry.fit
        # What stays unexplained is no random noise, and may have pulled the fit by its share.
        uncertainty = float(np.hypot(fit.standard_error, abs(fit.excess) * entry.remaining))
        twins = [rival for rival in rivals if rival is not fit.candidate] if fit.candidate in rivals else None
        findings.append(
            wording.fitted(fit, uncertainty, entry.remaining * score, twins, judgement.model, step)
        )
    first = entries[0].fit
    if first.candidate.cause == "velocity_lag" and wording.is_half_step(first.excess, step):
        findings.insert(1, wording.first_order_scheme())
    return findings
