"""Particles in motion: their state, their forces, and the loop that follows a schedule."""

import copy
from bisect import bisect_left
from functools import partial

import numpy as np

from icheck._arrays import Floats
from icheck._model.expressions.tree import evaluate
from icheck._physics.fields import Grouping
from icheck._physics.grouping import members
from icheck._physics.system import System
from icheck._simulate import kernels
from icheck._simulate.methods import Method
from icheck._simulate.population import Population
from icheck._simulate.schedule import Schedule


class Moving:
    def __init__(
        self,
        system: System,
        grouping: Grouping,
        method: Method,
        population: Population,
        positions: Floats,
        velocities: Floats,
    ) -> None:
        self.population = population
        self._system = system
        self._kernel = kernels.runge_kutta if method.runge_kutta else kernels.kick_and_drift
        response = (system.pair.constant if system.pair else 0.0) / (population.weight * population.masses)
        groups = members(system, grouping, population.properties)
        self._particles = np.column_stack([groups, response])
        self._pair = np.zeros(positions.shape)
        self._stale = True
        self._forces = [
            (column, axis, float(term.scale[axis]), force)
            for column, term in enumerate(system.summed(grouping), start=kernels.STRENGTHS)
            for axis, force in enumerate(term.force)
            if force != 0.0
        ]
        state = np.zeros((kernels.LAYERS, *positions.shape))
        state[kernels.POSITION], state[kernels.VELOCITY] = positions, velocities
        self._adopt(state)

    def _adopt(self, state: Floats) -> None:
        self._state = state
        self.positions: Floats = state[kernels.POSITION]
        self.velocities: Floats = state[kernels.VELOCITY]
        self._values = self._system.variables(
            0.0, self.positions, self.velocities, self.population.properties
        )

    def fork(self) -> "Moving":
        """A copy that can move without disturbing this one."""
        other = copy.copy(self)
        other._adopt(self._state.copy())
        other._stale = bool(self._forces) or self._stale
        return other

    def advance(self, schedule: Schedule, first: int, stop: int) -> None:
        """Take the schedule's steps from `first` to `stop`. The result is the same in one call or many."""
        stages, state, particles = schedule.stages, self._state, self._particles
        run = partial(self._kernel, stages, schedule.linear, schedule.kicks)
        row, end = schedule.bounds[first], schedule.bounds[stop]
        renewals = schedule.renewals[
            bisect_left(schedule.renewals, row) : bisect_left(schedule.renewals, end)
        ]
        if self._stale:
            self._renew(stages, row)
            self._stale = False
        for due in renewals:
            run(row, due, state, particles, self._pair)
            self._renew(stages, due)
            row = due
        run(row, end, state, particles, self._pair)

    def _renew(self, stages: Floats, row: int) -> None:
        if law := self._system.pair:
            self._pair = law.forces(self.positions, self.population.properties)
        if self._forces:
            drives = stages[row].tolist()
            self._values["t"] = drives[kernels.TIME] - self._system.deviation.drive_lag
            nonlinear = self._state[kernels.NONLINEAR]
            nonlinear.fill(0.0)
            with np.errstate(all="ignore"):  # a run that blows up is reported at its next dump
                for column, axis, scale, force in self._forces:
                    if drives[column]:
                        nonlinear[:, axis] += scale * drives[column] * evaluate(force, self._values)
                nonlinear /= self.population.masses[:, None]
