"""Closer looks at a replay's misses, for the causes that no hypothesis reproduces: a kick, or an unknown step."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from icheck._diagnosis import wording
from icheck._diagnosis.finding import Finding
from icheck._factors import FACTORS
from icheck._methods.interpolation.laws.coefficients import total_energy
from icheck._methods.replay.gaps import Gaps, difference, distance
from icheck._methods.replay.particle_figure import unexcused_misses
from icheck._methods.replay.particle_misses import short_gaps
from icheck._methods.replay.probe import BudgetSpentError, Probe, Trial
from icheck._methods.replay.problem import Hypothesis, ReplayProblem
from icheck._methods.replay.replayed import Replayed
from icheck._methods.replay.replayer import Replayer
from icheck._methods.replay.scheme_fit import SchemeFit
from icheck._methods.replay.session import ReplaySession
from icheck._methods.replay.steady_energy import is_steady
from icheck._numerics.fitting import fit
from icheck._physics.faults import PAIR_FORCE, clock_since
from icheck._propagate.step_plan import exact_plan

_SAMPLES, _ZOOMS = 48, 5  # limits on work: times in one pass, and passes
_ROUND_RATIOS = (2.0, 4.0, 5.0, 10.0, 2.5, 8.0, 3.0, 20.0, 1.25, 1.5, 16.0, 100.0)
_FEWEST_POINTS = 8  # to fit a line through
_FEW_BODIES = (
    20  # among more, a wrong law of the pair force is as likely as a step's error, and looks the same
)


def local_error(probe: Probe, hypothesis: Hypothesis) -> float:
    """The rate at which a run made by this hypothesis departs from the model, over a quarter of its fastest period."""
    problem, gap = replace(probe.problem, lag=0.0), probe.gaps[:1]
    # From many phases of the drive, since the dumps may all share one.
    count, start = int(np.clip(probe.allowance / 1e4, 2, _SAMPLES)), gap.times[0, 0]
    length = min(4 * probe.exact_step, (problem.end - start) / 2)
    starts = start + min(64 * probe.exact_step, problem.end - start - length) * np.arange(count) / count
    exact = Replayer(problem, Hypothesis(), np.append(starts, starts + length))
    states = exact.advance(gap.first, exact_plan(starts, exact.edges), probe.allowance).states
    step = hypothesis.step or length
    short, _ = short_gaps(problem, hypothesis, starts, states, step * max(round(length / step), 1))
    if not len(short):
        return np.inf
    reached = Replayer(problem, Hypothesis(), short.times).reach(short.first, short.times, probe.allowance)
    return float(
        (distance(difference(probe.system.domain, reached, short.last), short.units) / short.lengths).mean()
    )


def kick_time(problem: ReplayProblem, hypothesis: Hypothesis, gap: Gaps, most: float) -> float | None:
    """The time at which the replays from both ends of one gap have the same positions but other velocities, if any.

    Each pass may take `most` force evaluations.
    """
    replayer = Replayer(problem, hypothesis.exact, gap.times)
    ends, (start, end) = replayer.ends_of(gap), gap.times[0]
    early, late = ends.first, ends.last
    if hypothesis.scheme:  # its error would blur the meeting
        twin = Replayer(problem, hypothesis, gap.times)
        late = late - twin.reach(early, gap.times, most) + replayer.reach(early, gap.times, most)
    count = max(_SAMPLES, min(int(1e6 / early.size), 4096))  # the first pass must not step over the meeting
    for _ in range(_ZOOMS):
        grid, count = np.linspace(start, end, count), _SAMPLES
        plan = exact_plan(grid, replayer.edges)
        forward = replayer.advance(early, plan, most).states
        backward = replayer.advance(late, plan.reversed(), most).states[::-1]
        apart = np.sqrt(
            ((difference(replayer.system.domain, forward, backward) / gap.units) ** 2).mean(axis=(2, 3))
        )
        ratios = np.nan_to_num(apart[:, 0] / apart[:, 1], nan=np.inf)
        best = int(ratios.argmin())
        low, high = max(best - 1, 0), min(best + 1, len(grid) - 1)
        start, end, early, late = grid[low], grid[high], forward[low : low + 1], backward[high : high + 1]
        if high - low < 2 or end - start < 1e-6 * gap.lengths[0]:
            break
    return float(grid[best]) if ratios[best] < FACTORS.diagnosis.close_fit else None


def first_missed(replayed: Replayed) -> int | None:
    """The row of the first gap beside which the very first one is met exactly."""
    met = max(FACTORS.replay.noise_margin * replayed.noises[0], replayed.misses[0])
    missed = FACTORS.diagnosis.exact * replayed.misses > met
    return int(replayed.rows[missed][0]) if missed.any() else None


def changed_step(session: ReplaySession, found: SchemeFit, row: int) -> Finding | None:
    """Whether the step changes at this row, up to which the twin lands, while the times go on counting steps.

    The miss is then too large to point to the ratio of the steps, so round ones are tried.
    """
    gaps = session.dumps.gaps(np.intersect1d([row], session.dumps.rows), exact_times=True)
    if not len(gaps):
        return None
    probe, fault = Probe(session.problem, gaps, session.budget / 10), clock_since(float(gaps.times[0, 0]))
    with suppress(BudgetSpentError):
        stated = probe.trial(found.hypothesis).miss
        for ratio in (each**sign for each in _ROUND_RATIOS for sign in (-1, 1)):
            miss = probe.trial(replace(found.hypothesis, deviation=fault.changed(ratio))).miss
            if miss < FACTORS.diagnosis.exact * stated:
                uncertainty = miss / stated * abs(ratio - 1)
                return wording.fitted(fault, ratio, uncertainty, wording.corrected_miss(miss, stated))
    return None


def mark_of_the_step(session: ReplaySession, found: SchemeFit) -> str | None:
    """A clause that says why the error is likely the integrator's; None if nothing shows that."""
    if found.exact and not found.probe.lands(found.exact) and _breaks_kinematics(found.probe, found.exact):
        return wording.BROKEN_KINEMATICS
    if _grows_with_the_rate(session):
        return "it is largest where particles turn fastest, as at a pericentre"
    if _keeps_angular_momentum(session):
        return "the energy scatters while the angular momentum holds, as under a symplectic map"
    return None


def _breaks_kinematics(probe: Probe, exact: Trial) -> bool:
    """Whether no force could cause the misses. In a short gap, a force's δx is its δv times half the gap."""
    gaps = probe.gaps
    if gaps.lengths.max() > 2 * probe.exact_step:
        return False
    x, v = (exact.residuals.reshape(gaps.last.shape) * gaps.units).swapaxes(0, 1) / gaps.units[:, 0]
    by_force = v * gaps.lengths[:, None, None] / 2
    apart, *sizes = (np.linalg.norm(each, axis=(1, 2)) for each in (x - by_force, x, by_force))
    return bool(np.median(apart / sum(sizes)) > FACTORS.diagnosis.step_mark)


def _grows_with_the_rate(session: ReplaySession) -> bool:
    """Whether a particle's relative error grows at least in proportion to its rate of turning.

    A wrong force is off by the same share for all particles, but a step's error grows with a power of their rate.
    """
    if not (misses := session.misses) or np.isnan(misses.impulse).any():
        return False
    duration = float(np.ptp(session.stretch.series.time))
    excess, impulse, _ = unexcused_misses(misses, session.dumps.bodies, session.slack, duration)
    rates = misses.impulse / (misses.speed + 1e-300) / misses.lengths[:, None]
    usable = (excess > 0) & (rates > 0) & (misses.speed > 0)
    if usable.sum() < max(_FEWEST_POINTS, usable.size / 4):
        return False
    rates, shares = np.log(rates[usable]), np.log((excess / impulse)[usable])
    if np.ptp(np.quantile(rates, [0.1, 0.9])) < np.log(2):  # too narrow a range to show a power
        return False
    power, correlation = np.polyfit(rates, shares, 1)[0], np.corrcoef(rates, shares)[0, 1]
    return bool(power > 0.9 and correlation > FACTORS.diagnosis.step_mark)


def _keeps_angular_momentum(session: ReplaySession) -> bool:
    """For a few bodies on their own: whether it holds exactly, beside the error of their energy."""
    stretch, size = session.stretch, len(session.problem.axes)
    system, sums, sizes = stretch.system, stretch.series.sums, stretch.sizes.max(axis=1)
    if system.linear_terms or system.field_terms or size < 2 or session.dumps.bodies.sources > _FEW_BODIES:
        return False
    planes = [(first, second) for first in range(size) for second in range(first)]
    spins = np.array(
        [sums.about_origin(a, size + b) - sums.about_origin(b, size + a) for a, b in planes]
    ).sum(axis=1)
    of_energy = np.ptp(total_energy(stretch)) / sizes[0]
    return bool(np.ptp(spins, axis=1).max() / sizes[1] < FACTORS.diagnosis.exact * of_energy)


def pair_force_by_energy(session: ReplaySession) -> Finding | None:
    """With steady forces, a wrong strength shows at any spacing: the energy then changes in step with W."""
    stretch = session.stretch
    if len(stretch.series) < _FEWEST_POINTS or not (
        stretch.system.pair and is_steady(stretch, session.problem)
    ):
        return None
    totals = np.array([total_energy(stretch), stretch.series.sums.pair_energy]) / stretch.sizes[0].max()
    energy, pair = (totals - totals.mean(axis=1, keepdims=True))[:, None]
    found = fit(PAIR_FORCE, lambda deviation: energy + (deviation.pair - 1) * pair, energy, pair)
    if not found.leftover < FACTORS.diagnosis.close_fit:
        return None
    evidence = f"with that, the energy scatters {1 / max(found.leftover, 1e-16):.2g} times less"
    return wording.fitted(PAIR_FORCE, found.value, found.uncertainty, evidence)
