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
SPARSE_GAPS = (0.5, 1.0, 1.25, 2.37, 5.0)  # in periods
SIZE_WITHIN = {False: 0.05, True: 0.01}  # of the fault: from dense dumps, and from sparse ones


@dataclass(frozen=True)
class Case:
    seed: int
    system: str
    fault: Fault
    findings: list
    is_sparse: bool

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
        return self.named and self.size_error <= SIZE_WITHIN[self.is_sparse]


def dumps_of(setup):
    return list(frames(setup, setup.steps_per_period // DUMPS_PER_PERIOD))


def sparse_dumps(setup, rng):
    """The last step is among them. Half the files do not count the steps, so that the twin has to find theirs."""
    every_step, stride = list(frames(setup, 1)), round(rng.choice(SPARSE_GAPS) * setup.steps_per_period)
    dumps = [*every_step[:-1:stride], every_step[-1]]
    return dumps if rng.random() < 0.5 else [replace(frame, step=None) for frame in dumps]


def case(seed, is_sparse=False):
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
    if judged(dumps, setup.model).score < LEAST_RATIO * clean:
        return None
    if is_sparse:
        dumps = sparse_dumps(replace(setup, faults=Faults(**fault.keywords)), rng)
    # A tolerance that the faulty run cannot meet, since a run that passes is not diagnosed.
    report = icheck.validate(dumps, setup.model, tolerance=max(3 * clean, 1e-8))
    return Case(seed, system, fault, report.diagnosis, is_sparse)
