"""What replay says of one stretch: from the gaps that it covers, and of those that it leaves out."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._methods.assessment import Assessment
from icheck._methods.interpolation.laws.coefficients import total_energy
from icheck._methods.interpolation.scoring import GROSS
from icheck._methods.replay.hidden_errors import (
    AGREED,
    HIDING,
    MISS_DOUBT,
    STROBOSCOPIC_HIDING,
    SURE,
    HiddenErrorBound,
)
from icheck._methods.replay.particle_figure import ParticleFigure
from icheck._methods.replay.particles import Misses
from icheck._methods.replay.probe import SATURATED
from icheck._methods.replay.problem import Hypothesis
from icheck._methods.replay.recognition import SchemeFit
from icheck._methods.replay.session import ReplaySession
from icheck._methods.replay.steady_energy import energy_drift, is_steady
from icheck._methods.replay.sweep import Plan, Swept, sweep
from icheck._workers import WorkerPool


@dataclass(frozen=True)
class Replayed:
    """Attributes:
    scored: None if no gap could be replayed, and the energy says nothing.
    rows: (G,): the gaps that were, with their `misses`, `noises` and `growths` as in `ReplayedGaps`.
    missed: The score of those misses alone.
    needed: About the budget that would cover all gaps.
    rests_on_energy: Whether the steady energy vouches for the gaps that were left out.
    """

    inquiry: ReplaySession
    hypothesis: Hypothesis
    scored: Assessment | None = None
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
        return len(self.rows) / (len(self.inquiry.run.series) - 1)


def replay_stretch(
    inquiry: ReplaySession, found: SchemeFit | None, crew: WorkerPool, tolerance: float
) -> Replayed:
    """`found` may be that of another stretch. The `tolerance` only decides whether finer samples are worth a try."""
    if found is None or not len(inquiry.dumps.rows):
        return _with_energy(Replayed(inquiry, Hypothesis()))
    plan, exact = (Plan.of(inquiry, found, each) for each in (found.hypothesis, found.hypothesis.exact))
    if plan.evaluations.sum() > inquiry.left > exact.evaluations.sum():
        plan = exact
    if found.best is None:
        return _with_energy(Replayed(inquiry, Hypothesis(), needed=3 * plan.needed(inquiry)))
    before = found.probe.used
    hiding = HiddenErrorBound.of(inquiry.run, found)
    inquiry.left -= found.probe.used - before

    def replayed(plan: Plan) -> Replayed:
        return _summed_up(inquiry, plan, hiding, sweep(inquiry, found, plan, hiding, crew))

    result = replayed(plan)
    for finer in (4, 16, 64):
        again = Plan.of(inquiry, found, plan.hypothesis, finer)
        affordable = again.is_small and again.evaluations.sum() < inquiry.left
        if not (affordable and again.spacing != plan.spacing and _lacks_samples(result, tolerance)):
            break
        plan, other = again, replayed(again)
        if len(other.rows) >= len(result.rows) and _sampling(other) < _sampling(result):
            result = other
    if result.scored and plan.hypothesis.has_error:
        is_met = (
            result.misses <= 2 * MISS_DOUBT * result.noises
        ).all() or result.missed < result.scored.score / 10
        if not (is_met and (found.lands or found.gain < SURE)):
            plain = Plan.of(inquiry, found, Hypothesis(true_lag=plan.hypothesis.true_lag))
            result = _as_a_likeness(result, replayed(plain), hiding.shown)
    if result.scored and hiding.rival and result.scored.low < GROSS:
        misses, rival = inquiry.misses, replayed(Plan.of(inquiry, found, hiding.rival).shortened())
        # A lag's score grows at most in proportion to the time.
        most = 2 * rival.scored.score / rival.share if rival.scored else np.inf
        highs = np.maximum(result.scored.highs, most * (result.scored.time > result.scored.time[0]))
        inquiry.misses, result = misses, replace(result, scored=replace(result.scored, highs=highs))
    return _with_energy(result)


def _as_a_likeness(result: Replayed, plain: Replayed, shown: float) -> Replayed:
    """The run ends each gap where the hypothesis does, but may differ between. The `plain` replay bounds it."""
    scored, figure = result.scored, result.particles
    assert scored is not None
    lows, of_invariants = np.zeros(len(scored.lows)), 0.0
    if plain.scored:
        lows = np.maximum(plain.scored.lows, np.minimum(scored.scores, shown * plain.scored.lows) / AGREED)
        lows, of_invariants = np.minimum(lows, scored.scores), min(plain.scored.invariants_low, scored.score)
    if figure:
        figure = replace(figure, low=min(plain.particles.low if plain.particles else 0.0, figure.value))
    return replace(result, scored=replace(scored, lows=lows, invariants_low=of_invariants), particles=figure)


def _sampling(result: Replayed) -> float:
    return result.scored.floor_parts.get("sampling", 0.0) if result.scored else math.inf


def _lacks_samples(result: Replayed, tolerance: float) -> bool:
    scored = result.scored
    return (
        scored is not None
        and _sampling(result) > scored.floor_parts["replay"]
        and (scored.is_coarse or scored.is_open(tolerance))
    )


def _summed_up(inquiry: ReplaySession, plan: Plan, hiding: HiddenErrorBound, swept: Swept) -> Replayed:
    rows, misses, noises, growths = np.hstack(swept.facts)
    hypothesis, rows = plan.hypothesis, rows.astype(np.int64)
    result = Replayed(
        inquiry, hypothesis, None, None, rows, misses, noises, growths, plan.needed(inquiry), swept.missed
    )
    if not swept.blocks:
        return result
    inquiry.misses = rest = Misses.joined(swept.particles) or None
    if hypothesis.has_error:
        times, states = (np.concatenate(part) for part in zip(*swept.specimens, strict=True))
        figure = inquiry.figure_of_hypothesis(hypothesis, (times, states), rest, hiding.pace)
    else:
        figure = inquiry.figure_of(rest) if rest else None
    scored = _over_the_stretch(inquiry, swept.blocks)
    if len(lost := rows[misses > SATURATED]):
        scored = _unbounded_after(scored, int(lost[0]))
    return replace(result, scored=scored, particles=figure)


def _unbounded_after(scored: Assessment, row: int) -> Assessment:
    return replace(scored, highs=np.where(np.arange(len(scored.time)) > row, np.inf, scored.highs))


def _over_the_stretch(inquiry: ReplaySession, blocks: list[tuple[int, Assessment]]) -> Assessment:
    """A later block starts its invariants afresh, so only one from the first dump has the paper's."""
    series, (start, first) = inquiry.run.series, blocks[0]
    running, sizes = np.zeros((3, len(series))), inquiry.run.sizes[0]
    for row, block in blocks:
        # The whole run's score is measured against the largest energy so far.
        share = sizes[row] / sizes[: row + 1].max() if sizes[row] else 1.0
        running[:, row : row + len(block.time)] = share * block.scores, share * block.lows, block.highs
    columns = {name: np.full(len(series), np.nan) for name in first.columns}
    for name, values in first.columns.items() if start == 0 else ():
        columns[name][: len(values)] = values
    if start or inquiry.dumps.bodies.share < 1:
        columns["invariant"] *= (whole := total_energy(replace(inquiry.run, series=series[:1]))[0]) / columns[
            "invariant"
        ][0]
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
    inquiry, scored, is_whole = result.inquiry, result.scored, result.share == 1
    if not (len(inquiry.dumps.rows) and is_steady(inquiry.run, inquiry.setting)):
        covered = int(np.argmax(np.append(result.rows, -1) != np.arange(len(result.rows) + 1)))
        return (
            replace(result, scored=_unbounded_after(scored, covered)) if scored and not is_whole else result
        )
    if scored and is_whole and scored.high < np.inf:
        return result
    with np.errstate(all="ignore"):
        drift, proven = energy_drift(inquiry.run, inquiry.dumps, inquiry.frame_sums)
    time, unbounded = inquiry.run.series.time, np.full(len(drift), np.inf)
    if proven[-1] > (scored.low if scored else 0.0) and (scored is None or scored.high == np.inf):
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
        return replace(result, scored=alone)
    if scored is None or is_whole:
        return result
    highs = np.maximum(scored.highs[-1] * (time > time[0]), (HIDING + STROBOSCOPIC_HIDING) * drift)
    scored = replace(
        scored, scores=np.maximum(scored.scores, drift), lows=np.maximum(scored.lows, proven), highs=highs
    )
    return replace(result, scored=scored, rests_on_energy=scored.high < np.inf)
