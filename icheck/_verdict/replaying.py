"""Add what replay can tell to a judgement by interpolation."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from icheck._effort import Effort
from icheck._methods.assessment import Assessment
from icheck._methods.replay.particle_figure import FEWEST_GAPS, ParticleFigure
from icheck._methods.replay.replayed import Replayed, replay_stretch
from icheck._methods.replay.session import ReplaySession
from icheck._sums.particle_store import Snapshot
from icheck._verdict.judgement import Judgement, Obstacle
from icheck._workers import WorkerPool

_NEGLIGIBLE = 1e-8  # a lower bound
_FEW = 200  # particles, among which one encounter can mislead the interpolation
_MOST_STRETCHES = 16
_CHEAP = 2e6  # the work of an evaluation for each dump


def with_replay(
    judgement: Judgement, snapshots: Mapping[int, Snapshot], step: float | None, effort: Effort,
    known: ParticleFigure | None = None,
) -> Judgement:  # fmt: skip
    """`snapshots` are by their row in the file. `known` is the particle figure, if a reduced series holds it."""
    open_to_it = judgement.obstacle in (None, Obstacle.TOO_FEW, Obstacle.UNRESOLVED)
    if effort.replay == "never" or not open_to_it:
        return judgement
    judgement = replace(judgement, may_replay=True)
    inquiries = _inquiries(judgement, snapshots, step, effort)
    if not inquiries:
        return replace(judgement, particles=known)
    main = max(inquiries, key=lambda session: len(session.stretch.series))
    judgement = replace(judgement, session=main)
    misled = [session for session in inquiries if _is_misled(judgement, session)]
    if not (misled or effort.replay == "always" or _is_wanted(judgement, main)):
        figure = _sampled(judgement, inquiries)
        # The dumps may be dense for the sums, and yet sparse for a light body.
        if not (figure and figure.is_wide and figure.low <= judgement.tolerance < figure.high):
            return replace(judgement, particles=figure)
    with WorkerPool(effort) as crew:
        replays = [
            replay_stretch(session, main.scheme_fit, crew, judgement.tolerance) for session in inquiries
        ]
    scored = {float(each.time[0]): each for each in judgement.scored}
    for replayed in replays:
        start = float(replayed.session.stretch.series.time[0])
        if best := _best_of(scored.get(start), replayed, replayed.session in misled):
            scored[start] = best
    # Without a score for each stretch that interpolation gave up on, there is none for the run.
    obstacle = None if len(scored) == len(judgement.runs) else judgement.obstacle
    judgement = replace(
        judgement, scored=[scored[start] for start in sorted(scored)], replays=replays, obstacle=obstacle
    )
    figures = [each.particles for each in replays if each.particles]
    return replace(
        judgement, particles=_worst(figures) or (None if obstacle else _sampled(judgement, inquiries))
    )


def _inquiries(
    judgement: Judgement, snapshots: Mapping[int, Snapshot], step: float | None, effort: Effort
) -> list[ReplaySession]:
    """For the longest stretches that have kept dumps."""
    runs = sorted(judgement.runs, key=lambda run: -len(run.series))[: _MOST_STRETCHES * bool(snapshots)]
    inquiries = []
    for run in sorted(runs, key=lambda run: run.series.time[0]):
        first = int(np.searchsorted(judgement.series.time, run.series.time[0]))
        origins = judgement.origins[first : first + len(run.series)]
        rows = np.flatnonzero(np.isin(origins, list(snapshots)))
        if len(rows):
            own = {
                row: snapshots[origin]
                for row, origin in zip(rows.tolist(), origins[rows].tolist(), strict=True)
            }
            share = len(run.series) / sum(len(each.series) for each in runs)
            inquiries.append(
                ReplaySession(run, own, judgement.model, judgement.rounding, step, effort, share)
            )
    return [session for session in inquiries if session.can_move]


def _is_wanted(judgement: Judgement, session: ReplaySession) -> bool:
    """Where interpolation cannot decide. And where it is coarse, if replay is cheap or the score means nothing."""
    if judgement.obstacle or any(each.is_open(judgement.tolerance) for each in judgement.scored):
        return True
    is_cheap = session.problem.cost * len(judgement.series) < _CHEAP
    return any(each.is_coarse and (is_cheap or each.low < each.score / 10) for each in judgement.scored)


def _is_misled(judgement: Judgement, session: ReplaySession) -> bool:
    """Whether the gap that adds most to the score is in truth met, as when an encounter falls between its dumps."""
    found = [
        each
        for each in judgement.assessments
        if each.stored is session.stretch or each.stored.series is session.stretch.series
    ]
    if not found or not found[0].low or session.stretch.is_linear or len(session.dumps.bodies) > _FEW:
        return False
    changes = np.abs(np.diff(found[0].figures.deviations)).max(axis=0)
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


def _sampled(judgement: Judgement, inquiries: list[ReplaySession]) -> ParticleFigure | None:
    score = judgement.score or 0.0
    figures = [session.sampled_figure(score) for session in inquiries]
    # Too few gaps for a median cannot tell a wrong particle from a close encounter.
    return _worst(
        [each for each in figures if each and (each.gaps >= FEWEST_GAPS or each.low or each.high <= score)]
    )


def _worst(figures: list[ParticleFigure]) -> ParticleFigure | None:
    if not figures:
        return None
    low, high = max(each.low for each in figures), max(each.high for each in figures)
    return replace(max(figures, key=lambda each: each.value), low=low, high=high)
