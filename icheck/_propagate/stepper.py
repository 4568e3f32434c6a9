"""Fixed steps by any scheme of the table, for the twin and for the engine. See `side_by_side` for the idiom."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from icheck._arrays import Floats
from icheck._numerics.compiled import kernel
from icheck._numerics.vectorising import IN_ORDER
from icheck._propagate.equations import Equations
from icheck._propagate.points import (
    ArrayPoints,
    batches,
    confine,
    load,
    loop_points,
    record,
    take_forces,
    take_slopes,
    take_velocities,
    within,
)
from icheck._propagate.propagator import Trajectory
from icheck._propagate.schemes import DRIFT, KICK, SLOPE, Scheme
from icheck._propagate.side_by_side import in_any_lane, least_of_lanes, where
from icheck._propagate.stages import add_slope, drift, kick, kick_exactly, kick_implicitly
from icheck._propagate.step_plan import StepPlan, Stops

_CALLS, _CALLS_TO_TURN = 40, 150  # of NumPy's: for a step, and more if its kicks must allow for the velocity


@dataclass(frozen=True)
class Stepper:
    """A `Propagator` that takes the plan's steps by the `scheme`.

    Attributes:
        margin: The drives are taken at least this far from each stop, so that an edge there shows its near side.
        shift: They are then taken this much later, which chooses one side of an edge for the steps on both.
    """

    equations: Equations
    scheme: Scheme
    margin: float = 0.0
    shift: float = 0.0

    @property
    def _needs_slopes(self) -> bool:
        return self.equations.system.depends_on_velocity and self.scheme.is_implicit

    def array_work(self, steps: int, lanes: int = 1) -> float:
        """As in `Equations`, for so many steps in each of so many lanes."""
        calls = _CALLS + _CALLS_TO_TURN * self._needs_slopes
        return steps * self.scheme.evaluations * self.equations.array_work(calls, lanes)

    def advance(self, starts: Floats, plan: StepPlan) -> Trajectory:
        equations, steps, states = self.equations, plan.steps_by_lane, plan.empty_states(starts)
        starts, groups = np.require(starts, np.float64, ["C", "W"]), batches(len(plan), len(equations))
        given = starts, plan.for_loops(), self.scheme.table, (float(self.margin), float(self.shift)), states
        for lanes in groups:
            equations.workload.spend(self.array_work(int(steps[lanes].max()), len(lanes)))
        if equations.go_to_kernels:
            _compiled_follow(loop_points(equations, 1, self._needs_slopes), np.arange(len(plan)), *given)
        else:
            with np.errstate(all="ignore"):  # a run that blows up is for the caller to judge
                for lanes in groups:
                    _follow(ArrayPoints(equations, 1, len(lanes)), [lanes], *given)
        evaluations = int(steps.sum()) * self.scheme.evaluations + len(plan) * self.scheme.needs_a_start
        return Trajectory(states, evaluations)


def _follow(
    points: Any, lanes: Any, starts: Floats, stops: Stops, stages: Floats, timing: Any, states: Floats
) -> None:
    """Take each lane from its first stop to its last. One that is done takes steps of no length beside the rest."""
    (margin, shift), vectors, count = timing, points.vectors, points.size
    points.times[0] = np.nan
    for lane in lanes:
        stop, last = stops.bounds[lane], stops.bounds[lane + 1] - 1
        load(vectors, starts, lane)
        take_velocities(points)
        record(states, stops.slots[stop], vectors)
        taken, has_moved = 0 * stop, True  # the steps since that stop; and whether the forces are out of date
        while in_any_lane(stop < last):
            goal = np.minimum(stop + 1, last)
            start, end, steps = stops.times[stop], stops.times[goal], stops.steps[goal]
            h = (end - start) / np.maximum(steps, 1)
            together = least_of_lanes(where(stop < last, steps - taken, 2**62))
            for step in range(together):
                for stage in stages:
                    kind, span, time, theta = stage[0], h * stage[1], stage[2], stage[3]
                    if kind != DRIFT:
                        t = within(start + (taken + (step + time)) * h, start, end, margin) + shift
                        is_later, points.times[0] = in_any_lane(t != points.times[0]), t
                        take_forces(points, is_later, has_moved)
                    if kind == DRIFT:
                        drift(vectors, points.velocity, count, span)
                    elif kind == SLOPE:
                        add_slope(vectors, points.velocity, count, stage, h)
                    elif not points.turns or (kind == KICK and theta == 0):
                        kick(vectors, count, span)
                    elif kind == KICK:
                        take_slopes(points, span)
                        kick_implicitly(vectors, count, span, theta)
                    else:
                        take_slopes(points, span)
                        kick_exactly(vectors, count, span)
                    take_velocities(points)
                    has_moved = kind in (DRIFT, SLOPE)
                    if has_moved and theta == 0:  # not within a step of Runge and Kutta
                        confine(points, vectors)
            has_arrived = (stop < last) & (taken + together == steps)
            record(states, where(has_arrived, stops.slots[goal], -1), vectors)
            stop, taken = where(has_arrived, goal, stop), where(has_arrived, 0, taken + together)


_compiled_follow = kernel(**IN_ORDER)(_follow)
