"""A run as a stream of frames: the start, and a loop over `Stepper.advance`."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from icheck._arrays import EPSILON, Floats, Ints
from icheck._errors import InputError
from icheck._input.records import Frame
from icheck._physics.fields import NO_GROUPS
from icheck._propagate.equations import Equations, Workload
from icheck._propagate.schemes import ENGINE_SCHEMES
from icheck._propagate.step_plan import StepPlan, exact_plan
from icheck._propagate.stepper import Stepper
from icheck._simulate.faults import rounded, true_system
from icheck._simulate.options import flag
from icheck._simulate.setup import Setup

_BLOCK, _LEAST_BLOCK = 2048, 32  # steps planned at once. Each block takes the forces at its start anew
_PAIRS_PER_BLOCK = 10**8  # so that progress shows, and Ctrl-C is heard
_STATES_AT_ONCE = 10**6  # particles times dumps


def frames(setup: Setup, every: int, advance: Callable[[int], None] | None = None) -> Iterator[Frame]:
    """The frames at step 0 and at each multiple of `every`, which has no effect on the trajectory.

    `advance` is called with each number of steps taken.
    """
    engine, faults, count = _Engine(setup), setup.faults, len(setup.population)
    jump, loss = engine.step_of("jump_time"), engine.step_of("loss_time")
    if loss and faults.loss_count >= count:
        raise InputError(f"--loss-count must be below the {count} particles of the run.")
    block = min(max(_PAIRS_PER_BLOCK // count**2, _LEAST_BLOCK), _BLOCK)
    state = np.array([setup.positions, setup.velocities])  # the engine's kinematics are Newtonian
    yield from engine.frames_at(np.zeros(1, dtype=np.int64), state[None])
    for first, last in pairwise(sorted({*range(0, setup.steps, block), jump, loss, setup.steps})):
        dumps = np.arange(first // every * every + every, last, every)
        for steps, states in engine.states_at(np.append(dumps, last), first, state):
            yield from engine.frames_at(steps[steps < last], states[steps < last])
        state = states[-1]
        if last == jump:
            state[1] *= 1 + faults.jump_size
        if last == loss:
            state = state[:, : count - faults.loss_count]
        if advance:
            advance(last - first)
        if last % every == 0:
            yield from engine.frames_at(np.array([last]), state[None])


class _Engine:
    """Times are counted in steps from the start. A state is (2, N, D): positions and velocities."""

    def __init__(self, setup: Setup) -> None:
        self._setup, self._step = setup, setup.period / setup.steps_per_period
        self._system = true_system(setup.model, setup.axes, setup.faults)
        # More than the round-off in the time of an edge, anywhere in the run.
        reach = abs(setup.start) + (setup.periods + 2) * setup.period + abs(setup.faults.drive_lag)
        self._margin = 64 * EPSILON * reach
        lag = setup.model.time.velocity_lag * setup.faults.clock + setup.faults.velocity_lag
        self._lag = lag / self._step
        if abs(self._lag) > setup.steps_per_period:
            raise InputError(f"The velocity lag exceeds the period of {setup.period:g}. Check its units.")
        # The way is chosen once, so that the dumps cannot change the trajectory's last digits.
        self._workload = Workload()
        self._workload.foresee(self._stepper(len(setup.population), np.empty(0)).array_work(setup.steps))
        self._workload.allowance = 0.0 if self._workload.repays_kernels else math.inf

    def step_of(self, event: str) -> int:
        """The first step that ends at or after the time of this fault; 0 for never."""
        setup, time = self._setup, getattr(self._setup.faults, event)
        if time is None:
            return 0
        step: int = math.ceil((time - setup.start) / self._step - 1e-6)
        if not 0 < step <= setup.steps:
            end = setup.start + setup.periods * setup.period
            raise InputError(f"{flag(event)} is {time:g}. Give a time after {setup.start:g}, up to {end:g}.")
        return step

    def _times(self, steps: Floats | Ints) -> Floats:
        return self._setup.start + steps * self._step

    def _edges(self, times: Floats) -> Floats:
        times = np.unique(times)
        self._system.at(times, NO_GROUPS)  # which names a drive that is not finite
        return self._system.edges(np.r_[times[0] - self._margin, times, times[-1] + self._margin])

    def _stepper(self, count: int, edges: Floats) -> Stepper:
        properties = self._setup.population.properties[:, :count]
        equations = Equations(self._system, properties, workload=self._workload)
        return Stepper(equations, ENGINE_SCHEMES[self._setup.integrator], self._margin * bool(len(edges)))

    def states_at(self, steps: Ints, first: int, state: Floats) -> Iterator[tuple[Ints, Floats]]:
        """Some of these rising `steps` at a time, with their states. `state` is that at the step `first`."""
        grid = self._times(np.arange(first, steps[-1] + 1))
        edges = self._edges(grid)
        plan, stepper = exact_plan(grid, edges), self._stepper(state.shape[1], edges)
        plan = replace(plan, kept=np.isin(plan.stops, grid[steps - first]))
        for leg in plan.legs(max(_STATES_AT_ONCE // state.shape[1], 1)):
            states = stepper.advance(state[None], leg).states
            yield steps[: len(states)], states
            steps, state = steps[len(states) :], states[-1]

    def frames_at(self, steps: Ints, states: Floats) -> Iterator[Frame]:
        setup, population = self._setup, self._setup.population.first(states.shape[2])
        for step, x, v in zip(
            steps.tolist(), states[:, 0], self._stored_velocities(steps, states), strict=True
        ):
            time = setup.start + step * setup.stated_step
            if not np.abs([x, v]).max() < 1e150:  # NaN too; beyond this the squares overflow
                raise InputError(
                    f"The run blew up before t = {time:g}. Raise --steps-per-period or --softening, "
                    "or check that the model confines the particles."
                )
            yield Frame(
                time=time,
                positions=rounded(x.copy(), setup.faults),
                velocities=rounded(v.copy(), setup.faults),
                axes=setup.axes,
                masses=population.masses,
                charges=population.charges,
                weights=None if population.weight == 1 else population.weight,
                ids=population.ids,
                types=population.types if setup.model.particles.species else None,
                step=step,
            )

    def _stored_velocities(self, steps: Ints, states: Floats) -> Floats:
        """If they lag, by a detour from each dump back to their time."""
        if not self._lag or not len(steps):
            return states[:, 1]
        grids = self._times(steps[:, None] + np.linspace(0.0, -self._lag, math.ceil(abs(self._lag)) + 1))
        edges = self._edges(grids)
        plan = StepPlan.joined([exact_plan(grid, edges) for grid in grids]).ends_only()
        return self._stepper(states.shape[2], edges).advance(states, plan).states[:, 1]
