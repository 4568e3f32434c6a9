"""Move the particles of a stretch as a hypothesis says, from and to states as the run stores them."""

from dataclasses import replace
from typing import Any

import numpy as np

from icheck._arrays import EPSILON, Bools, Floats
from icheck._factors import FACTORS
from icheck._methods.replay.gaps import Gaps
from icheck._methods.replay.problem import Hypothesis, ReplayProblem
from icheck._propagate.collocation import FULL, LobattoCollocation
from icheck._propagate.collocation_step import Accuracy
from icheck._propagate.propagator import Propagator, Trajectory
from icheck._propagate.schemes import KICK, Scheme, lone_kick
from icheck._propagate.step_plan import StepPlan, exact_plan, stepped_plan
from icheck._propagate.stepper import Stepper

ROUGH = Accuracy(1e-5, 1e-8)  # where the last digits are too dear, or blurred anyway
_LAG_EVALUATIONS = 10_000  # a limit on the work, which a lag of a step or so is far from
# From the velocities at a time to those that a leapfrog code stores, over the span back to theirs; and back again.
_TO_STORED, _FROM_STORED = lone_kick(0.0, 0.0), lone_kick(1.0, 1.0)


class Replayer:
    """Chooses the `Propagator` of one hypothesis, and applies its clock and its lag of the velocities.

    It serves between the least and the largest of `times`. Its callers use the data's time, and states (2, N, D)
    of positions and velocities. With a wrong clock, the particles' own time is another.

    Attributes:
        edges: The times at which a force jumps or has a corner.
        has_kinks: Whether one also does so as the particles move.
        used: The force evaluations so far.
    """

    def __init__(
        self, problem: ReplayProblem, hypothesis: Hypothesis, times: Floats, accuracy: Accuracy = FULL
    ) -> None:
        self.problem, self.hypothesis, self.used = problem, hypothesis, 0
        deviation = hypothesis.deviation
        self._equations, self._clock = problem.equations(deviation), deviation.clock
        self.system = self._equations.system
        self._lag = problem.lag + deviation.velocity_lag
        start, end = float(times.min()), float(times.max())
        reach = abs(self._lag) + 1e-6 * (end - start)
        span = self._clock * (start - reach), self._clock * (end + reach)
        self.edges: Floats = problem.edges(deviation, *span) / self._clock
        self._margin = 64 * EPSILON * (max(map(abs, span)) + abs(deviation.drive_lag)) * bool(len(self.edges))
        self._accuracy = accuracy
        self.has_kinks = self.system.has_kinks or problem.bodies.meet_kinks
        factors = FACTORS.replay
        if problem.bodies.jump:
            self._accuracy = ROUGH._replace(jumps=factors.jump_roughness * problem.bodies.jump)
        elif self.has_kinks:  # but no sweep settles below round-off
            share = factors.kink_accuracy
            self._accuracy = Accuracy(share * accuracy.roughness, share * accuracy.settling + 1e-15)

    def across(self, times: Floats, stride: float = np.inf) -> StepPlan:
        """From each (G, 2) of `times`' first to its second. A twin keeps a sample about every `stride` steps."""
        scheme, step, slack = self.hypothesis.scheme, self.hypothesis.step, self.problem.time_error
        if scheme:
            lanes = [
                stepped_plan(start, end, step, slack, stride, self.edges, scheme.at_edges)
                for start, end in times.tolist()
            ]
            return StepPlan.joined(lanes)
        return self._exactly_across(times)

    def _exactly_across(self, times: Floats) -> StepPlan:
        if not len(self.edges):
            return StepPlan.straight(*times.T)
        return StepPlan.joined([exact_plan(pair, self.edges) for pair in times]).ends_only()

    def advance(self, starts: Floats, plan: StepPlan, most: Any, watched: int = 0) -> Trajectory:
        """`most` and `watched` are as for `LobattoCollocation`. A twin that needs over `most` takes no step."""
        scheme = self.hypothesis.scheme
        if scheme is None:
            return self._advance(self._collocation(most, watched), starts, plan)
        if (plan.steps_by_lane * scheme.evaluations > most).any():
            return Trajectory(plan.empty_states(starts), 0)
        return self._advance(self._stepper(scheme), starts, plan)

    def reach(self, starts: Floats, times: Floats, most: Any) -> Floats:
        """(G, 2, N, D): the states at the ends of `across`."""
        return self.advance(starts, self.across(times).ends_only(), most).states

    def ends_of(self, gaps: Gaps) -> Gaps:
        """The gaps with their velocities at the time of their positions, ready to start from."""
        ends = zip((gaps.first, gaps.last), gaps.times.T, gaps.on_time.T, strict=True)
        first, last = (self._without_lag(*end) for end in ends)
        scheme = self.hypothesis.scheme
        if scheme and scheme.stages[0].kind == KICK and scheme.stages[0].theta < 0 and gaps.is_fresh[0]:
            # A run's first kick has no older velocities to see.
            half = StepPlan.straight(gaps.times[:1, 0], gaps.times[:1, 0] + self.hypothesis.step / 2)
            stale = lone_kick(0.0, scheme.stages[0].theta)
            first = first.copy()
            first[:1] += self._step(_TO_STORED, first[:1], half) - self._step(stale, first[:1], half)
        if scheme is None and self.problem.bodies.jump:
            gaps = replace(gaps, blur=FACTORS.replay.jump_blur * self.problem.bodies.jump * gaps.lengths)
        return gaps if first is gaps.first and last is gaps.last else replace(gaps, first=first, last=last)

    def as_judged(self, states: Floats, t: Floats) -> Floats:
        """The states as the run would store them, with only the stated lag taken out."""
        lag = self.hypothesis.deviation.velocity_lag
        return self._late(states, t, lag) if lag else states

    def _late(self, states: Floats, t: Floats, lag: float) -> Floats:
        if not self.hypothesis.true_lag:
            return self._step(_TO_STORED, states, StepPlan.straight(t, t - lag))
        plan = self._exactly_across(np.column_stack([t, t - lag]))
        earlier = self._advance(self._collocation(_LAG_EVALUATIONS), states, plan).states
        earlier[:, 0] = states[:, 0]
        return earlier

    def _without_lag(self, stored: Floats, t: Floats, on_time: Bools) -> Floats:
        if not self._lag:
            return stored
        states = self._step(_FROM_STORED, stored, StepPlan.straight(t - self._lag, t))
        for _ in range(3 * self.hypothesis.true_lag):  # each round gains two powers of the lag
            states += stored - self._late(states, t, self._lag)
        states[on_time] = stored[on_time]
        return states

    def _step(self, scheme: Scheme, starts: Floats, plan: StepPlan) -> Floats:
        return self._advance(self._stepper(scheme), starts, plan).states

    def _collocation(self, most: Any, watched: int = 0) -> LobattoCollocation:
        return LobattoCollocation(self._equations, most, self._accuracy, self._margin, watched)

    def _stepper(self, scheme: Scheme) -> Stepper:
        margin, shift = {
            "cut": (self._margin, 0.0),
            "moved": (self._clock * self.hypothesis.step / 2, 0.0),
            "after": (0.0, self._margin),
            "before": (0.0, -self._margin),
        }[scheme.at_edges]
        return Stepper(self._equations, scheme, margin, shift)

    def _advance(self, propagator: Propagator[StepPlan], starts: Floats, plan: StepPlan) -> Trajectory:
        kinematics = self.system.kinematics
        starts = np.stack([starts[:, 0], kinematics.momentum(starts[:, 1])], axis=1)
        moved = propagator.advance(starts, replace(plan, stops=self._clock * plan.stops))
        moved.states[:, 1] = kinematics.velocity(moved.states[:, 1])
        self.used += moved.evaluations
        return replace(moved, marks=moved.marks / self._clock)
