"""The sums between two dumps, by replay from both ends.

A replay forward from one dump misses the next by a little, and one backward from that misses the first. The run
is taken to pass from the one to the other. The laws are linear in the sums, so its defects are then those of the
hypothesis, plus the difference of the two replays at the rate of that passage.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from icheck._arrays import Bools, Floats, Ints
from icheck._methods.replay.gaps import FINEST, Gaps, distance
from icheck._methods.replay.matching import matched
from icheck._methods.replay.particle_misses import ParticleMisses
from icheck._methods.replay.problem import Hypothesis, ReplayProblem
from icheck._methods.replay.replayer import Replayer
from icheck._physics.grouping import group_particles, members
from icheck._propagate.step_plan import StepPlan, exact_plan
from icheck._sums.frame_sums import FrameSums
from icheck._sums.particle_store import priority
from icheck._sums.sums import Sums

STATES_AT_ONCE = 200_000  # particles times samples
_WATCHED = 16  # particles, whose misses show where the two replays agree best
_LANDED = 10 * FINEST
_FEWEST_SAMPLES = 6


@dataclass(frozen=True)
class Task:
    """Attributes:
    spacing: For a twin, the steps between two samples. Else the samples in an exact step.
    most, most_samples: The evaluations that one pass over a gap may take, and its samples.
    specimens: The states to keep.
    """

    problem: ReplayProblem
    hypothesis: Hypothesis
    frame_sums: FrameSums
    gaps: Gaps
    spacing: int
    most: float
    most_samples: int
    specimens: int


@dataclass(frozen=True)
class ReplayedGaps:
    """G gaps with S samples in all. Gap g has those from `bounds[g]` to `bounds[g + 1]`, both its ends included.

    Attributes:
        shares: (S,): how far the run has passed from the `forward` sums to the `backward` ones.
        misses, noises: (G,): as `distance`, weighted with the masses: the replay's, and what the digits can cause.
        growths, dampings: (G,): the factors by which a small error grows in the gap, and by which friction shrinks one.
        specimens: Times (K,), and states (K, 2, N, D) of the forward replay.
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
    specimens: tuple[Floats, Floats]


@dataclass(frozen=True)
class _Trace:
    sums: Sums
    watched: Floats
    ends: Floats
    specimens: tuple[Floats, Floats]


def replay(task: Task) -> tuple[ReplayedGaps | None, int]:
    """The passage over the gaps that could be followed, and the force evaluations that it took."""
    replayer = Replayer(task.problem.for_a_task(), task.hypothesis, task.gaps.times)
    with np.errstate(all="ignore"):
        gaps, passage = replayer.ends_of(task.gaps), None
        while len(gaps) and passage is None:
            passage, followed = _attempt(task, replayer, gaps)
            gaps = gaps[followed]
    return passage, replayer.used


def _attempt(task: Task, replayer: Replayer, gaps: Gaps) -> tuple[ReplayedGaps | None, Bools]:
    """None, unless all the gaps could be followed; and those that could."""
    bodies, nudges = task.problem.bodies, gaps.nudges()
    units, nudged, impulses = gaps.weighted_units(bodies.inertia), None, None
    if task.hypothesis.scheme:
        plan = replayer.across(gaps.times, task.spacing)
    else:
        pilot = replayer.advance(
            gaps.first + nudges, replayer.across(gaps.times), task.most, task.most_samples * 2
        )
        nudged, impulses = pilot.states, pilot.impulses
        if not (
            followed := _finite(nudged)
            & (gaps.times[:, 1] <= pilot.marks.max(initial=-np.inf) + 1e-9 * gaps.lengths)
        ).all():
            return None, followed
        plan = StepPlan.joined(
            [_through(pilot.marks, start, end, task.spacing, replayer) for start, end in gaps.times]
        )
    if not (followed := plan.samples <= task.most_samples).all():
        return None, followed
    forward = _trace(task, replayer, gaps.first, plan)
    gaps, borne_out = matched(gaps, forward.ends, bodies)
    # The sums of all particles need no order, but those of a sample need the same sample.
    if not (followed := _finite(forward.ends) & (borne_out | (bodies.share == 1))).all():
        return None, followed
    apart, bounds, time = (
        forward.ends - gaps.last,
        np.cumsum([0, *plan.samples]),
        plan.stops[plan.kept],
    )
    dampings = _forgetting(replayer, gaps)
    if nudged is None and (distance(apart, gaps.units) * dampings <= _LANDED).all():
        backward, nudged, shares = forward, forward.ends + nudges, np.zeros(len(time))
    else:
        nudged = replayer.reach(gaps.first + nudges, gaps.times, task.most) if nudged is None else nudged
        backward = _backward(task, replayer, gaps, plan, forward)
        if not (followed := _finite(backward.ends) & _finite(nudged)).all():
            return None, followed
        between = distance(backward.watched - forward.watched, np.repeat(units, plan.samples, axis=0))
        shares = np.concatenate([_shares(time[a:b], between[a:b]) for a, b in pairwise(bounds)])
    misses, spread, nudge = (
        distance(each, units, bodies.inertia) for each in (apart, nudged - forward.ends, nudges)
    )
    particles = ParticleMisses.of(gaps, forward.ends, nudged, impulses, borne_out)
    passage = ReplayedGaps(
        gaps, bounds, time, forward.sums, backward.sums, shares, misses, spread + nudge, spread / nudge, dampings,
        particles, forward.specimens,
    )  # fmt: skip
    return passage, followed


def _finite(states: Floats) -> Bools:
    return np.asarray((np.abs(states) < 1e100).all(axis=(1, 2, 3)))


def _forgetting(replayer: Replayer, gaps: Gaps) -> Floats:
    """(G,): the factor by which friction has shrunk an early error at a gap's end."""
    if not replayer.system.depends_on_velocity:
        return np.ones(len(gaps))
    t = gaps.times[:, :1] + gaps.lengths[:, None] * (np.arange(1, 17) * 0.6180339887498949 % 1)
    system = replayer.system
    fields = system.at(t, group_particles(system, replayer.problem.bodies.properties))
    rates = [fields.entry(row, row) for row in range(fields.dimensions, 2 * fields.dimensions)]
    return np.asarray(np.exp(np.abs(rates).max(axis=(0, 1)).mean(axis=1) * gaps.lengths))


def _through(marks: Floats, start: float, end: float, samples: int, replayer: Replayer) -> StepPlan:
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


def _trace(task: Task, replayer: Replayer, starts: Floats, plan: StepPlan) -> _Trace:
    """Follow the plan, and keep of each sample only its sums and a few particles."""
    bodies, frame_sums = task.problem.bodies, task.frame_sums
    groups = members(frame_sums.system, frame_sums.layout.grouping, bodies.properties)
    watched = np.argsort(-bodies.inertia, kind="stable")[:_WATCHED]
    watched = watched[bodies.inertia[watched] >= 1e-5 * bodies.inertia.max()]
    bounds, at_once = np.cumsum([0, *plan.samples]), max(STATES_AT_ONCE // len(bodies), 2)
    # Spread evenly in time, and in step with no drive. None is at the end, since each is to start a short gap.
    time = plan.stops[plan.kept]
    elapsed = np.cumsum(np.abs(np.diff(time, prepend=time[0])) * ~np.isin(np.arange(len(time)), bounds))
    places = np.sort(priority(task.gaps.rows[0] + 1 + np.arange(task.specimens))) * elapsed[-1]
    wanted = np.unique(np.searchsorted(elapsed[:-1], places, side="right") - 1)
    parts, kept, specimens, done = [], [], [], 0
    for leg in plan.legs(at_once) if len(plan) == 1 else [plan]:
        states, t = replayer.advance(starts, leg, task.most * task.spacing).states, leg.stops[leg.kept]
        starts = states[np.cumsum(leg.samples) - 1]
        specimens.append(states[wanted[(wanted >= done) & (wanted < done + len(t))] - done])
        kept.append(states[:, :, watched])
        done += len(t)
        # A course that was given up is dropped later, and must raise no error here.
        states = np.where(
            _finite(states)[:, None, None, None], replayer.as_judged(states, t), task.gaps.first[:1]
        )
        x, v = (np.ascontiguousarray(states[:, layer]) for layer in range(2))
        properties = np.repeat(bodies.properties[:, None], len(t), axis=1)
        parts.append(
            frame_sums.sums(
                t, x, v, properties, np.tile(groups, (len(t), 1)), np.full(len(t), bodies.pair_scale)
            )[0]
        )
    sums = parts[0].map(lambda *arrays: np.concatenate(arrays, axis=-1), *parts[1:])
    return _Trace(sums, np.concatenate(kept), starts, (time[wanted], np.concatenate(specimens)))


def _backward(task: Task, replayer: Replayer, gaps: Gaps, plan: StepPlan, forward: _Trace) -> _Trace:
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
    return _trace(task, replayer, gaps.first + theirs - ours, plan)


def _shares(time: Floats, apart: Floats) -> Floats:
    """From 0 to 1, fastest where the replays are least `apart`: elsewhere, chaos or friction has blown that up."""
    places = np.linspace(-1, 1, 17)
    even = np.interp(time[0] + (places + 1) / 2 * (time[-1] - time[0]), time, np.log(apart + 1e-100))
    smooth = np.polyval(np.polyfit(places, even, 2), 2 * (time - time[0]) / (time[-1] - time[0]) - 1)
    rates = np.exp(-2 * (smooth - smooth.min()))
    passed = np.append(0, np.cumsum((rates[:-1] + rates[1:]) * np.diff(time)))
    return np.asarray(passed / passed[-1])
