"""Findings from replay: a fault or a twin that lands on the dumps, a jump, or the marks of a step's error."""

from dataclasses import replace

import numpy as np

from icheck._diagnosis import wording
from icheck._diagnosis.changed_step import changed_step, first_missed
from icheck._diagnosis.finding import Finding
from icheck._diagnosis.step_marks import mark_of_the_step, pair_force_by_energy
from icheck._methods.replay.fault_fits import Fit
from icheck._methods.replay.hidden_errors import MISS_DOUBT
from icheck._methods.replay.local_error import kick_time, local_error
from icheck._methods.replay.replayed import Replayed
from icheck._methods.replay.scheme_fit import SchemeFit
from icheck._methods.replay.session import ReplaySession
from icheck._physics.deviation import Deviation
from icheck._verdict.in_time.evidence import TimeJudgement

_EXPLAINS = 0.15  # of the exact replay's miss, at most, may be left by a sure cause
_INDISTINCT, _OUT_OF_THE_RACE = 1.3, 10.0  # times the likeliest fault's miss
_OUTWEIGHS = 3.0  # times the other's error, for the step to come before a fault
_JUMP_OVER_TYPICAL = 20.0
_ELSEWHERE = 0.1  # of the jumps' misses, at most, may lie in the other gaps
_MOST_FINDINGS = 5


def replay_faults(judgement: TimeJudgement, step: float | None) -> tuple[list[Finding], bool]:
    """As `find_faults`."""
    session, score = judgement.evidence.session, judgement.score or 0.0
    is_clear = (judgement.low or 0.0) > min(
        judgement.tolerance, score / 10
    ) and score > judgement.tolerance / 1.5
    if session is None or not is_clear or (found := session.scheme_fit) is None:
        return [], False
    replayed = next(
        (each for each in judgement.evidence.replays if each.session is session and each.assessment), None
    )
    causes = _of_hypothesis(judgement, session, found, step)
    # The probes are a few of the gaps, and the others may hold more.
    unmet = replayed is not None and replayed.missed > score / _OUTWEIGHS
    explains = _explains(found, replayed if unmet else None)
    if (unmet or not explains) and (jump := _jump(judgement, session, found)):
        return [jump], True
    if unmet and found.lands and not found.fits and replayed and (row := first_missed(replayed)):
        if changed := changed_step(session, found, row):
            return [changed], True
        return [wording.met_until(float(session.stretch.series.time[row]))], False
    if causes and explains:
        return causes, not unmet or not found.lands
    if by_energy := pair_force_by_energy(session, judgement, step):
        return [by_energy], True
    if since := mark_of_the_step(session, found):
        return [wording.likely_time_step(since, score, judgement.tolerance, step)], False
    return [wording.unexplained("forces"), *causes[: bool(found.fits)]], False


def _explains(found: SchemeFit, others: Replayed | None) -> bool:
    """Over many orbits, any fault can mend the phase in the gaps that it was fitted to. The `others` expose that."""
    if found.best is None or found.exact is None or found.lands:
        return found.lands
    miss = found.best.miss
    if others and others.hypothesis == found.hypothesis and len(others.misses):
        miss = max(miss, float(np.median(others.misses)))
    return miss <= _EXPLAINS * found.exact.miss


def _of_hypothesis(
    judgement: TimeJudgement, session: ReplaySession, found: SchemeFit, step: float | None
) -> list[Finding]:
    """The fitted faults and the twin's step, the larger error first."""
    hypothesis, probe, score = found.hypothesis, found.probe, judgement.score or 0.0
    step = hypothesis.step or step
    fits = found.fits if found.fits and not _is_in_the_digits(found.fits[0], session) else []
    faults = _fitted(fits, found, judgement, step)
    if hypothesis.scheme is None:
        return faults
    of_step, of_fault = 1.0, 0.0
    if faults:
        parts = replace(hypothesis, deviation=Deviation()), hypothesis.exact
        of_step, of_fault = (local_error(probe, each) for each in parts)
    own = score * min(of_step / (of_fault + 1e-300), 1.0)
    twin = [
        wording.twins_step(
            hypothesis.scheme.label, hypothesis.scheme.order, own, judgement.tolerance, hypothesis.step
        )
    ]
    if (
        hypothesis.scheme.name == "euler"
        and judgement.model.time.integrator != "euler"
        and not session.problem.lag
    ):
        lag = hypothesis.step / 2 * (1 if hypothesis.scheme.stages[0].kind else -1)
        twin = [wording.half_step_lag(lag, judgement.model, hypothesis.step), wording.first_order_scheme()]
    if of_step > _OUTWEIGHS * of_fault:
        return twin + faults[:1]
    return faults + twin * (own > judgement.tolerance)


def _is_in_the_digits(fit: Fit, session: ReplaySession) -> bool:
    """A mass that was written to six digits makes every force a little wrong."""
    return fit.fault.stated != 0 and abs(fit.excess / fit.fault.stated) <= MISS_DOUBT * session.slack


def _fitted(fits: list[Fit], found: SchemeFit, judgement: TimeJudgement, step: float | None) -> list[Finding]:
    if not fits or found.plain is None:
        return []
    least = max(fits[0].trial.miss, float(np.median(found.probe.noise)))
    distinct: dict[tuple[str, str | None], Fit] = {}
    for fit in fits:
        if fit.trial.miss <= _OUT_OF_THE_RACE * least:
            distinct.setdefault((fit.fault.cause, fit.fault.name), fit)
    kept = list(distinct.values())[:_MOST_FINDINGS]
    rivals = [fit.fault for fit in kept if fit.trial.miss <= _INDISTINCT * least]
    findings = []
    for fit in kept:
        twins = [rival for rival in rivals if rival is not fit.fault] if fit.fault in rivals else None
        evidence = (
            f"with that, a replay misses the next dump by {fit.trial.miss:.1e}, not {found.plain.miss:.1e}"
        )
        findings.append(
            wording.fitted(fit.fault, fit.excess, fit.uncertainty, evidence, twins, judgement.model, step)
        )
    return findings


def _jump(judgement: TimeJudgement, session: ReplaySession, found: SchemeFit) -> Finding | None:
    """In the gaps that are missed far more than the rest. One kick can be timed, even in a run of two dumps."""
    replayed = next(
        (each for each in judgement.evidence.replays if each.session is session and len(each.rows)), None
    )
    if replayed is None:
        return None
    misses, time = replayed.misses / np.maximum(replayed.growths, 1.0), session.stretch.series.time
    typical = np.sort(misses)[(len(misses) - 1) // 2]
    alone = (misses > max(_JUMP_OVER_TYPICAL * typical, misses.max() / 100)) & (
        replayed.misses > MISS_DOUBT * replayed.noises
    )
    rows = replayed.rows[alone] if alone.any() else replayed.rows[[misses.argmax()]]
    # A step's error peaks in close encounters too, but it is not small everywhere else.
    if len(rows) > max(1, len(misses) // 8) or misses[~alone].sum() > _ELSEWHERE * misses[alone].sum() > 0:
        return None
    intervals = [(float(time[row]), float(time[row + 1])) for row in rows]
    when = kick_time(session.problem, found.hypothesis, session.dumps.gaps(rows[:1]), session.budget / 20)
    if when is not None and (alone.any() or len(misses) <= 2):
        near = max(found.hypothesis.step, found.probe.exact_step / 20)
        return wording.jump([(when - near, when + near), *intervals[1:]])
    return wording.jump(intervals) if alone.any() else None
