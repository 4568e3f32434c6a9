"""Move the particles as a hypothesis says."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from icheck._arrays import EPSILON, Bools, Floats, Ints
from icheck._methods.replay.gaps import Gaps
from icheck._methods.replay.problem import Hypothesis, ReplayProblem
from icheck._numerics.simd import WIDTH, in_whole_vectors
from icheck._propagate.kernels import field
from icheck._propagate.kernels.exact import Work, follow, lobatto_rule
from icheck._propagate.kernels.stepping import KICK, step_along
from icheck._propagate.schemes import FROM_STORED, TO_STORED, Scheme
from icheck._propagate.step_plan import StepPlan, exact_plan, stepped_plan

_MASSLESS = 1e-100  # in place of zero, where a force that is proportional to the mass is divided by it
_SKIN = 0.12  # of a cutoff, by which a list of neighbours reaches further
_LAG_EVALUATIONS = 10_000


class Accuracy(NamedTuple):
    """As in `exact.Work`. A smooth step's true error is about the square of its roughness, or less."""

    roughness: float
    settling: float


FULL, ROUGH = Accuracy(1e-8, 1e-16), Accuracy(1e-5, 1e-8)
# In times `Bodies.jump`: the last Legendre term that the jumps within one step cause, and their mean error.
_JUMPS, _BLUR = 3.0, 0.05
_AT_KINKS = 1e-3  # times the roughness, which is there the error itself


@dataclass(frozen=True)
class Trajectory:
    """Attributes:
    states: (K, 2, N, D): at the kept stops; NaN where a course was given up.
    impulses, marks: From an exact replay that asked for them; see `exact.follow`.
    """

    states: Floats
    impulses: Floats
    marks: Floats


class Replayer:
    """For one hypothesis, between the least and the largest of `times`. `used` counts its force evaluations.

    Its callers use the data's time. With a wrong clock, the particles' own time is another.
    """

    def __init__(
        self, setting: ReplayProblem, hypothesis: Hypothesis, times: Floats, accuracy: Accuracy = FULL
    ) -> None:
        self.setting, self.hypothesis, self.used = setting, hypothesis, 0
        deviation = hypothesis.deviation
        self.forces, self._clock = setting.forces(deviation), deviation.clock
        self._lag = setting.lag + deviation.velocity_lag
        start, end = float(times.min()), float(times.max())
        reach = abs(self._lag) + 1e-6 * (end - start)
        span = self._clock * (start - reach), self._clock * (end + reach)
        self.edges: Floats = setting.edges(deviation, *span) / self._clock
        self._margin = 64 * EPSILON * (max(map(abs, span)) + abs(deviation.drive_lag)) * bool(len(self.edges))
        self._accuracy = accuracy
        self.has_kinks = self.forces.program.has_kinks or setting.bodies.meet_kinks
        if setting.bodies.jump:
            self._accuracy = ROUGH
        elif self.has_kinks:
            self._accuracy = Accuracy(_AT_KINKS * accuracy.roughness, _AT_KINKS * accuracy.settling + 1e-15)

    def across(self, times: Floats, stride: float = np.inf) -> StepPlan:
        """From each (G, 2) of `times`' first to its second. A twin keeps a sample about every `stride` steps."""
        scheme, step, slack = self.hypothesis.scheme, self.hypothesis.step, self.setting.time_error
        if scheme:
            courses = [
                stepped_plan(start, end, step, slack, stride, self.edges, scheme.at_edges)
                for start, end in times.tolist()
            ]
            return StepPlan.joined(courses)
        return self._exactly_across(times)

    def _exactly_across(self, times: Floats) -> StepPlan:
        if not len(self.edges):
            return StepPlan.straight(*times.T)
        return StepPlan.joined([exact_plan(pair, self.edges) for pair in times]).ends_only()

    def advance(self, starts: Floats, courses: StepPlan, most: Any, watched: int = 0) -> Trajectory:
        """Each course may take `most` evaluations. If `watched`, it has impulses and up to so many marks."""
        scheme = self.hypothesis.scheme
        if scheme is None:
            return self._follow(starts, courses, most, watched)
        if (np.add.reduceat(courses.steps, courses.bounds[:-1]) * scheme.evaluations > most).any():
            states = np.full((np.count_nonzero(courses.kept), *starts.shape[1:]), np.nan)
        else:
            states = self._step(scheme, starts, courses)
        return Trajectory(states, np.empty(0), np.empty(0))

    def reach(self, starts: Floats, times: Floats, most: Any) -> Floats:
        """(G, 2, N, D): the states at the ends of `across`."""
        return self.advance(starts, self.across(times).ends_only(), most).states

    def ends_of(self, gaps: Gaps) -> Gaps:
        """The gaps with their velocities at the time of their positions, ready to start from."""
        ends = zip((gaps.first, gaps.last), gaps.times.T, gaps.on_time.T, strict=True)
        first, last = (self._without_lag(*end) for end in ends)
        scheme = self.hypothesis.scheme
        if scheme and scheme.stages[0][0] == KICK and scheme.stages[0][3] < 0 and gaps.is_fresh[0]:
            # A run's first kick has no older velocities to see.
            half = StepPlan.straight(gaps.times[:1, 0], gaps.times[:1, 0] + self.hypothesis.step / 2)
            stale = replace(TO_STORED, stages=((KICK, 1.0, 0.0, -1.0),))
            first = first.copy()
            first[:1] += self._step(TO_STORED, first[:1], half) - self._step(stale, first[:1], half)
        if scheme is None and self.setting.bodies.jump:
            gaps = replace(gaps, blur=_BLUR * self.setting.bodies.jump * gaps.lengths)
        return gaps if first is gaps.first and last is gaps.last else replace(gaps, first=first, last=last)

    def as_judged(self, states: Floats, t: Floats) -> Floats:
        """The states as the run would store them, with only the stated lag taken out."""
        lag = self.hypothesis.deviation.velocity_lag
        return self._late(states, t, lag) if lag else states

    def _late(self, states: Floats, t: Floats, lag: float) -> Floats:
        if not self.hypothesis.true_lag:
            return self._step(TO_STORED, states, StepPlan.straight(t, t - lag))
        earlier = self._follow(
            states, self._exactly_across(np.column_stack([t, t - lag])), _LAG_EVALUATIONS
        ).states
        earlier[:, 0] = states[:, 0]
        return earlier

    def _without_lag(self, stored: Floats, t: Floats, on_time: Bools) -> Floats:
        if not self._lag:
            return stored
        states = self._step(FROM_STORED, stored, StepPlan.straight(t - self._lag, t))
        for _ in range(3 * self.hypothesis.true_lag):
            states += stored - self._late(states, t, self._lag)
        states[on_time] = stored[on_time]
        return states

    def _field(self, lanes: int, margin: float) -> field.Field:
        """With so many points for each particle."""
        bodies, law, deviation = self.setting.bodies, self.forces.system.pair, self.hypothesis.deviation
        points = in_whole_vectors(len(bodies) * lanes)
        memory, of_time, of_place, time = self.forces.program.laid_out(points)
        true = (
            deviation.species.true_properties(bodies.properties) if deviation.species else bodies.properties
        )
        masses, charges, _, types = properties = true.copy()
        masses[masses == 0] = _MASSLESS
        rows = memory[field.MASS * points : field.FIXED_ROWS * points].reshape(-1, points)
        values, compiled = np.array([masses, charges, types, 0 * masses, 0 * masses]), None
        if law:
            if law.energy is None:
                response = law.between_masses or charges / masses
            else:
                response, compiled = 1 / masses, law.work(properties, _SKIN)
            values[3] = law.strengths(true)
            values[4] = law.constant * bodies.pair_scale * deviation.pair * response
        rows[0], rows[:, : len(bodies) * lanes] = 1.0, np.repeat(values, lanes, axis=1)
        softening, cutoff, logarithmic = (
            (law.softening, law.cutoff, law.logarithmic) if law else (0, 0, False)
        )
        return field.Field(
            memory, of_time, of_place, self.forces.program.pieces, time, points, int(bodies.sources),
            float(softening**2), float(cutoff**2), logarithmic, float(deviation.pair_lag), float(margin),
            self.forces.turns, compiled,
        )  # fmt: skip

    def _plan(self, starts: Floats, courses: StepPlan) -> tuple[Floats, Floats, Ints, Floats]:
        """The starts, stops and slots as the kernels take them, and room for the states."""
        slots = np.where(courses.kept, np.cumsum(courses.kept) - 1, -1)
        states = np.empty((np.count_nonzero(courses.kept), *starts.shape[1:]))
        return np.require(starts, np.float64, ["C", "W"]), self._clock * courses.stops, slots, states

    def _follow(self, starts: Floats, courses: StepPlan, most: Any, watched: int = 0) -> Trajectory:
        starts, stops, slots, states = self._plan(starts, courses)
        work = Work(
            lobatto_rule(),
            np.zeros(starts.shape[1:]),
            np.zeros(starts.shape[1:]),
            np.zeros(starts.shape[2:]),
            *self._accuracy,
            _JUMPS * self.setting.bodies.jump,
        )
        used, marks = np.zeros(len(starts), dtype=np.int64), np.empty(watched)
        impulses = np.zeros((len(starts) * bool(watched), 2, starts.shape[2]))
        limits = used + np.asarray(most).astype(np.int64)
        arguments = (starts, stops, slots, courses.bounds, limits, states, used, impulses, marks)
        taken = follow(self._field(WIDTH, self._margin), work, *arguments)
        self.used += int(used.sum())
        return Trajectory(states, impulses, marks[:taken] / self._clock)

    def _step(self, scheme: Scheme, starts: Floats, courses: StepPlan) -> Floats:
        starts, stops, slots, states = self._plan(starts, courses)
        ways = {"cut": (self._margin, 0.0), "after": (0.0, self._margin), "before": (0.0, -self._margin)}
        margin, shift = ways.get(scheme.at_edges, (self._clock * self.hypothesis.step / 2, 0.0))
        arguments = (float(shift), starts, stops, courses.steps, slots, courses.bounds, states)
        self.used += step_along(self._field(1, margin), scheme.table, *arguments)
        return states
