"""With steady forces and no friction the energy is constant, which tests a run at any spacing of its dumps."""

from dataclasses import replace

import numpy as np

from icheck._arrays import Floats
from icheck._factors import FACTORS
from icheck._methods.interpolation.laws.coefficients import total_energy
from icheck._methods.interpolation.stretch import Stretch
from icheck._methods.replay.gaps import Dumps
from icheck._methods.replay.problem import Hypothesis, ReplayProblem
from icheck._sums.frame_sums import FrameSums

_NUDGED = 200_000  # particles times dumps that are nudged: a limit on work


def is_steady(stretch: Stretch, problem: ReplayProblem) -> bool:
    """Whether the model conserves the energy, and the dumps can show that."""
    if problem.lag or stretch.fields(stretch.series.time[:1]).friction.any():
        return False
    # A force that is confined to a region may do work on none of the particles that are tried here.
    system, properties = problem.system(Hypothesis().deviation), problem.bodies.properties
    if not system.is_steady or (system.has_kinks and problem.model.force):
        return False
    # Places and velocities that are in step with no symmetry.
    x, v = np.sin(np.arange(2 * len(problem.bodies) * len(problem.axes)) ** 2 + 1.0).reshape(
        2, -1, len(problem.axes)
    )
    return stretch.system.conserves_energy(
        0.0, stretch.length_scale * x, stretch.length_scale / stretch.time_scale * v, properties
    )


def energy_drift(stretch: Stretch, dumps: Dumps, frame_sums: FrameSums) -> tuple[Floats, Floats]:
    """(F,) each: the largest change of the energy so far, in the score's units; and the score that it proves."""
    series, energy = stretch.series, total_energy(stretch)
    potential = energy - series.sums.balances()[0]
    # Between the dumps, the potential energy may all be kinetic.
    sizes = (
        np.maximum.accumulate(stretch.sizes[0] + np.abs(potential)) + np.ptp(potential) + np.finfo(float).tiny
    )
    doubt = _of_digits(stretch, dumps, frame_sums) + series.pair_error.max()
    doubt += (series.neglected.max() + stretch.ode_tolerance) * sizes
    change = np.abs(energy - energy[0])
    proven = (
        np.maximum(change - FACTORS.replay.noise_margin * doubt, 0.0) / sizes / FACTORS.replay.overstatement
    )
    return np.maximum.accumulate(change / sizes), np.maximum.accumulate(proven)


def _of_digits(stretch: Stretch, dumps: Dumps, frame_sums: FrameSums) -> float:
    """The most that rounding changes the energy by, measured on nudged dumps.

    No formula would do: a close pair far from the origin has far fewer digits in its distance than in its positions.
    """
    bodies = dumps.bodies
    count = max(_NUDGED // len(bodies) ** (1 + bool(bodies.sources)), 1)
    if not len(gaps := dumps.gaps(dumps.rows[:count], exact_times=True)):
        return np.inf
    series, energies = stretch.series[gaps.rows], []
    for states in (gaps.first, gaps.first + gaps.nudges()):
        sums = frame_sums.of_states(series.time, states, bodies.properties, bodies.pair_scale)
        energies.append(total_energy(replace(stretch, series=replace(series, sums=sums))))
    changes = np.ptp(energies[0] - series.sums.balances()[0]) + np.ptp(series.sums.pair_energy)
    return float(np.abs(energies[1] - energies[0]).max() + 2 * dumps.rounding * changes)
