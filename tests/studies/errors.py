"""What the score says about the true error of a run."""

from dataclasses import dataclass, replace

import numpy as np
from studies.calibration import judged
from studies.diagnosis import dumps_of
from studies.planting import causes_for, plant
from support.systems import SYSTEMS, setup_of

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
