"""Closer looks at a miss, which tell its causes apart."""

from dataclasses import replace

import numpy as np

from icheck._arrays import Floats
from icheck._methods.replay.gaps import Gaps, distance
from icheck._methods.replay.particle_misses import short_gaps
from icheck._methods.replay.probe import Probe
from icheck._methods.replay.problem import Hypothesis, ReplayProblem
from icheck._methods.replay.replayer import Replayer
from icheck._propagate.step_plan import exact_plan

_SAMPLES, _ZOOMS = 48, 5
_MEETS = 0.05  # of the velocities' distance: that of the positions at a kick


def local_error(probe: Probe, hypothesis: Hypothesis) -> float:
    """How far a run made like this departs from the model within about a quarter of its fastest period."""
    problem, gap = replace(probe.problem, lag=0.0), probe.gaps[:1]
    # From many phases of the drive, of which the dumps may share one.
    count, start = int(np.clip(probe.allowance / 1e4, 2, _SAMPLES)), gap.times[0, 0]
    length = min(4 * probe.exact_step, (problem.end - start) / 2)
    starts = start + min(64 * probe.exact_step, problem.end - start - length) * np.arange(count) / count
    exact = Replayer(problem, Hypothesis(), np.append(starts, starts + length))
    states = exact.advance(gap.first, exact_plan(starts, exact.edges), probe.allowance).states
    step = hypothesis.step or length
    short, _ = short_gaps(problem, hypothesis, starts, states, step * max(round(length / step), 1))
    if not len(short):
        return np.inf
    exact = Replayer(problem, Hypothesis(), short.times)
    misses = distance(exact.reach(short.first, short.times, probe.allowance) - short.last, short.units)
    return float((misses / short.lengths).mean())


def kick_time(problem: ReplayProblem, hypothesis: Hypothesis, gap: Gaps, most: float) -> float | None:
    """When the replays from both ends of one gap have the same positions but other velocities, if ever."""
    replayer = Replayer(problem, hypothesis.exact, gap.times)
    ends, (start, end) = replayer.ends_of(gap), gap.times[0]
    early, late = ends.first, ends.last
    if hypothesis.scheme:  # its error would blur the meeting
        twin = Replayer(problem, hypothesis, gap.times)
        late = late - twin.reach(early, gap.times, most) + replayer.reach(early, gap.times, most)
    for _ in range(_ZOOMS):
        grid = np.linspace(
            start, end, max(_SAMPLES, min(int(1e6 / early.size), 4096) * (end - start == gap.lengths[0]))
        )
        course = exact_plan(grid, replayer.edges)
        forward, backward = (
            replayer.advance(early, course, most).states,
            replayer.advance(late, course.reversed(), most).states[::-1],
        )
        apart = np.sqrt((((forward - backward) / gap.units) ** 2).mean(axis=(2, 3)))
        ratios = np.nan_to_num(apart[:, 0] / apart[:, 1], nan=np.inf)
        best = int(ratios.argmin())
        low, high = max(best - 1, 0), min(best + 1, len(grid) - 1)
        start, end, early, late = grid[low], grid[high], forward[low : low + 1], backward[high : high + 1]
        if high - low < 2 or end - start < 1e-6 * gap.lengths[0]:
            break
    return float(grid[best]) if ratios[best] < _MEETS else None


def breaks_kinematics(probe: Probe, residuals: Floats) -> bool:
    """Whether no force could give the exact replay's `residuals`: in a short gap, its δx is δv × half the time."""
    gaps = probe.gaps
    if gaps.lengths.max() > 2 * probe.exact_step:
        return False
    x, v = (residuals.reshape(gaps.last.shape) * gaps.units).swapaxes(0, 1) / gaps.units[:, 0]
    half = v * gaps.lengths[:, None, None] / 2
    ratios = np.linalg.norm(x - half, axis=(1, 2)) / (
        np.linalg.norm(x, axis=(1, 2)) + np.linalg.norm(half, axis=(1, 2))
    )
    return bool(np.median(ratios) > 0.6)
