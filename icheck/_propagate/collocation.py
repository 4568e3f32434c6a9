"""The exact motion, by collocation at eight Lobatto nodes, of order 14, with steps that adapt.

The nodes include both ends of a step, so no kink of the force can lie unseen between two steps. The domain acts
after each step. See `side_by_side` for the idiom.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from icheck._arrays import EPSILON, Floats, Ints
from icheck._numerics.compiled import kernel, shared
from icheck._numerics.vectorising import IN_ORDER
from icheck._propagate.collocation_step import (
    DROPPED,
    LAYERS,
    Accuracy,
    StepMemory,
    add_impulses,
    attempt,
    finish,
    guess,
)
from icheck._propagate.equations import Equations
from icheck._propagate.lobatto import NODES, LobattoRule, lobatto_rule
from icheck._propagate.points import (
    ArrayPoints,
    LoopPoints,
    batches,
    confine,
    load,
    loop_points,
    record,
    within,
)
from icheck._propagate.propagator import Trajectory
from icheck._propagate.side_by_side import each, in_any_lane, where
from icheck._propagate.step_plan import StepPlan, Stops

FULL = Accuracy(1e-8, 1e-16)  # to round-off
_CALLS = 90  # of NumPy's, for a sweep and its share of the step
_SWEEPS = 4  # of a usual step


class _Progress(NamedTuple):
    """Of a lane.

    Attributes:
        stop, t: The last stop that it has reached, and its time now.
        wish: The length that its next step should have.
        before, begins: The length of the last attempt, or zero if that is no good for a guess; and where in it the
            next step begins, which is at 1 if it was taken, and else at 0.
        used: Force evaluations.
    """

    stop: Any
    t: Any
    wish: Any
    before: Any
    begins: Any
    used: Any


@dataclass(frozen=True)
class LobattoCollocation:
    """A `Propagator` that chooses its own steps between the plan's stops.

    Attributes:
        most: The force evaluations that a lane may take, for all alike or for each. One that needs more is given up.
        margin: As for `Stepper`.
        watched: If it is not zero, the trajectory has its impulses, and up to so many marks.
    """

    equations: Equations
    most: Any = np.inf
    accuracy: Accuracy = FULL
    margin: float = 0.0
    watched: int = 0

    def advance(self, starts: Floats, plan: StepPlan) -> Trajectory:
        starts, most = np.require(starts, np.float64, ["C", "W"]), np.zeros(len(plan)) + self.most
        with np.errstate(all="ignore"):  # a lane that blows up is given up
            return self._on_arrays(starts, plan, most) or self._by_kernel(starts, plan, most)

    def _on_arrays(self, starts: Floats, plan: StepPlan, most: Floats) -> Trajectory | None:
        """None as soon as the work proves to repay a kernel."""
        equations, count, stops = self.equations, len(self.equations), plan.for_loops()
        rule, groups = lobatto_rule().for_arrays(), batches(len(plan), NODES * count)
        states, impulses, marks, used = (
            plan.empty_states(starts),
            np.zeros((len(plan), 2, count)),
            [np.empty(0)],
            0,
        )
        for done, lanes in enumerate(groups):
            last, work = stops.bounds[lanes + 1] - 1, equations.array_work(_CALLS, NODES * len(lanes))
            equations.workload.foresee(work * _SWEEPS * (len(groups) - done))
            if equations.go_to_kernels:
                return None
            points = ArrayPoints(equations, NODES, starts[lanes])
            at_nodes = points.vectors.reshape(-1, 3, count, NODES, len(lanes))
            memory = StepMemory(
                at_nodes, np.zeros((LAYERS, 3, count, len(lanes))), np.zeros((NODES, NODES, len(lanes)))
            )
            own = np.zeros((2 * bool(self.watched), count, len(lanes)))
            progress, longest = _begin(memory, lanes, starts, stops, states), np.zeros(len(lanes))
            times = [progress.t]
            while (progress.stop < last).any():
                before = progress
                progress = _try_step(
                    points, memory, rule, self.accuracy, self.margin, lanes, before, stops, most, states, own
                )
                times.append(progress.t)
                longest = np.maximum(longest, np.abs(progress.t - before.t))
                # Few enough, so that one close encounter does not make a short replay seem long.
                steps = np.where(
                    longest > 0, np.abs(stops.times[last] - progress.t) / (longest + progress.wish), 0
                )
                sweeps = np.minimum(_SWEEPS * np.maximum(steps, last - progress.stop), most[lanes] / NODES)
                equations.workload.spend(work * (progress.used - before.used).max() / NODES)
                equations.workload.foresee(
                    work * sweeps[progress.stop < last].max(initial=0) * (len(groups) - done)
                )
                if equations.go_to_kernels:
                    return None
            used += int(progress.used.sum())
            if self.watched:
                impulses[lanes], by_lane = np.moveaxis(own, 2, 0), np.transpose(times)
                marks.append(by_lane[:, 1:][np.diff(by_lane) != 0])
        return Trajectory(states, used, impulses, np.concatenate(marks)[: self.watched])

    def _by_kernel(self, starts: Floats, plan: StepPlan, most: Floats) -> Trajectory:
        count, points = len(self.equations), loop_points(self.equations, NODES, with_slopes=False)
        at_nodes = points.vectors.reshape(len(points.vectors), 3, -1, NODES)
        memory = StepMemory(at_nodes, np.zeros((LAYERS, 3, count)), np.zeros((NODES, NODES)))
        states, marks = plan.empty_states(starts), np.empty(self.watched)
        impulses = np.zeros((len(plan), 2 * bool(self.watched), count))
        settings = lobatto_rule(), Accuracy(*map(float, self.accuracy)), float(self.margin)
        used, taken = _follow_each(
            points, memory, *settings, starts, plan.for_loops(), most, states, impulses, marks
        )
        return Trajectory(states, used, impulses, marks[:taken])


@kernel(**IN_ORDER)
def _follow_each(
    points: LoopPoints,
    memory: StepMemory,
    rule: LobattoRule,
    accuracy: Accuracy,
    margin: float,
    starts: Floats,
    stops: Stops,
    most: Floats,
    states: Floats,
    impulses: Floats,
    marks: Floats,
) -> tuple[int, int]:
    """Gives the force evaluations, and the marks that were made."""
    used = taken = 0
    for lane in range(len(starts)):
        progress = _begin(memory, lane, starts, stops, states)
        while progress.stop < stops.bounds[lane + 1] - 1:
            t = progress.t
            progress = _try_step(
                points, memory, rule, accuracy, margin, lane, progress, stops, most, states, impulses[lane]
            )
            if progress.t != t and taken < len(marks):
                marks[taken], taken = progress.t, taken + 1
        used += progress.used
    return used, taken


@shared(**IN_ORDER)
def _begin(memory: StepMemory, lane: Ints | int, starts: Floats, stops: Stops, states: Floats) -> _Progress:
    first, last = stops.bounds[lane], stops.bounds[lane + 1] - 1
    load(memory.state, starts, lane)
    for axis in each(3):
        for i in each(memory.state.shape[2]):
            memory.state[DROPPED, axis, i] = memory.state[DROPPED + 1, axis, i] = 0.0
    record(states, stops.slots[first], memory.state)
    t = stops.times[first]
    return _Progress(first, t, np.abs(stops.times[last] - t), 0.0 * t, 0.0 * t, 0 * first)


@shared(**IN_ORDER)
def _try_step(
    points: Any,
    memory: StepMemory,
    rule: LobattoRule,
    accuracy: Accuracy,
    margin: float,
    lane: Ints | int,
    progress: _Progress,
    stops: Stops,
    most: Floats,
    states: Floats,
    impulses: Floats,
) -> _Progress:
    """Attempt a step towards the next stop, take it if it is smooth enough, and choose the next one's length."""
    stop, t, wish, before, begins, used = progress
    first, last = stops.bounds[lane], stops.bounds[lane + 1] - 1
    goal, span = np.minimum(stop + 1, last), np.abs(stops.times[last] - stops.times[first])
    start, target = stops.times[stop], stops.times[goal]
    is_trying = (stop < last) & (t != target)
    shortest = 16 * EPSILON * np.maximum(np.maximum(np.abs(start), np.abs(target)), span)
    pieces = np.ceil(np.abs(target - t) / np.maximum(wish, shortest))
    end = where(pieces > 1, t + (target - t) / pieces, target)
    h, is_shortest = end - t, np.abs(end - t) <= 2 * shortest

    is_guessed = (before != 0) & (np.abs(h) <= 2.5 * np.abs(before))
    guess(memory, rule, is_guessed, begins, h / before)
    for node in each(NODES):
        points.times[node] = within(t + h * rule.places[node], start, target, margin)
    rough, sweeps = attempt(points, memory, rule, accuracy, is_trying, is_guessed, h, span)

    is_taken = is_trying & ((rough <= 2) | (is_shortest & (rough < 1e6)))
    if in_any_lane(is_taken):
        if len(impulses):
            add_impulses(memory, rule, is_taken, h, impulses)
        finish(points, memory, rule, is_taken, h)
        confine(points, memory.state)
    t, used = where(is_taken, end, t), used + NODES * sweeps
    factor = where(
        rough < np.inf, 0.9 / np.sqrt(np.sqrt(np.sqrt(rough + 1e-30))), 0.2
    )  # the roughness goes as h⁸
    longer = np.maximum(np.abs(h) * np.minimum(factor, 2.4), where(factor > 2.4, wish, 0.0))
    shorter = np.abs(h) * np.minimum(np.maximum(factor, 0.1), 0.7)
    wish = where(is_taken, longer, where(is_trying, shorter, wish))

    # If at this pace the end is out of reach, the rest of the allowance is saved.
    is_hopeless = (8 * used > most[lane] + 8000) & (
        used * span > 3 * most[lane] * np.abs(t - stops.times[first])
    )
    is_spent = (used > most[lane]) & (t != stops.times[last])
    is_lost = ((is_trying ^ is_taken) & is_shortest) | is_hopeless | is_spent
    has_arrived = (stop < last) & (t == target) & np.logical_not(is_lost)
    record(states, where(has_arrived, stops.slots[goal], -1), memory.state)
    stop = where(is_lost, last, where(has_arrived, goal, stop))
    return _Progress(stop, t, wish, where(is_taken | (rough < 1e3), h, 0.0), 1.0 * is_taken, used)
