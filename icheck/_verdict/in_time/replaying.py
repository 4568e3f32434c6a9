"""Add what replay can tell to what interpolation has found."""

from dataclasses import replace

import numpy as np

from icheck._effort import Effort
from icheck._factors import FACTORS
from icheck._methods.assessment import Assessment
from icheck._methods.replay.particle_figure import ParticleFigure
from icheck._methods.replay.replayed import Replayed, replay_stretch
from icheck._methods.replay.session import ReplaySession
from icheck._verdict.evidence import Trouble
from icheck._verdict.in_time.evidence import TimeEvidence
from icheck._verdict.judge import Judgement
from icheck._verdict.options import CheckOptions
from icheck._workers import WorkerPool

_NEGLIGIBLE = 1e-8  # added to a lower bound, so that one of zero does not make every band equally wide
# These three only limit the work.
_MOST_STRETCHES = 16
_FEW = 200  # particles, among which one encounter can mislead the interpolation
_CHEAP = 2e6  # the work of an evaluation for each dump


def with_replay(evidence: TimeEvidence, options: CheckOptions) -> TimeEvidence:
    """The particle figure from a sample of the gaps; and the sums too, where interpolation leaves them in doubt."""
    tolerance, effort = options.tolerance, options.effort
    is_sparse = evidence.obstacle and evidence.obstacle.kind in (Trouble.TOO_FEW, Trouble.UNRESOLVED)
    if not (is_sparse or (evidence.stretches and not evidence.obstacle)):
        return evidence
    evidence = replace(evidence, may_replay=True)
    sessions = _sessions(evidence, effort)
    if not sessions:
        stored = evidence.reduction.particle_figure
        return replace(evidence, particles=ParticleFigure(**stored) if stored else None)
    main = max(sessions, key=lambda session: len(session.stretch.series))
    evidence = replace(evidence, session=main)
    misled = [session for session in sessions if _is_misled(evidence, session)]
    if not (misled or effort.replay == "always" or _is_wanted(evidence, main, tolerance)):
        figure = _sampled(evidence, sessions, tolerance)
        # The dumps may be dense for the sums, and yet sparse for a light body.
        if not (figure and figure.is_wide and figure.low <= tolerance < figure.high):
            return replace(evidence, particles=figure)
    with WorkerPool(effort) as pool:
        replays = [replay_stretch(session, main.scheme_fit, pool, tolerance) for session in sessions]
    by_start = {float(each.time[0]): each for each in evidence.assessments}
    for session, replayed in zip(sessions, replays, strict=True):
        start = float(session.stretch.series.time[0])
        if best := _best_of(by_start.get(start), replayed, session in misled):
            by_start[start] = best
    # Without a score for each stretch that interpolation gave up on, there is none for the run.
    obstacle = None if len(by_start) == len(evidence.stretches) else evidence.obstacle
    assessments = [by_start[start] for start in sorted(by_start)]
    evidence = replace(evidence, assessments=assessments, replays=replays, obstacle=obstacle)
    figure = _worst([each.particles for each in replays if each.particles])
    return replace(
        evidence, particles=figure or (None if obstacle else _sampled(evidence, sessions, tolerance))
    )


def _sessions(evidence: TimeEvidence, effort: Effort) -> list[ReplaySession]:
    """For the longest stretches that have kept dumps. They share the budget by their lengths."""
    snapshots, step = evidence.reduction.snapshots, evidence.stated_step
    longest = sorted(evidence.stretches, key=lambda each: -len(each.series))[
        : _MOST_STRETCHES * bool(snapshots)
    ]
    sessions = []
    for stretch in sorted(longest, key=lambda each: each.series.time[0]):
        first = int(np.searchsorted(evidence.series.time, stretch.series.time[0]))
        origins = evidence.origins[first : first + len(stretch.series)]
        rows = np.flatnonzero(np.isin(origins, list(snapshots))).tolist()
        if kept := {row: snapshots[int(origins[row])] for row in rows}:
            share = len(stretch.series) / sum(len(each.series) for each in longest)
            sessions.append(
                ReplaySession(stretch, kept, evidence.model, evidence.rounding, step, effort, share)
            )
    return [session for session in sessions if session.can_move]


def _is_wanted(evidence: TimeEvidence, session: ReplaySession, tolerance: float) -> bool:
    """Where interpolation cannot decide. And where it is coarse, if replay is cheap or the score means nothing."""
    if evidence.obstacle or any(each.is_open(tolerance) for each in evidence.assessments):
        return True
    is_cheap = session.problem.cost * len(evidence.series) < _CHEAP
    return any(each.is_coarse and (is_cheap or each.low < each.score / 10) for each in evidence.assessments)


def _is_misled(evidence: TimeEvidence, session: ReplaySession) -> bool:
    """Whether the gap that adds most to the score is in truth met, as when an encounter falls between its dumps."""
    found = next(
        (each for each in evidence.interpolations if each.stored.series is session.stretch.series), None
    )
    if not found or not found.low or session.stretch.is_linear or len(session.dumps.bodies) > _FEW:
        return False
    changes = np.abs(np.diff(found.figures.deviations)).max(axis=0)
    row = int(changes.argmax())
    # A true jump spreads into the intervals beside it.
    return session.shows_no_error(np.arange(row - 4, row + 5), float(changes[row]))


def _best_of(interpolated: Assessment | None, replayed: Replayed, misled: bool) -> Assessment | None:
    """The score with the narrower bounds, within the other's too. Where they disagree, the replay counts."""
    scored = replayed.assessment
    if interpolated and misled:
        interpolated = replace(interpolated, lows=0 * interpolated.lows, invariants_low=0.0)
    if scored is None or interpolated is None:
        return scored or interpolated
    if scored.high < interpolated.low or interpolated.high < scored.low:
        return scored
    narrower, other = sorted((scored, interpolated), key=lambda each: each.high / (each.low + _NEGLIGIBLE))
    if scored.high == np.inf and scored.low > interpolated.low:
        narrower, other = scored, interpolated
    return narrower.within(other.lows, other.highs)


def _sampled(
    evidence: TimeEvidence, sessions: list[ReplaySession], tolerance: float
) -> ParticleFigure | None:
    score = Judgement(evidence, tolerance).score or 0.0
    figures = [session.sampled_figure(score) for session in sessions]
    # Too few gaps for a median cannot tell a wrong particle from a close encounter.
    return _worst(
        [
            each
            for each in figures
            if each and (each.gaps >= FACTORS.replay.fewest_gaps or each.low or each.high <= score)
        ]
    )


def _worst(figures: list[ParticleFigure]) -> ParticleFigure | None:
    if not figures:
        return None
    low, high = max(each.low for each in figures), max(each.high for each in figures)
    return replace(max(figures, key=lambda each: each.value), low=low, high=high)
