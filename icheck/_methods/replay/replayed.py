"""What replay says of one stretch: from the gaps that it covers, and of those that it leaves out."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._factors import FACTORS
from icheck._methods.assessment import Assessment
from icheck._methods.interpolation.laws.coefficients import total_energy
from icheck._methods.replay.hidden_errors import (
    AGREED,
    HIDING,
    MISS_DOUBT,
    STROBOSCOPIC_HIDING,
    SURE,
    HiddenErrorBound,
)
from icheck._methods.replay.particle_figure import ParticleFigure
from icheck._methods.replay.particle_misses import ParticleMisses
from icheck._methods.replay.probe import SATURATED
from icheck._methods.replay.problem import Hypothesis
from icheck._methods.replay.scheme_fit import SchemeFit
from icheck._methods.replay.session import ReplaySession
from icheck._methods.replay.steady_energy import energy_drift, is_steady
from icheck._methods.replay.sweep import Plan, Swept, sweep
from icheck._workers import WorkerPool


@dataclass(frozen=True)
class Replayed:
    """Attributes:
    assessment: None if no gap could be replayed, and the energy says nothing.
    rows: (G,): the gaps that were, with their `misses`, `noises` and `growths` as in `ReplayedGaps`.
    missed: The score of those misses alone.
    needed: About the budget that would cover all gaps.
    rests_on_energy: Whether the steady energy vouches for the gaps that were left out.
    """

    session: ReplaySession
    hypothesis: Hypothesis
    assessment: Assessment | None = None
    particles: ParticleFigure | None = None
    rows: Ints = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    misses: Floats = field(default_factory=lambda: np.empty(0))
    noises: Floats = field(default_factory=lambda: np.empty(0))
    growths: Floats = field(default_factory=lambda: np.empty(0))
    needed: float = math.inf
    missed: float = 0.0
    rests_on_energy: bool = False

    @property
    def share(self) -> float:
        """Of the gaps."""
        return len(self.rows) / (len(self.session.stretch.series) - 1)


def replay_stretch(
    session: ReplaySession, found: SchemeFit | None, pool: WorkerPool, tolerance: float
) -> Replayed:
    """`found` may be that of another stretch. The `tolerance` only decides whether finer samples are worth a try."""
    if found is None or not len(session.dumps.rows):
        return _with_energy(Replayed(session, Hypothesis()))
    plan, exact = (Plan.of(session, found, each) for each in (found.hypothesis, found.hypothesis.exact))
    if plan.evaluations.sum() > session.left > exact.evaluations.sum():
        plan = exact
    if found.best is None:
        return _with_energy(Replayed(session, Hypothesis(), needed=3 * plan.needed(session)))
    before = found.probe.used
    hiding = HiddenErrorBound.of(session.stretch, found)
    session.left -= found.probe.used - before

    def replayed(plan: Plan) -> Replayed:
        return _summed_up(session, plan, hiding, sweep(session, found, plan, hiding, pool))

    result = replayed(plan)
    for finer in (4, 16, 64):
        again = Plan.of(session, found, plan.hypothesis, finer)
        affordable = again.is_small and again.evaluations.sum() < session.left
        if not (affordable and again.spacing != plan.spacing and _lacks_samples(result, tolerance)):
            break
        plan, other = again, replayed(again)
        if len(other.rows) >= len(result.rows) and _sampling(other) < _sampling(result):
            result = other
    if result.assessment and plan.hypothesis.has_error:
        is_met = (
            result.misses <= 2 * MISS_DOUBT * result.noises
        ).all() or result.missed < result.assessment.score / 10
        if not (is_met and (found.lands or found.gain < SURE)):
            plain = Plan.of(session, found, Hypothesis(true_lag=plan.hypothesis.true_lag))
            result = _as_a_likeness(result, replayed(plain), hiding.shown)
    if result.assessment and hiding.rival and result.assessment.low < FACTORS.interpolation.gross_sampling:
        misses, rival = session.misses, replayed(Plan.of(session, found, hiding.rival).shortened())
        # A lag's score grows at most in proportion to the time.
        most = 2 * rival.assessment.score / rival.share if rival.assessment else np.inf
        highs = np.maximum(
            result.assessment.highs, most * (result.assessment.time > result.assessment.time[0])
        )
        session.misses, result = misses, replace(result, assessment=replace(result.assessment, highs=highs))
    return _with_energy(result)


def _as_a_likeness(result: Replayed, plain: Replayed, shown: float) -> Replayed:
    """The run ends each gap where the hypothesis does, but may differ between. The `plain` replay bounds it."""
    assessment, figure = result.assessment, result.particles
    assert assessment is not None
    lows, of_invariants = np.zeros(len(assessment.lows)), 0.0
    if plain.assessment:
        lows = np.maximum(
            plain.assessment.lows, np.minimum(assessment.scores, shown * plain.assessment.lows) / AGREED
        )
        lows, of_invariants = (
            np.minimum(lows, assessment.scores),
            min(plain.assessment.invariants_low, assessment.score),
        )
    if figure:
        figure = replace(figure, low=min(plain.particles.low if plain.particles else 0.0, figure.value))
    return replace(
        result, assessment=replace(assessment, lows=lows, invariants_low=of_invariants), particles=figure
    )


def _sampling(result: Replayed) -> float:
    return result.assessment.floor_parts.get("sampling", 0.0) if result.assessment else math.inf


def _lacks_samples(result: Replayed, tolerance: float) -> bool:
    assessment = result.assessment
    return (
        assessment is not None
        and _sampling(result) > assessment.floor_parts["replay"]
        and (assessment.is_coarse or assessment.is_open(tolerance))
    )


def _summed_up(session: ReplaySession, plan: Plan, hiding: HiddenErrorBound, swept: Swept) -> Replayed:
    rows, misses, noises, growths = np.hstack(swept.facts)
    hypothesis, rows = plan.hypothesis, rows.astype(np.int64)
    result = Replayed(
        session, hypothesis, None, None, rows, misses, noises, growths, plan.needed(session), swept.missed
    )
    if not swept.blocks:
        return result
    session.misses = rest = ParticleMisses.joined(swept.particles) or None
    if hypothesis.has_error:
        times, states = (np.concatenate(part) for part in zip(*swept.specimens, strict=True))
        figure = session.figure_of_hypothesis(hypothesis, (times, states), rest, hiding.exact_step)
    else:
        figure = session.figure_of(rest) if rest else None
    assessment = _over_the_stretch(session, swept.blocks)
    if len(lost := rows[misses > SATURATED]):
        assessment = _unbounded_after(assessment, int(lost[0]))
    return replace(result, assessment=assessment, particles=figure)


def _unbounded_after(assessment: Assessment, row: int) -> Assessment:
    return replace(
        assessment, highs=np.where(np.arange(len(assessment.time)) > row, np.inf, assessment.highs)
    )


def _over_the_stretch(session: ReplaySession, blocks: list[tuple[int, Assessment]]) -> Assessment:
    """A later block starts its invariants afresh, so only one from the first dump has the paper's."""
    series, (start, first) = session.stretch.series, blocks[0]
    running, sizes = np.zeros((3, len(series))), session.stretch.sizes[0]
    for row, block in blocks:
        # The whole run's score is measured against the largest energy so far.
        share = sizes[row] / sizes[: row + 1].max() if sizes[row] else 1.0
        running[:, row : row + len(block.time)] = share * block.scores, share * block.lows, block.highs
    columns = {name: np.full(len(series), np.nan) for name in first.columns}
    for name, values in first.columns.items() if start == 0 else ():
        columns[name][: len(values)] = values
    if start or session.dumps.bodies.share < 1:
        columns["invariant"] *= (
            whole := total_energy(replace(session.stretch, series=series[:1]))[0]
        ) / columns["invariant"][0]
        columns["invariant"][0] = whole
    largest = {name: max(block.largest.get(name, 0.0) for _, block in blocks) for name in first.largest}
    if len(first.time) < len(series):
        largest |= dict.fromkeys(("f2", "delta_i"), np.nan)
    causes = {
        cause: max(block.floor_parts.get(cause, 0.0) for _, block in blocks) for cause in first.floor_parts
    }
    scores, lows, highs = np.maximum.accumulate(running, axis=1)
    return Assessment(
        first.method,
        series.time,
        scores,
        lows,
        highs,
        columns,
        largest,
        first.invariants_low,
        causes,
        first.drawn,
    )


def _with_energy(result: Replayed) -> Replayed:
    """The gaps that were left out have no upper bound, unless a steady energy vouches for them."""
    session, assessment, is_whole = result.session, result.assessment, result.share == 1
    if not (len(session.dumps.rows) and is_steady(session.stretch, session.problem)):
        covered = int(np.argmax(np.append(result.rows, -1) != np.arange(len(result.rows) + 1)))
        return (
            replace(result, assessment=_unbounded_after(assessment, covered))
            if assessment and not is_whole
            else result
        )
    if assessment and is_whole and assessment.high < np.inf:
        return result
    with np.errstate(all="ignore"):
        drift, proven = energy_drift(session.stretch, session.dumps, session.frame_sums)
    time, unbounded = session.stretch.series.time, np.full(len(drift), np.inf)
    if proven[-1] > (assessment.low if assessment else 0.0) and (
        assessment is None or assessment.high == np.inf
    ):
        largest = {"energy_balance": float(drift[-1])}
        alone = Assessment(
            "replay",
            time,
            drift,
            proven,
            unbounded,
            {"energy_balance": drift},
            largest,
            float(proven[-1]),
            {},
        )
        return replace(result, assessment=alone)
    if assessment is None or is_whole:
        return result
    highs = np.maximum(assessment.highs[-1] * (time > time[0]), (HIDING + STROBOSCOPIC_HIDING) * drift)
    assessment = replace(
        assessment,
        scores=np.maximum(assessment.scores, drift),
        lows=np.maximum(assessment.lows, proven),
        highs=highs,
    )
    return replace(result, assessment=assessment, rests_on_energy=assessment.high < np.inf)
