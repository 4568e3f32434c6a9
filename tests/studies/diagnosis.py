"""Does the first finding name the fault? Seeded runs, each with one planted fault."""

from dataclasses import dataclass, replace

import numpy as np
from studies.calibration import judged
from studies.planting import Fault, causes_for, plant
from support.systems import SYSTEMS, setup_of

import icheck
from icheck._simulate.options import Faults
from icheck._simulate.run import frames

DUMPS_PER_PERIOD = 32
LEAST_RATIO = 10.0  # of the faulty run's score to the clean run's
SIZE_WITHIN = 0.05  # of the fault


@dataclass(frozen=True)
class Case:
    seed: int
    system: str
    fault: Fault
    ratio: float
    findings: list

    @property
    def named(self):
        first = self.findings[0] if self.findings else None
        return first is not None and (first.cause, first.name) == (self.fault.cause, self.fault.name)

    @property
    def size_error(self):
        """Of the first finding, relative to the fault."""
        return abs(self.findings[0].value - self.fault.value) / abs(self.fault.value - self.fault.stated)

    @property
    def right(self):
        return self.named and self.size_error <= SIZE_WITHIN


def dumps_of(setup):
    return list(frames(setup, setup.steps_per_period // DUMPS_PER_PERIOD))


def case(seed):
    """None if the fault that was drawn scores too little above the clean run."""
    rng = np.random.default_rng(seed)
    system = list(SYSTEMS)[seed % len(SYSTEMS)]
    setup = setup_of(
        system,
        seed=seed,
        integrator=str(rng.choice(["verlet", "verlet", "symplectic4", "rk4"])),
        steps_per_period=int(rng.choice([128, 256, 512])),
        periods=int(rng.integers(5, 11)),
        particles=int(rng.integers(6, 33)),
    )
    fault = plant(str(rng.choice(causes_for(setup))), 10 ** rng.uniform(-3, -1), setup, rng)
    clean = judged(dumps_of(setup), setup.model).score
    dumps = dumps_of(replace(setup, faults=Faults(**fault.keywords)))
    # A tolerance that the faulty run cannot meet, since a run that passes is not diagnosed.
    report = icheck.validate(dumps, setup.model, tolerance=max(3 * clean, 1e-8))
    if report.score < LEAST_RATIO * clean:
        return None
    return Case(seed, system, fault, report.score / clean, report.diagnosis)
