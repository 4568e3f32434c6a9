"""Rank the faults that could explain a score."""

from dataclasses import dataclass, replace

import numpy as np

from icheck._arrays import Floats
from icheck._diagnosis import wording
from icheck._diagnosis.candidates import candidates
from icheck._diagnosis.finding import Finding
from icheck._diagnosis.fitting import Fit, Fitter
from icheck._diagnosis.residuals import Family, Scaling
from icheck._diagnosis.signatures import breaks_kinematics, find_jumps, is_noise
from icheck._errors import InputError
from icheck._methods.interpolation.laws.figures import PARTS
from icheck._methods.interpolation.scoring import Interpolated
from icheck._numerics.ode.refinement import UnresolvedError
from icheck._verdict.in_time.evidence import FEWEST_DUMPS, TimeJudgement

_WINDOW = 2048  # intervals that the fits use
_EXPLAINS = 0.4  # of the score, at most, may remain once a fault is corrected
_EXPLAINS_MESH = 0.8
_EXACT = 0.12  # if more remains, the candidate only resembles the fault
_SAME_FAULT = np.log(1.03)  # in misfit: a difference that convergence alone can make
_INDISTINCT = np.log(1.3)
_ALIKE = 1.5  # in remaining score, among candidates that only resemble the fault
_OUT_OF_THE_RACE = 10.0  # times the first's remaining score
_GROSS = 0.3  # a score that no usable step gives, and that no corrected run may keep
_MOST_FINDINGS = 5


@dataclass(frozen=True)
class _Explanation:
    fit: Fit
    remaining: float  # the share of the score that is left with the fault corrected
    precedence: int


def find_faults(judgement: TimeJudgement, step: float | None) -> tuple[list[Finding], bool]:
    """The likeliest first, and whether that is more than a guess. None at all if the score could be the checker's."""
    stretch = max(judgement.evidence.interpolations, key=lambda each: each.score)
    # A plane that the file's digits blur would drown the others.
    doubts, lows = (part[PARTS["planes"]] for part in (stretch.curve_doubts, stretch.curve_lows))
    trusted = (lows > 0) | (doubts <= max(stretch.low, stretch.curve_doubts[PARTS["invariants"]].max()))
    scaling = Scaling.of(stretch.figures, trusted)
    jumps = find_jumps(stretch, scaling, _EXPLAINS)
    clear = _clear_intervals(stretch)
    suspect = (stretch.score if stretch.stored.is_linear else stretch.low) > judgement.tolerance
    if not (clear or suspect):
        return [], False
    window = _window(stretch.figures.intervals.residuals * scaling.weights, clear or len(stretch.scores) - 1)
    fitter = Fitter(
        replace(stretch.stored, series=stretch.stored.series[window]), judgement.evidence.rounding, trusted
    )
    found = _fit_all(fitter, judgement)
    # A jump outside the window is no business of the fits.
    if found and (not jumps or (found[0].remaining <= _EXACT and window.stop >= len(stretch.scores))):
        return _findings(found, stretch.score, judgement, step), True
    if jumps:
        return [wording.jump(jumps)], True
    # A fit proves itself by lowering the score, but the residuals' pattern may be the checker's.
    if not clear:
        return [], False
    kinematic, gross = (
        breaks_kinematics(fitter.residuals, fitter.scaling),
        stretch.scores[window.stop - 1] >= _GROSS,
    )
    if not gross and fitter.is_second_order():
        return [wording.time_step(stretch.score, judgement.tolerance, step, confirmed=True)], True
    if not gross and is_noise(fitter.residuals, fitter.scaling):
        return [wording.unexplained("noise")], False
    if not gross and kinematic:
        return [wording.time_step(stretch.score, judgement.tolerance, step, confirmed=False)], False
    return [wording.unexplained("kinematics" if kinematic else "forces")], False


def _clear_intervals(stretch: Interpolated) -> int:
    """The length of the longest start of the run whose score stands clear of the floor; 0 if there is none."""
    clear = np.flatnonzero(stretch.lows > stretch.scores / 2)
    if not len(clear) or clear[-1] < FEWEST_DUMPS - 1 or stretch.scores[clear[-1]] < stretch.low / 2:
        return 0
    return int(clear[-1])


def _window(scaled: Floats, intervals: int) -> slice:
    """The dumps to fit: the run's start, where a phase error is still small, unless it shows too little."""
    if intervals <= _WINDOW:
        return slice(0, intervals + 1)
    total = np.append(0, np.cumsum((scaled[:, :intervals] ** 2).sum(axis=0)))
    within = total[_WINDOW:] - total[:-_WINDOW]
    first = int(np.argmax(within >= 1e-3 * within.max()))
    first = min(first + _WINDOW // 2, len(within) - 1) if first else 0
    return slice(first, first + _WINDOW + 1)


def _fit_all(fitter: Fitter, judgement: TimeJudgement) -> list[_Explanation]:
    """The candidates that remove most of the score, the likeliest first."""
    options = list(candidates(fitter.run, judgement.model, np.abs(fitter.residuals).max(axis=0)))
    score = fitter.score(fitter.run)
    fits = [fitter.fit(option) for option in options]
    found = _explanations(fitter, fits, score)
    if (not found or found[0].remaining > _EXACT) and not fitter.is_second_order():
        for place, option in enumerate(options):
            retry = fitter.fit(option, from_the_start=True) if option.shifts_phase else None
            fits[place] = min(filter(None, (fits[place], retry)), key=lambda fit: fit.misfit, default=None)
        found = _explanations(fitter, fits, score)
    tied = [entry for entry in found if _ties(entry, found[0], _SAME_FAULT)]
    rest = [entry for entry in found if not _ties(entry, found[0], _SAME_FAULT)]
    return sorted(tied, key=lambda entry: entry.precedence) + rest


def _ties(entry: _Explanation, best: _Explanation, margin: float) -> bool:
    resembles = best.remaining > _EXACT and entry.remaining <= _ALIKE * best.remaining
    return resembles or entry.fit.misfit <= best.fit.misfit + margin


def _explanations(fitter: Fitter, fits: list[Fit | None], score: float) -> list[_Explanation]:
    made = sorted(((fit.misfit, place, fit) for place, fit in enumerate(fits) if fit))
    found = []
    for _, place, fit in made[: 2 * _MOST_FINDINGS]:
        after, before = map(fitter.scaling.by_family, (fit.residuals, fitter.residuals))
        left = after / before
        # A wrong step in the integrator alone shows above all in the kinematic law.
        if fit.candidate.variant and left[Family.KINEMATIC] > 0.3:
            continue
        if after[Family.KINEMATIC] > 0.5 * before.max():
            continue  # the worst is left, and no force can mend it
        try:
            with np.errstate(all="ignore"):
                remaining = fitter.score(fit.candidate.correct(fitter.run, fit.excess)) / score
        except (UnresolvedError, InputError):
            continue
        # A mesh weakens the force between close particles alone, so a factor removes less of the score.
        softened = fit.candidate.cause == "pair_force" and fit.excess < 0 and left[Family.VIRIAL] <= _EXACT
        if fit.candidate.stated == 1 and fit.excess < -1 and remaining > _EXACT / 10:
            continue  # only a wrong sign turns a force round, and that would fit exactly
        if remaining <= (_EXPLAINS_MESH if softened else _EXPLAINS) and remaining * score < _GROSS:
            found.append(_Explanation(fit, remaining, place))
    return found


def _findings(
    found: list[_Explanation], score: float, judgement: TimeJudgement, step: float | None
) -> list[Finding]:
    first = found[0]
    distinct: dict[tuple[str, str | None], _Explanation] = {}
    for entry in found:
        if entry.remaining <= _OUT_OF_THE_RACE * first.remaining or _ties(entry, first, _INDISTINCT):
            distinct.setdefault((entry.fit.candidate.cause, entry.fit.candidate.name), entry)
    entries = list(distinct.values())[:_MOST_FINDINGS]
    rivals = [entry.fit.candidate for entry in entries if _ties(entry, first, _INDISTINCT)]
    findings = []
    for entry in entries:
        fit = entry.fit
        # What stays unexplained is no random noise, and may have pulled the fit by its share.
        uncertainty = float(np.hypot(fit.standard_error, abs(fit.excess) * entry.remaining))
        twins = [rival for rival in rivals if rival is not fit.candidate] if fit.candidate in rivals else None
        evidence = wording.corrected_score(entry.remaining * score, judgement.tolerance)
        findings.append(
            wording.fitted(fit.candidate, fit.excess, uncertainty, evidence, twins, judgement.model, step)
        )
    if first.fit.candidate.cause == "velocity_lag" and wording.is_half_step(first.fit.excess, step):
        findings.insert(1, wording.first_order_scheme())
    return findings
