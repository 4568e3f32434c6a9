"""What the score says about the true error of a run, and what it cannot see."""

from dataclasses import dataclass, replace

import numpy as np
from studies.calibration import judged
from studies.diagnosis import dumps_of
from studies.planting import causes_for, plant
from support.exact import cloud, pair_acceleration, trajectory
from support.systems import SYSTEMS, setup_of

import icheck
from icheck._simulate.options import Faults


@dataclass(frozen=True)
class SizeError:
    """`error` is the largest relative error of an rms size, over the dumps and the axes."""

    kind: str
    score: float
    error: float


def rms_sizes(dumps):
    return np.sqrt([(frame.positions**2).mean(axis=0) for frame in dumps])


def size_errors(seed):
    """A coarse step and a planted fault, each against the same start integrated to convergence."""
    rng = np.random.default_rng(seed)
    system = list(SYSTEMS)[seed % len(SYSTEMS)]
    converged = setup_of(system, seed=seed, integrator="symplectic6", steps_per_period=128, periods=10)
    truth = rms_sizes(dumps_of(converged))
    coarse = replace(converged, integrator="verlet", steps_per_period=int(rng.choice([64, 128, 256, 512])))
    fault = plant(str(rng.choice(causes_for(converged))), 10 ** rng.uniform(-4, -2), converged, rng)
    results = []
    for kind, setup in (
        ("time step", coarse),
        ("fault", replace(converged, faults=Faults(**fault.keywords))),
    ):
        dumps = dumps_of(setup)
        error = np.abs(rms_sizes(dumps) - truth).max(axis=0) / truth.max(axis=0)
        if error.max() > 0:  # late velocities leave the positions alone
            results.append(SizeError(kind, judged(dumps, setup.model).score, float(error.max())))
    return results


def unseen_fault():
    """A force at right angles to both x and v does no work and has no virial, so no law contains it.

    Returns the report, and the largest relative error of an rms size.
    """
    ones, times = np.ones(12), np.linspace(0, 10, 641)

    def run(strength):
        def acceleration(t, x, v):
            focusing = np.array([1 + 0.5 * np.cos(2 * np.pi * t), 1.3 - 0.5 * np.cos(2 * np.pi * t), 0.6])
            return -focusing * x + 0.05 * pair_acceleration(x, ones, ones, 0.3) + strength * np.cross(x, v)

        return trajectory(acceleration, *cloud(12, speed=0.8), times)

    model = {
        "focusing": {"x": "1 + 0.5*cos(2*pi*t)", "y": "1.3 - 0.5*cos(2*pi*t)", "z": 0.6},
        "interaction": {"kind": "coulomb", "constant": 0.05, "softening": 0.3},
        "particles": {"mass": 1.0, "charge": 1.0},
    }
    faulty, sound = run(0.2), run(0.0)
    wrong, right = (np.sqrt((arrays["positions"] ** 2).mean(axis=1)) for arrays in (faulty, sound))
    return icheck.validate(faulty, model), float((np.abs(wrong - right) / right).max())
