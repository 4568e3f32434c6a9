"""The sums between two dumps, by replay from both ends.

A replay forward from one dump misses the next by a little, and a replay backward from that one misses the first.
The run itself starts on the forward replay and ends on the backward one, so it is taken to pass gradually from the one
to the other. The laws are linear in the sums. The run's defects are then those of the hypothesis, plus the difference
of the two replays times the rate of passing.
"""

from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from icheck._arrays import Bools, Floats, Ints
from icheck._methods.replay.gaps import ROUND_OFF_MISS, Gaps, difference, distance
from icheck._methods.replay.matching import matched
from icheck._methods.replay.particle_misses import ParticleMisses
from icheck._methods.replay.problem import Hypothesis, ReplayProblem
from icheck._methods.replay.replayer import Replayer
from icheck._physics.grouping import group_particles
from icheck._propagate.step_plan import StepPlan, exact_plan
from icheck._sums.frame_sums import FrameSums
from icheck._sums.particle_store import priority
from icheck._sums.sums import Sums

STATES_AT_ONCE = 200_000  # particles times samples, to bound memory
_WATCHED = 16  # particles, whose misses show where the two replays agree best
_FEWEST_SAMPLES = 6  # in a gap, for the polynomials through them


@dataclass(frozen=True)
class GapTask:
    """Some gaps to replay under a hypothesis, with all that a worker needs for it.

    Attributes:
        spacing: For a twin, the steps between two samples. Else the samples in an exact step.
        most, most_samples: The evaluations that one pass over a gap may take, and its samples.
        kept_states: How many whole states to keep, for the particle figure.
    """

    problem: ReplayProblem
    hypothesis: Hypothesis
    frame_sums: FrameSums
    gaps: Gaps
    spacing: int
    most: float
    most_samples: int
    kept_states: int


@dataclass(frozen=True)
class ReplayedGaps:
    """G gaps with S samples in all. Gap g has those from `bounds[g]` to `bounds[g + 1]`, both its ends included.

    Attributes:
        shares: (S,): how far the run has passed from the `forward` sums to the `backward` ones.
        misses, noises: (G,): as `distance`, weighted with the masses: the replay's, and what the digits can cause.
        growths, dampings: (G,): by how much a small error grows in the gap, and by how much friction shrinks one.
        kept_states: Times (K,), and states (K, 2, N, D) of the forward replay.
    """

    gaps: Gaps
    bounds: Ints
    time: Floats
    forward: Sums
    backward: Sums
    shares: Floats
    misses: Floats
    noises: Floats
    growths: Floats
    dampings: Floats
    particles: ParticleMisses
    kept_states: tuple[Floats, Floats]


@dataclass(frozen=True)
class _Trace:
    """One pass over gaps: the `sums` and a few `watched` particles at each sample, and the states at the `ends`."""

    sums: Sums
    watched: Floats
    ends: Floats
    kept_states: tuple[Floats, Floats]


def replay(task: GapTask) -> tuple[ReplayedGaps | None, int]:
    """Those of the task's gaps that could be followed, and the force evaluations that they took."""
    replayer = Replayer(task.problem, task.hypothesis, task.gaps.times)
    with np.errstate(all="ignore"):
        gaps, replayed = replayer.ends_of(task.gaps), None
        while len(gaps) and replayed is None:
            replayed, followed = _attempt(task, replayer, gaps)
            gaps = gaps[followed]
    return replayed, replayer.used


def _attempt(task: GapTask, replayer: Replayer, gaps: Gaps) -> tuple[ReplayedGaps | None, Bools]:
    """Replay all the gaps. If some cannot be followed the result is None, and the mask marks the others."""
    bodies, nudges, less = task.problem.bodies, gaps.nudges(), partial(difference, replayer.system.domain)
    units, nudged, impulses = gaps.weighted_units(bodies.inertia), None, None
    if task.hypothesis.scheme:
        plan = replayer.across(gaps.times, task.spacing)
    else:
        # The nudged replay goes first, since its steps show where the samples are needed.
        pilot = replayer.advance(
            gaps.first + nudges, replayer.across(gaps.times), task.most, 2 * task.most_samples
        )
        nudged, impulses, marks = pilot.states, pilot.impulses, pilot.marks
        followed = _finite(nudged) & (gaps.times[:, 1] <= marks.max(initial=-np.inf) + 1e-9 * gaps.lengths)
        if not followed.all():
            return None, followed
        plan = StepPlan.joined(
            [_sampling_plan(marks, start, end, task.spacing, replayer) for start, end in gaps.times]
        )
    if not (followed := plan.samples <= task.most_samples).all():
        return None, followed
    forward = _trace(task, replayer, gaps.first, plan)
    gaps, is_matched = matched(gaps, forward.ends, bodies)
    # The sums of all particles need no order, but those of a sample need the same sample.
    if not (followed := _finite(forward.ends) & (is_matched | (bodies.share == 1))).all():
        return None, followed
    apart = less(forward.ends, gaps.last)
    bounds, time = np.cumsum([0, *plan.samples]), plan.stops[plan.kept]
    dampings = _dampings(replayer, gaps)
    if nudged is None and (distance(apart, gaps.units) * dampings <= ROUND_OFF_MISS).all():
        # The twin is the run itself, so no other replay is needed.
        backward, nudged, shares = forward, forward.ends + nudges, np.zeros(len(time))
    else:
        nudged = replayer.reach(gaps.first + nudges, gaps.times, task.most) if nudged is None else nudged
        backward = _backward(task, replayer, gaps, plan, forward)
        if not (followed := _finite(backward.ends) & _finite(nudged)).all():
            return None, followed
        between = distance(less(backward.watched, forward.watched), np.repeat(units, plan.samples, axis=0))
        shares = np.concatenate([_shares(time[a:b], between[a:b]) for a, b in pairwise(bounds)])
    misses, spread, nudge = (
        distance(each, units, bodies.inertia) for each in (apart, less(nudged, forward.ends), nudges)
    )
    particles = ParticleMisses.of(gaps, forward.ends, less(nudged, forward.ends), impulses, is_matched)
    replayed = ReplayedGaps(
        gaps, bounds, time, forward.sums, backward.sums, shares, misses, spread + nudge, spread / nudge, dampings,
        particles, forward.kept_states,
    )  # fmt: skip
    return replayed, followed


def _finite(states: Floats) -> Bools:
    return np.asarray((np.abs(states) < 1e100).all(axis=(1, 2, 3)))


def _dampings(replayer: Replayer, gaps: Gaps) -> Floats:
    """(G,): the factor by which friction has shrunk an early error at a gap's end."""
    if not replayer.system.depends_on_velocity:
        return np.ones(len(gaps))
    t = gaps.times[:, :1] + gaps.lengths[:, None] * priority(np.arange(1, 17))
    system = replayer.system
    fields = system.at(t, group_particles(system, replayer.problem.bodies.properties))
    rates = [fields.entry(row, row) for row in range(fields.dimensions, 2 * fields.dimensions)]
    return np.asarray(np.exp(np.abs(rates).max(axis=(0, 1)).mean(axis=1) * gaps.lengths))


def _sampling_plan(marks: Floats, start: float, end: float, samples: int, replayer: Replayer) -> StepPlan:
    """With so many `samples` in each of the steps that end at the `marks`, which crowd where the motion is fast."""
    own = marks[np.searchsorted(marks, start, side="right") : np.searchsorted(marks, end)]
    if replayer.has_kinks:  # there the steps shrink, but the sums change no faster
        own = np.linspace(start, end, int(2 * (end - start) / np.diff([start, *own, end]).max()) + 1)[1:-1]
    steps = np.diff(np.concatenate([[start], own, [end]]))
    sliver = steps < 1e-3 * np.maximum(np.roll(steps, 1), np.roll(steps, -1))  # as between a dump and an edge
    own = np.concatenate(
        [[start], own[~(sliver[:-1] | (sliver[1:] & (np.arange(len(own)) == len(own) - 1)))], [end]]
    )
    samples = max(samples, -(-_FEWEST_SAMPLES // (len(own) - 1)))
    places = np.arange((len(own) - 1) * samples + 1) / samples
    return exact_plan(np.interp(places, np.arange(len(own)), own), replayer.edges)


def _trace(task: GapTask, replayer: Replayer, starts: Floats, plan: StepPlan) -> _Trace:
    """Follow the plan, and keep of each sample only its sums and a few particles."""
    bodies, workload = task.problem.bodies, replayer.problem.workload
    watched = np.argsort(-bodies.inertia, kind="stable")[:_WATCHED]
    watched = watched[bodies.inertia[watched] >= 1e-5 * bodies.inertia.max()]
    bounds, at_once = np.cumsum([0, *plan.samples]), max(STATES_AT_ONCE // len(bodies), 2)
    # Spread evenly in time, and in step with no drive. None is at the end, since each is to start a short gap.
    time = plan.stops[plan.kept]
    elapsed = np.cumsum(np.abs(np.diff(time, prepend=time[0])) * ~np.isin(np.arange(len(time)), bounds))
    places = np.sort(priority(task.gaps.rows[0] + 1 + np.arange(task.kept_states))) * elapsed[-1]
    wanted = np.unique(np.searchsorted(elapsed[:-1], places, side="right") - 1)
    parts, kept, kept_states, done = [], [], [], 0
    for leg in plan.legs(at_once) if len(plan) == 1 else [plan]:
        states, t = replayer.advance(starts, leg, task.most * task.spacing).states, leg.stops[leg.kept]
        starts = states[np.cumsum(leg.samples) - 1]
        kept_states.append(states[wanted[(wanted >= done) & (wanted < done + len(t))] - done])
        kept.append(states[:, :, watched])
        done += len(t)
        # A gap that was given up is dropped later, and must raise no error here.
        states = np.where(
            _finite(states)[:, None, None, None], replayer.as_judged(states, t), task.gaps.first[:1]
        )
        parts.append(
            task.frame_sums.of_states(
                t, states, bodies.properties, bodies.pair_scale, workload.repays_kernels
            )
        )
    sums = parts[0].map(lambda *arrays: np.concatenate(arrays, axis=-1), *parts[1:])
    return _Trace(sums, np.concatenate(kept), starts, (time[wanted], np.concatenate(kept_states)))


def _backward(task: GapTask, replayer: Replayer, gaps: Gaps, plan: StepPlan, forward: _Trace) -> _Trace:
    """The replay that ends on the gaps' last states, with its samples in rising time."""
    scheme, back = task.hypothesis.scheme, plan.reversed()
    if scheme is None or (scheme.reversible and not task.hypothesis.deviation.pair_lag):
        trace = _trace(task, replayer, gaps.last[::-1], back)
        return replace(
            trace,
            sums=trace.sums.map(lambda a: a[..., ::-1]),
            watched=trace.watched[::-1],
            ends=trace.ends[::-1],
        )
    # Steps backward do not undo these, but they carry a small difference back well enough.
    theirs, ours = (
        replayer.advance(end[::-1], back.ends_only(), task.most).states[::-1]
        for end in (gaps.last, forward.ends)
    )
    return _trace(task, replayer, gaps.first + difference(replayer.system.domain, theirs, ours), plan)


def _shares(time: Floats, apart: Floats) -> Floats:
    """How far the run has passed from the forward replay to the backward one, from 0 to 1.

    It passes fastest where the two are least `apart`. Elsewhere chaos or friction has blown their difference up.
    """
    places = np.linspace(-1, 1, 17)
    even = np.interp(time[0] + (places + 1) / 2 * (time[-1] - time[0]), time, np.log(apart + 1e-100))
    smooth = np.polyval(np.polyfit(places, even, 2), 2 * (time - time[0]) / (time[-1] - time[0]) - 1)
    rates = np.exp(-2 * (smooth - smooth.min()))
    passed = np.append(0, np.cumsum((rates[:-1] + rates[1:]) * np.diff(time)))
    return np.asarray(passed / passed[-1])
