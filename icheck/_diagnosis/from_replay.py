"""Find the fault of a run by replay: a twin or a fault that lands on the dumps, a jump, or the marks of a step."""

from dataclasses import replace

import numpy as np

from icheck._diagnosis import wording
from icheck._diagnosis.finding import Finding
from icheck._diagnosis.replay_clues import (
    changed_step,
    first_missed,
    kick_time,
    local_error,
    mark_of_the_step,
    pair_force_by_energy,
)
from icheck._diagnosis.signatures import outliers
from icheck._factors import FACTORS
from icheck._methods.replay.fault_fits import trial_of
from icheck._methods.replay.replayed import Replayed
from icheck._methods.replay.scheme_fit import SchemeFit
from icheck._methods.replay.session import ReplaySession
from icheck._physics.deviation import Deviation
from icheck._propagate.schemes import DRIFT
from icheck._verdict.in_time.evidence import TimeJudgement


def replay_faults(judgement: TimeJudgement, step: float | None) -> tuple[list[Finding], bool]:
    """The findings, the likeliest first, and whether they are more than a guess. `step` is the run's, if known."""
    session, score, tolerance = judgement.evidence.session, judgement.score or 0.0, judgement.tolerance
    # A score near or below the tolerance, or one that is mostly doubt, is not worth a search.
    is_clear = (judgement.low or 0.0) > min(tolerance, score / 10) and score > tolerance / 1.5
    if session is None or not is_clear or (found := session.scheme_fit) is None:
        return [], False
    replayed = next(
        (each for each in judgement.evidence.replays if each.session is session and each.assessment), None
    )
    # The hypothesis was fitted to a few gaps. If the others miss by much of the score, it is not the whole story.
    unmet = replayed if replayed and FACTORS.diagnosis.outweighs * replayed.missed > score else None
    explains = _explains(found, unmet)
    if (unmet or not explains) and (jump := _jump(judgement, session, found)):
        return [jump], True
    if unmet and found.lands and not found.fits and (row := first_missed(unmet)):
        if changed := changed_step(session, found, row):
            return [changed], True
        return [wording.met_until(float(session.stretch.series.time[row]))], False
    causes = _of_hypothesis(judgement, session, found, step)
    if causes and explains:
        return causes, not unmet or not found.lands
    if by_energy := pair_force_by_energy(session):
        return [by_energy], True
    if since := mark_of_the_step(session, found):
        return [wording.likely_time_step(since, score, tolerance, step)], False
    return [wording.unexplained("forces"), *causes[: bool(found.fits)]], False


def _explains(found: SchemeFit, others: Replayed | None) -> bool:
    """Whether the hypothesis accounts for the misses, also in the gaps of `others`.

    Over many orbits, any fault can mend the phase in the few gaps that it was fitted to.
    """
    if found.best is None or found.exact is None or found.lands:
        return found.lands
    miss = found.best.miss
    if others and others.hypothesis == found.hypothesis and len(others.misses):
        miss = max(miss, float(np.median(others.misses)))
    return miss <= FACTORS.diagnosis.sure * found.exact.miss


def _of_hypothesis(
    judgement: TimeJudgement, session: ReplaySession, found: SchemeFit, step: float | None
) -> list[Finding]:
    """The fitted faults and the twin's step. The step comes first only if its error is far the larger."""
    hypothesis, time, tolerance = found.hypothesis, judgement.model.time, judgement.tolerance
    faults = _fitted(session, found, hypothesis.step or step, time.velocity_lag)
    if (scheme := hypothesis.scheme) is None:
        return faults
    of_step, of_fault = 1.0, 0.0
    if faults:
        parts = replace(hypothesis, deviation=Deviation()), hypothesis.exact
        of_step, of_fault = (local_error(found.probe, each) for each in parts)
    own_score = (judgement.score or 0.0) * min(of_step / (of_fault + 1e-300), 1.0)
    twin = [wording.twins_step(scheme.label, scheme.order, own_score, tolerance, hypothesis.step)]
    if scheme.name == "euler" and time.integrator != "euler" and not session.problem.lag:
        lag = hypothesis.step / 2 * (-1 if scheme.stages[0].kind == DRIFT else 1)
        twin = [wording.half_step_lag(lag, hypothesis.step, time.velocity_lag), wording.first_order_scheme()]
    if of_step > FACTORS.diagnosis.outweighs * of_fault:
        return twin + faults[:1]
    return faults + twin * (own_score > tolerance)


def _fitted(session: ReplaySession, found: SchemeFit, step: float | None, stated_lag: float) -> list[Finding]:
    if not found.fits or found.plain is None:
        return []
    first = found.fits[0]
    # A mass that was written to six digits makes every force a little wrong.
    if abs(first.excess) <= FACTORS.replay.noise_margin * session.slack * abs(first.parameter.stated):
        return []
    misses = {each: trial_of(each).miss for each in found.fits}
    least = max(misses[first], float(np.median(found.probe.noise)))
    evidence = {
        each: wording.corrected_miss(miss, found.plain.miss)
        for each, miss in misses.items()
        if miss <= wording.OUT_OF_THE_RACE * least
    }
    tied = [each for each, miss in misses.items() if miss <= wording.INDISTINCT * least]
    return wording.ranked(evidence, tied, step, stated_lag)


def _jump(judgement: TimeJudgement, session: ReplaySession, found: SchemeFit) -> Finding | None:
    """A jump in the gaps that are missed far more than the rest. One kick can be timed, even between just two dumps."""
    replayed = next(
        (each for each in judgement.evidence.replays if each.session is session and len(each.rows)), None
    )
    if replayed is None:
        return None
    misses, time = replayed.misses / np.maximum(replayed.growths, 1.0), session.stretch.series.time
    alone = outliers(misses, replayed.misses > FACTORS.replay.noise_margin * replayed.noises)
    # A step's error peaks in close encounters too, but it is not small everywhere else.
    if len(misses) > 2 and not misses[~alone].sum() <= FACTORS.diagnosis.sure * misses[alone].sum():
        return None
    rows = replayed.rows[alone] if alone.any() else replayed.rows[[misses.argmax()]]
    intervals = [(float(time[row]), float(time[row + 1])) for row in rows]
    when = kick_time(session.problem, found.hypothesis, session.dumps.gaps(rows[:1]), session.budget / 20)
    if when is not None:
        near = max(found.hypothesis.step, found.probe.exact_step / 20)
        return wording.jump([(when - near, when + near), *intervals[1:]])
    return wording.jump(intervals) if alone.any() else None
