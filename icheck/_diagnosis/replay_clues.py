"""Closer looks at a replay's misses: how large a cause is, when a kick came, and whether the step was changed."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from icheck._diagnosis import wording
from icheck._diagnosis.finding import Finding
from icheck._factors import FACTORS
from icheck._methods.replay.gaps import Gaps, difference, distance
from icheck._methods.replay.particle_misses import short_gaps
from icheck._methods.replay.probe import BudgetSpentError, Probe
from icheck._methods.replay.problem import Hypothesis, ReplayProblem
from icheck._methods.replay.replayed import Replayed
from icheck._methods.replay.replayer import Replayer
from icheck._methods.replay.scheme_fit import SchemeFit
from icheck._methods.replay.session import ReplaySession
from icheck._physics.faults import clock_since
from icheck._propagate.step_plan import exact_plan

_SAMPLES, _ZOOMS = 48, 5  # limits on work: times in one pass, and passes
_ROUND_RATIOS = (2.0, 4.0, 5.0, 10.0, 2.5, 8.0, 3.0, 20.0, 1.25, 1.5, 16.0, 100.0)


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
