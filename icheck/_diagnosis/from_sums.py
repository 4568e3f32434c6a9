"""Find the fault of a densely dumped run, from the residuals of its laws."""

from dataclasses import dataclass, replace

import numpy as np

from icheck._arrays import Floats
from icheck._diagnosis import wording
from icheck._diagnosis.candidates import candidates
from icheck._diagnosis.finding import Finding
from icheck._diagnosis.residuals import Family, LawFitter, Scaling
from icheck._diagnosis.signatures import breaks_kinematics, find_jumps, is_noise
from icheck._factors import FACTORS
from icheck._methods.interpolation.laws.figures import PARTS
from icheck._methods.interpolation.scoring import Interpolated
from icheck._methods.interpolation.stretch import Stretch
from icheck._model.schema import Model
from icheck._numerics.fitting import Fit
from icheck._verdict.in_time.evidence import FEWEST_DUMPS, TimeJudgement

# Limits on work.
_WINDOW = 2048  # intervals that the fits use
_MOST_SCORED = 10  # fits whose corrected run is scored


@dataclass(frozen=True)
class _Explanation:
    """A fit that removes much of the score.

    Attributes:
        misfit: The product of the rms residuals that it leaves in the three families. Lower is likelier.
        remaining: The share of the score that is left with the fault corrected.
    """

    fit: Fit[Stretch]
    misfit: float
    remaining: float

    def ties(self, best: "_Explanation", margin: float) -> bool:
        """Whether its misfit is within this factor of the best; or its score about as low, if the best is not sure."""
        factors = FACTORS.diagnosis
        is_alike = best.remaining > factors.sure and self.remaining <= factors.alike * best.remaining
        return is_alike or self.misfit <= margin * best.misfit


def find_faults(judgement: TimeJudgement, step: float | None) -> tuple[list[Finding], bool]:
    """The findings, the likeliest first, and whether they are more than a guess.

    There are none if the score could be the checker's own error. `step` is the run's, if it is known.
    """
    worst, tolerance = (
        max(judgement.evidence.interpolations, key=lambda each: each.score),
        judgement.tolerance,
    )
    clear = _clear_intervals(worst)
    if not (clear or (worst.score if worst.stored.is_linear else worst.low) > tolerance):
        return [], False
    # A plane that the file's digits blur would drown the others.
    doubts, lows = (part[PARTS["planes"]] for part in (worst.curve_doubts, worst.curve_lows))
    trusted = (lows > 0) | (doubts <= max(worst.low, worst.curve_doubts[PARTS["invariants"]].max()))
    scaling = Scaling.of(worst.figures, trusted)
    jumps = find_jumps(worst, scaling)
    window = _window(worst.figures.intervals.residuals * scaling.weights, clear or len(worst.scores) - 1)
    fitter = LawFitter(
        replace(worst.stored, series=worst.stored.series[window]), judgement.evidence.rounding, trusted
    )
    found = _fit_all(fitter, judgement.model)
    # A fit goes before a jump only if it is sure, and has seen the whole stretch.
    if found and (
        not jumps or (found[0].remaining <= FACTORS.diagnosis.sure and window.stop >= len(worst.scores))
    ):
        return _findings(found, worst.score, judgement, step), True
    if jumps:
        return [wording.jump(jumps)], True
    # A fit proves itself by lowering the score, but the residuals' pattern may be the checker's.
    if not clear:
        return [], False
    kinematic = breaks_kinematics(fitter.residuals, fitter.scaling)
    if worst.scores[window.stop - 1] < FACTORS.diagnosis.gross_score:
        if fitter.is_second_order:
            return [wording.second_order_step(worst.score, tolerance, step)], True
        if is_noise(fitter.residuals, fitter.scaling):
            return [wording.unexplained("noise")], False
        if kinematic:
            return [wording.likely_time_step(wording.BROKEN_KINEMATICS, worst.score, tolerance, step)], False
    return [wording.unexplained("kinematics" if kinematic else "forces")], False


def _clear_intervals(stretch: Interpolated) -> int:
    """The length of the longest start of the run whose score is mostly proven, and holds most of what is. Or 0."""
    clear = np.flatnonzero(stretch.lows > stretch.scores / 2)
    if not len(clear) or clear[-1] < FEWEST_DUMPS - 1 or stretch.scores[clear[-1]] < stretch.low / 2:
        return 0
    return int(clear[-1])


def _window(scaled: Floats, intervals: int) -> slice:
    """The dumps to fit: the run's start, where a phase error is still small, unless the fault hardly shows there."""
    if intervals <= _WINDOW:
        return slice(0, intervals + 1)
    total = np.append(0, np.cumsum((scaled[:, :intervals] ** 2).sum(axis=0)))
    within = total[_WINDOW:] - total[:-_WINDOW]
    first = int(np.argmax(within >= FACTORS.diagnosis.onset**2 * within.max()))
    first = min(first + _WINDOW // 2, len(within) - 1) if first else 0
    return slice(first, first + _WINDOW + 1)


def _fit_all(fitter: LawFitter, model: Model) -> list[_Explanation]:
    """The faults that remove most of the score, the likeliest first."""
    listed = candidates(fitter.stretch, model, np.abs(fitter.residuals).max(axis=0))
    options = [replace(each, rank=rank) for rank, each in enumerate(listed)]
    found = _explanations(fitter, [fitter.fit(each) for each in options])
    if (not found or found[0].remaining > FACTORS.diagnosis.sure) and not fitter.is_second_order:
        found += _explanations(
            fitter, [fitter.fit(each, in_phase=True) for each in options if each.shifts_phase]
        )
        found.sort(key=lambda each: each.misfit)
    tied = [each for each in found if each.ties(found[0], FACTORS.diagnosis.same_fit)]
    return sorted(tied, key=lambda each: each.fit.parameter.rank) + [
        each for each in found if each not in tied
    ]


def _explanations(fitter: LawFitter, fits: list[Fit[Stretch] | None]) -> list[_Explanation]:
    """Those of the fits that explain the score, by rising misfit."""
    factors, before = FACTORS.diagnosis, fitter.scaling.by_family(fitter.residuals)
    families = {each: fitter.scaling.by_family(each.residuals) for each in fits if each}
    found = []
    for fit in sorted(families, key=lambda each: families[each].prod())[:_MOST_SCORED]:
        fault, after = fit.parameter, families[fit]
        # A variant is an error of the integrator, which shows above all in the kinematic laws.
        if fault.variant and after[Family.KINEMATIC] > factors.pattern_leftover * before[Family.KINEMATIC]:
            continue
        if after[Family.KINEMATIC] > factors.explains * before.max():
            continue  # the worst is left, and no force can mend it
        remaining = fitter.share_of_score(fit.corrected)
        if fault.stated == 1 and fit.value < 0 and remaining > factors.exact:
            continue  # only a wrong sign turns a force round, and that would fit exactly
        # A mesh weakens the force between close particles alone, so a factor removes less of the score.
        is_weak = fault.cause == "pair_force" and fit.excess < 0
        softened = is_weak and after[Family.VIRIAL] <= factors.sure * before[Family.VIRIAL]
        explains = remaining <= (factors.helps_a_little if softened else factors.explains)
        if explains and remaining * fitter.score < factors.gross_score:
            found.append(_Explanation(fit, float(after.prod()), remaining))
    return found


def _findings(
    found: list[_Explanation], score: float, judgement: TimeJudgement, step: float | None
) -> list[Finding]:
    first = found[0]
    tied = [each.fit for each in found if each.ties(first, wording.INDISTINCT)]
    evidence = {
        each.fit: wording.corrected_score(each.remaining * score, judgement.tolerance)
        for each in found
        if each.fit in tied or each.remaining <= wording.OUT_OF_THE_RACE * first.remaining
    }
    findings = wording.ranked(evidence, tied, step, judgement.model.time.velocity_lag)
    if first.fit.parameter.cause == "velocity_lag" and wording.is_half_step(first.fit.excess, step):
        findings.insert(1, wording.first_order_scheme())
    return findings
