"""A run as a stream of frames."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._errors import InputError
from icheck._input.records import Frame
from icheck._physics.grouping import group_particles
from icheck._simulate.faults import rounded, true_system
from icheck._simulate.methods import METHODS
from icheck._simulate.moving import Moving
from icheck._simulate.options import flag
from icheck._simulate.schedule import Schedule, plan
from icheck._simulate.setup import Setup

_BLOCK = 2048  # steps planned at once
_PAIRS_PER_REPORT = 10**8


def frames(setup: Setup, every: int, advance: Callable[[int], None] | None = None) -> Iterator[Frame]:
    """The frames at step 0 and at each multiple of `every`, which has no effect on the trajectory.

    `advance` is called with each number of steps taken.
    """
    run = _Run(setup)
    stride = max(1, _PAIRS_PER_REPORT // len(setup.population) ** 2)
    for first in range(0, setup.steps, _BLOCK):
        last = min(first + _BLOCK, setup.steps)
        schedule = run.plan(np.arange(first, last), 0.0, 1.0)
        dumps = range((first // every + 1) * every if first else 0, last + 1, every)
        detours = run.plan_detours(np.array(dumps))
        events = [step for step in (run.jump_step, run.loss_step) if first < step <= last]
        done = first
        for step in sorted({*dumps, *events, *range(last, first, -stride)}):
            if step > done:
                run.moving.advance(schedule, done - first, step - first)
                run.apply_events(step)
                if advance:
                    advance(step - done)
                done = step
            if step in dumps:
                yield run.frame(step, detours, dumps.index(step))


class _Run:
    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._system = true_system(setup.model, setup.axes, setup.faults)
        self._grouping = group_particles(
            self._system, setup.population.properties, most=len(setup.population)
        )
        self._method = METHODS[setup.integrator]
        self._step = setup.period / setup.steps_per_period
        self._reach = abs(setup.start) + (setup.periods + 2) * setup.period
        self._lag = (
            setup.model.time.velocity_lag * setup.faults.clock + setup.faults.velocity_lag
        ) / self._step
        self._detour_steps = math.ceil(abs(self._lag))
        self.jump_step, self.loss_step = self._event_step("jump_time"), self._event_step("loss_time")
        if abs(self._lag) > setup.steps_per_period:
            raise InputError(f"The velocity lag exceeds the period of {setup.period:g}. Check its units.")
        if self.loss_step and setup.faults.loss_count >= len(setup.population):
            raise InputError(f"--loss-count must be below the {len(setup.population)} particles of the run.")
        self.moving = Moving(
            self._system, self._grouping, self._method, setup.population, setup.positions, setup.velocities
        )

    def _event_step(self, name: str) -> int:
        """The first step that ends at or after the time; 0 for never."""
        setup, time = self._setup, getattr(self._setup.faults, name)
        if time is None:
            return 0
        step: int = math.ceil((time - setup.start) / self._step - 1e-6)
        if not 0 < step <= setup.steps:
            end = setup.start + setup.periods * setup.period
            raise InputError(f"{flag(name)} is {time:g}. Give a time after {setup.start:g}, up to {end:g}.")
        return step

    def plan(self, steps: Ints, begin: Floats | float, end: Floats | float) -> Schedule:
        """From `steps + begin` to `steps + end`, counted in steps."""
        starts, ends = (self._setup.start + np.ravel(steps + offset) * self._step for offset in (begin, end))
        return plan(self._system, self._grouping, self._method, starts, ends, self._reach)

    def plan_detours(self, dumps: Ints) -> Schedule | None:
        """From each dump back to the time of its velocities."""
        if not self._lag or not len(dumps):
            return None
        offsets = np.linspace(0.0, -self._lag, self._detour_steps + 1)
        return self.plan(dumps[:, None], offsets[:-1], offsets[1:])

    def apply_events(self, step: int) -> None:
        moving, faults = self.moving, self._setup.faults
        if step == self.jump_step:
            moving.velocities *= 1 + faults.jump_size
        if step == self.loss_step:
            left = len(moving.population) - faults.loss_count
            state = moving.positions[:left], moving.velocities[:left]
            self.moving = Moving(
                self._system, self._grouping, self._method, moving.population.first(left), *state
            )

    def frame(self, step: int, detours: Schedule | None, place: int) -> Frame:
        setup, lagging, population = self._setup, self.moving, self.moving.population
        if detours:
            lagging = self.moving.fork()
            lagging.advance(detours, place * self._detour_steps, (place + 1) * self._detour_steps)
        time = setup.start + step * setup.stated_step
        state = np.array([self.moving.positions, lagging.velocities])
        if not np.abs(state).max() < 1e150:  # NaN too; beyond this the squares overflow
            raise InputError(
                f"The run blew up before t = {time:g}. Raise --steps-per-period or --softening, "
                "or check that the model confines the particles."
            )
        return Frame(
            time=time,
            positions=rounded(state[0], setup.faults),
            velocities=rounded(state[1], setup.faults),
            axes=setup.axes,
            masses=population.masses,
            charges=population.charges,
            weights=None if population.weight == 1 else population.weight,
            ids=population.ids,
            types=population.types if setup.model.particles.species else None,
            step=step,
        )
