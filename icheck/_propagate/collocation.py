"""The exact motion, by collocation at eight Lobatto nodes, of order 14, with steps that adapt.

The nodes include both ends of a step, so no kink of the force can lie unseen between two steps. The domain acts
after each step. See `side_by_side` for the idiom.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from icheck._arrays import EPSILON, Floats
from icheck._numerics.compiled import in_kernels, kernel
from icheck._numerics.vectorising import IN_ORDER
from icheck._propagate import collocation_step as step
from icheck._propagate.collocation_step import Accuracy, StepWork
from icheck._propagate.equations import Equations
from icheck._propagate.lobatto import NODES, place_of
from icheck._propagate.points import ArrayPoints, batches, confine, loop_points, record, within
from icheck._propagate.propagator import Trajectory
from icheck._propagate.side_by_side import each, in_any_lane, sum_of_lanes, where
from icheck._propagate.step_plan import StepPlan, Stops

FULL = Accuracy(1e-8, 1e-16)  # to round-off
_CALLS = 90  # of NumPy's, for a sweep and its share of the step
_SWEEPS = 4  # of a usual step
_PASSES = 3  # a replay whose marks are wanted is a pilot, which one forward and one backward follow
_Given = tuple[Floats, Stops, Floats, float, Floats]  # those arguments of `_follow` that serve both ways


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
        most, states = np.zeros(len(plan)) + self.most, plan.empty_states(starts)
        given = np.require(starts, np.float64, ["C", "W"]), plan.for_loops(), most, float(self.margin), states
        with np.errstate(all="ignore"):  # a lane that blows up is given up
            return Trajectory(
                states, *(self._on_arrays(len(plan), given) or self._by_kernel(len(plan), given))
            )

    def _on_arrays(self, all_lanes: int, given: _Given) -> tuple[int, Floats, Floats] | None:
        """The evaluations, impulses and marks; or None, as soon as the work proves to repay a kernel."""
        count, used, marks = len(self.equations), 0, [np.empty(0)]
        groups, impulses = (
            batches(all_lanes, NODES * count),
            np.zeros((all_lanes, 2 * bool(self.watched), count)),
        )
        for done, lanes in enumerate(groups):
            log = _ArrayLog(
                self.equations, len(lanes), (len(groups) - done) * (_PASSES if self.watched > 1 else 1)
            )
            if not log.foresee(_SWEEPS):
                return None
            points = ArrayPoints(self.equations, NODES, len(lanes))
            work = step.step_work(points.vectors, count, self.accuracy)
            own = np.moveaxis(impulses[lanes[0] : lanes[-1] + 1], 0, -1)
            if (evaluations := _follow(points, work, [lanes], *given, [own], log)) < 0:
                return None
            used, marks = used + evaluations, [*marks, log.marks()]
        return used, impulses, np.concatenate(marks)[: self.watched]

    def _by_kernel(self, lanes: int, given: _Given) -> tuple[int, Floats, Floats]:
        count, points = len(self.equations), loop_points(self.equations, NODES, with_slopes=False)
        work = step.step_work(points.vectors, count, Accuracy(*map(float, self.accuracy)))
        impulses = np.zeros((lanes, 2 * bool(self.watched), count))
        marks, taken = np.empty(self.watched), np.zeros(1, np.int64)
        used = _compiled_follow(points, work, np.arange(lanes), *given, impulses, (marks, taken))
        return used, impulses, marks[: taken[0]]


class _ArrayLog:
    """The steps of one batch of lanes in NumPy, from which it foresees the work of all `batches` that are to come."""

    def __init__(self, equations: Equations, lanes: int, batches: int) -> None:
        self._equations, self._batches = equations, batches
        self._sweep_work = equations.array_work(_CALLS, NODES * lanes)
        self._times, self._longest = [np.full(lanes, np.nan)], np.zeros(lanes)

    def foresee(self, sweeps: float) -> bool:
        """Whether NumPy is to go on, if each batch still needs so many."""
        self._equations.workload.foresee(self._sweep_work * sweeps * self._batches)
        return not self._equations.go_to_kernels

    def note(self, t: Any, h: Any, sweeps: Any, way_left: Any, sweeps_left: Any) -> bool:
        self._times.append(np.where(h == 0, np.nan, t))
        self._longest = np.maximum(self._longest, np.abs(h))
        self._equations.workload.spend(self._sweep_work * sweeps.max())
        # By the longest step so far, so that one close encounter does not make a short replay seem long.
        steps = np.where(self._longest > 0, way_left / self._longest, 0.0)
        return not way_left.any() or self.foresee(np.minimum(_SWEEPS * steps, sweeps_left).max())

    def marks(self) -> Floats:
        times = np.transpose(self._times)
        return np.extract(~np.isnan(times), times)


def _note(log: Any, t: Any, h: Any, sweeps: Any, way_left: Any, sweeps_left: Any) -> Any:
    """Of an attempt that has reached `t` by a step `h`, which is zero if it failed. Gives whether to go on."""
    return log.note(t, h, sweeps, way_left, sweeps_left)


@in_kernels(_note, **IN_ORDER)
def _note_mark(log: Any, t: float, h: float, sweeps: int, way_left: float, sweeps_left: float) -> bool:
    marks, taken = log
    if h != 0 and taken[0] < len(marks):
        marks[taken[0]], taken[0] = t, taken[0] + 1
    return True


def _follow(
    points: Any,
    work: StepWork,
    lanes: Any,
    starts: Floats,
    stops: Stops,
    most: Floats,
    margin: float,
    states: Floats,
    impulses: Any,
    log: Any,
) -> int:
    """Take each lane from its first stop to its last. Gives the force evaluations, or −1 if the `log` stops it."""
    all_used = 0
    for place, lane in enumerate(lanes):
        stop, last = stops.bounds[lane], stops.bounds[lane + 1] - 1  # `stop` is the one that it has reached
        step.start_from(work, starts, lane)
        record(states, stops.slots[stop], work.state)
        t = t_first = stops.times[stop]
        wish = span = np.abs(stops.times[last] - t)  # `wish` is the length that the next step should have
        before = 0.0 * t  # the length of the last attempt, if that is good for a guess
        is_taken, used = stop > last, 0 * stop
        while in_any_lane(stop < last):
            goal = np.minimum(stop + 1, last)
            start, target = stops.times[stop], stops.times[goal]
            is_trying = (stop < last) & (t != target)
            shortest = 16 * EPSILON * np.maximum(np.maximum(np.abs(start), np.abs(target)), span)
            pieces = np.ceil(np.abs(target - t) / np.maximum(wish, shortest))
            end = where(pieces > 1, t + (target - t) / pieces, target)
            h, is_shortest = end - t, np.abs(end - t) <= 2 * shortest

            is_guessed = (before != 0) & (np.abs(h) <= 2.5 * np.abs(before))
            step.guess(work, is_guessed, 1.0 * is_taken, h / before)
            for node in each(NODES):
                points.times[node] = within(t + h * place_of(node), start, target, margin)
            rough, sweeps = step.attempt(points, work, is_trying, is_guessed, h, span)
            is_taken = is_trying & ((rough <= 2) | (is_shortest & (rough < 1e6)))
            if in_any_lane(is_taken):
                step.add_impulses(work, is_taken, h, impulses[place])
                step.finish(points, work, is_taken, h)
                confine(points, work.state)
            t, used = where(is_taken, end, t), used + NODES * sweeps
            before = where(is_taken | (rough < 1e3), h, 0.0)
            wish = where(is_trying, step.next_length(np.abs(h), rough, is_taken, wish), wish)

            # If at this pace the end is out of reach, the rest of the allowance is saved.
            allowed, way_left = most[lane], np.abs(stops.times[last] - t)
            is_hopeless = (8 * used > allowed + 8000) & (used * span > 3 * allowed * np.abs(t - t_first))
            is_lost = (
                ((is_trying ^ is_taken) & is_shortest) | is_hopeless | ((used > allowed) & (way_left > 0))
            )
            has_arrived = (stop < last) & (t == target) & np.logical_not(is_lost)
            record(states, where(has_arrived, stops.slots[goal], -1), work.state)
            stop = where(is_lost, last, where(has_arrived, goal, stop))
            if not _note(log, t, h * is_taken, sweeps, way_left * (stop < last), (allowed - used) / NODES):
                return -1
        all_used += sum_of_lanes(used)
    return all_used


_compiled_follow = kernel(**IN_ORDER)(_follow)
