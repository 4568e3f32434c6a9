"""What replay says of one stretch: from the gaps that it covers, and of those that it leaves out."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._factors import FACTORS
from icheck._methods.assessment import Assessment
from icheck._methods.interpolation.laws.coefficients import total_energy
from icheck._methods.replay.hidden_errors import HiddenErrorBound
from icheck._methods.replay.particle_figure import ParticleFigure
from icheck._methods.replay.particle_misses import ParticleMisses
from icheck._methods.replay.problem import Hypothesis
from icheck._methods.replay.scheme_fit import SchemeFit
from icheck._methods.replay.session import ReplaySession
from icheck._methods.replay.steady_energy import energy_drift, is_steady
from icheck._methods.replay.sweep import Sweep, SweepPlan, sweep
from icheck._workers import WorkerPool


@dataclass(frozen=True)
class Replayed:
    """The replay of a stretch under a hypothesis.

    Attributes:
        assessment: None if no gap could be replayed, and the energy says nothing.
        rows: (G,): the gaps that were replayed, with their `misses`, `noises` and `growths` as in `ReplayedGaps`.
        needed: About the budget that would cover all gaps.
        missed: The score of the misses alone, without the hypothesis's own error.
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
        """Of the stretch's gaps that were replayed."""
        return len(self.rows) / (len(self.session.stretch.series) - 1)


def replay_stretch(
    session: ReplaySession, found: SchemeFit | None, pool: WorkerPool, tolerance: float
) -> Replayed:
    """`found` may be that of another stretch. The `tolerance` only decides whether finer samples are worth a try."""
    if found is None or not len(session.dumps.rows):
        return _with_energy(Replayed(session, Hypothesis()))
    plan, exact = (SweepPlan.of(session, found, each) for each in (found.hypothesis, found.hypothesis.exact))
    if plan.evaluations.sum() > session.left > exact.evaluations.sum():
        plan = exact
    if found.best is None:  # the search has a third of the budget
        return _with_energy(Replayed(session, Hypothesis(), needed=3 * plan.needed(session)))
    before = found.probe.used
    bound = HiddenErrorBound.of(session.stretch, found)
    session.left -= found.probe.used - before

    def replayed(plan: SweepPlan) -> Replayed:
        return _summed_up(session, plan, bound, sweep(session, found, plan, bound, pool))

    result = replayed(plan)
    for finer in (4, 16, 64):
        again = SweepPlan.of(session, found, plan.hypothesis, finer)
        affordable = again.is_small and again.evaluations.sum() < session.left
        if not (affordable and again.spacing != plan.spacing and _lacks_samples(result, tolerance)):
            break
        plan, other = again, replayed(again)
        if len(other.rows) >= len(result.rows) and _sampling(other) < _sampling(result):
            result = other
    if result.assessment and plan.hypothesis.has_error and not found.is_sure:
        plain = replayed(SweepPlan.of(session, found, Hypothesis(true_lag=plan.hypothesis.true_lag)))
        result = _with_lower_bounds_of(plain, result, bound.overstatement)
    if result.assessment and bound.rival and result.assessment.low < FACTORS.interpolation.gross_sampling:
        misses, own = session.misses, result.assessment
        rival = replayed(SweepPlan.of(session, found, bound.rival).shortened())
        # A lag's score grows at most in proportion to the time. Its size is known only within a factor of 2.
        most = 2 * rival.assessment.score / rival.share if rival.assessment else np.inf
        highs = np.maximum(own.highs, np.where(own.time > own.time[0], most, 0.0))
        session.misses, result = misses, replace(result, assessment=replace(own, highs=highs))
    return _with_energy(result)


def _with_lower_bounds_of(plain: Replayed, result: Replayed, overstatement: float) -> Replayed:
    """A hypothesis that is not sure proves nothing, so take the lower bounds of the model's own replay.

    These allow for an `overstatement` by the misses. Where the hypothesis confirms their score, a smaller one will do.
    """
    own, figure = result.assessment, result.particles
    assert own is not None
    lows, of_invariants = np.zeros(len(own.lows)), 0.0
    if proven := plain.assessment:
        confirmed = (
            np.minimum(own.scores, overstatement * proven.lows) / FACTORS.replay.confirmed_overstatement
        )
        lows = np.minimum(np.maximum(proven.lows, confirmed), own.scores)
        of_invariants = min(proven.invariants_low, own.score)
    if figure:
        figure = replace(figure, low=min(plain.particles.low if plain.particles else 0.0, figure.value))
    return replace(result, assessment=replace(own, lows=lows, invariants_low=of_invariants), particles=figure)


def _sampling(result: Replayed) -> float:
    """The part of the floor that comes from too few samples of the replay."""
    return result.assessment.floor_parts.get("sampling", 0.0) if result.assessment else math.inf


def _lacks_samples(result: Replayed, tolerance: float) -> bool:
    own = result.assessment
    if own is None or _sampling(result) <= own.floor_parts["replay"]:
        return False
    return own.is_coarse or own.is_open(tolerance)


def _summed_up(session: ReplaySession, plan: SweepPlan, bound: HiddenErrorBound, swept: Sweep) -> Replayed:
    rows, misses, noises, growths = np.hstack(swept.by_gap)
    hypothesis, rows, needed = plan.hypothesis, rows.astype(np.int64), plan.needed(session)
    result = Replayed(session, hypothesis, None, None, rows, misses, noises, growths, needed, swept.missed)
    if not swept.blocks:
        return result
    session.misses = rest = ParticleMisses.joined(swept.particles) or None
    if hypothesis.has_error:
        times, states = (np.concatenate(part) for part in zip(*swept.kept_states, strict=True))
        figure = session.figure_of_hypothesis(hypothesis, (times, states), rest, bound.exact_step)
    else:
        figure = session.figure_of(rest) if rest else None
    assessment = _over_the_stretch(session, swept.blocks)
    if len(lost := rows[misses > FACTORS.replay.lost_miss]):
        assessment = _unbounded_after(assessment, int(lost[0]))
    return replace(result, assessment=assessment, particles=figure)


def _unbounded_after(assessment: Assessment, row: int) -> Assessment:
    return replace(
        assessment, highs=np.where(np.arange(len(assessment.time)) > row, np.inf, assessment.highs)
    )


def _over_the_stretch(session: ReplaySession, blocks: list[tuple[int, Assessment]]) -> Assessment:
    """Join the blocks, each given with its first row.

    A later block starts its invariants afresh, so only one that begins at the first dump has the paper's.
    """
    series, (start, first) = session.stretch.series, blocks[0]
    running, sizes = np.zeros((3, len(series))), session.stretch.sizes[0]
    for row, block in blocks:
        # The whole run's score is measured against the largest energy so far.
        share = sizes[row] / sizes[: row + 1].max() if sizes[row] else 1.0
        running[:, row : row + len(block.time)] = share * block.scores, share * block.lows, block.highs
    columns = {name: np.full(len(series), np.nan) for name in first.columns}
    for name, values in first.columns.items() if start == 0 else ():
        columns[name][: len(values)] = values
    if start or session.dumps.bodies.share < 1:  # I₀ is the energy of all particles at the first dump
        energy = total_energy(replace(session.stretch, series=series[:1]))[0]
        columns["invariant"] *= energy / columns["invariant"][0]
        columns["invariant"][0] = energy
    largest = {name: max(block.largest.get(name, 0.0) for _, block in blocks) for name in first.largest}
    if len(first.time) < len(series):
        largest |= dict.fromkeys(("f2", "delta_i"), np.nan)
    causes = {
        cause: max(block.floor_parts.get(cause, 0.0) for _, block in blocks) for cause in first.floor_parts
    }
    scores, lows, highs = np.maximum.accumulate(running, axis=1)
    joined = replace(first, time=series.time, scores=scores, lows=lows, highs=highs)
    return replace(joined, columns=columns, largest=largest, floor_parts=causes)


def _with_energy(result: Replayed) -> Replayed:
    """The gaps that were left out have no upper bound, unless a steady energy vouches for them."""
    session, own, is_whole = result.session, result.assessment, result.share == 1
    if own and is_whole and own.high < np.inf:
        return result
    if not (len(session.dumps.rows) and is_steady(session.stretch, session.problem)):
        covered = int(np.argmax(np.append(result.rows, -1) != np.arange(len(result.rows) + 1)))
        return replace(result, assessment=_unbounded_after(own, covered)) if own and not is_whole else result
    with np.errstate(all="ignore"):
        drift, proven = energy_drift(session.stretch, session.dumps, session.frame_sums)
    time = session.stretch.series.time
    if proven[-1] > (own.low if own else 0.0) and (own is None or own.high == np.inf):
        columns, largest = {"energy_balance": drift}, {"energy_balance": float(drift[-1])}
        unbounded = np.full(len(time), np.inf)
        alone = Assessment("replay", time, drift, proven, unbounded, columns, largest, float(proven[-1]), {})
        return replace(result, assessment=alone)
    if own is None or is_whole:
        return result
    hiding = FACTORS.replay.hiding + FACTORS.replay.hiding_in_a_gap
    highs = np.maximum(np.where(time > time[0], own.high, 0.0), hiding * drift)
    own = replace(own, scores=np.maximum(own.scores, drift), lows=np.maximum(own.lows, proven), highs=highs)
    return replace(result, assessment=own, rests_on_energy=own.high < np.inf)
