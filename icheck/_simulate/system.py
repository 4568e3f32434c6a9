"""Particles in motion: their state, their forces, and the loop that follows a schedule."""

import copy
from bisect import bisect_left

import numpy as np

from icheck._arrays import Floats
from icheck._model.expressions.tree import evaluate
from icheck._model.physics import Physics
from icheck._numerics.pairs import pair_forces
from icheck._simulate import kernels
from icheck._simulate.methods import Method
from icheck._simulate.population import Population
from icheck._simulate.schedule import Schedule, ordered_terms


class System:
    def __init__(
        self, physics: Physics, method: Method, population: Population, positions: Floats, velocities: Floats
    ) -> None:
        self.population = population
        self._physics = physics
        self._kernel = kernels.runge_kutta if method.runge_kutta else kernels.kick_and_drift
        self._strengths = population.strengths(physics.pair) if physics.pair else population.charges
        self._ratios = _ratios(physics, population)
        self._pair = np.zeros(positions.shape)
        self._stale = True
        harmonic, others = ordered_terms(physics)
        self._slopes = [
            (column, axis, slope)
            for column, term in enumerate(others, start=kernels.STRENGTHS + len(harmonic))
            for axis, slope in enumerate(term.gradient)
            if slope != 0.0
        ]
        self._response = -physics.potential_scale / population.masses[:, None]
        state = np.zeros((kernels.LAYERS, *positions.shape))
        state[kernels.POSITION], state[kernels.VELOCITY] = positions, velocities
        self._adopt(state)

    def _adopt(self, state: Floats) -> None:
        self._state = state
        self.positions: Floats = state[kernels.POSITION]
        self.velocities: Floats = state[kernels.VELOCITY]
        self._values = self._physics.variables(
            0.0, self.positions, self.population.masses, self.population.charges
        )

    def fork(self) -> "System":
        """A copy that can move without disturbing this one."""
        other = copy.copy(self)
        other._adopt(self._state.copy())
        other._stale = bool(self._slopes) or self._stale
        return other

    def advance(self, schedule: Schedule, first: int, stop: int) -> None:
        """Take the schedule's steps from `first` to `stop`. The result is the same in one call or many."""
        stages, state, ratios, run = schedule.stages, self._state, self._ratios, self._kernel
        row, end = schedule.bounds[first], schedule.bounds[stop]
        renewals = schedule.renewals[
            bisect_left(schedule.renewals, row) : bisect_left(schedule.renewals, end)
        ]
        if self._stale:
            self._renew(stages, row)
            self._stale = False
        for due in renewals:
            run(stages, row, due, state, ratios, self._pair)
            self._renew(stages, due)
            row = due
        run(stages, row, end, state, ratios, self._pair)

    def _renew(self, stages: Floats, row: int) -> None:
        if law := self._physics.pair:
            self._pair = pair_forces(
                self.positions, self._strengths, softening=law.softening, logarithmic=law.logarithmic
            )
        if self._slopes:
            drives = stages[row].tolist()
            self._values["t"] = drives[kernels.TIME] - self._physics.deviation.drive_lag
            gradient = self._state[kernels.ANHARMONIC]
            gradient.fill(0.0)
            with np.errstate(all="ignore"):  # a run that blows up is reported at its next dump
                for column, axis, slope in self._slopes:
                    if drives[column]:
                        gradient[:, axis] += drives[column] * evaluate(slope, self._values)
                gradient *= self._response


def _ratios(physics: Physics, population: Population) -> Floats:
    harmonic, masses = ordered_terms(physics)[0], population.masses
    responses = np.zeros((len(population), len(harmonic), len(physics.axes)))
    for place, term in enumerate(harmonic):
        values = physics.variables(0.0, np.ones(len(physics.axes)), masses, population.charges)
        for axis, slope in enumerate(term.gradient):  # linear, so its value at 1 is its coefficient
            responses[:, place, axis] = physics.potential_scale[axis] * evaluate(slope, values) / masses
    pair = (physics.pair.constant if physics.pair else 0.0) / (population.weight * masses)
    return np.column_stack([population.charges / masses, pair, responses.reshape(len(population), -1)])
