"""Can verdicts be trusted? Seeded runs, judged from thinned and rounded dumps, against their true score."""

from dataclasses import dataclass, replace

import numpy as np
from studies.planting import causes_for, plant
from support.systems import SYSTEMS, setup_of

from icheck._api.inputs import find_inputs
from icheck._simulate.faults import rounded
from icheck._simulate.options import Faults
from icheck._simulate.run import frames
from icheck._verdict.judgement import judge

TOLERANCE = 1e-4
DUMP_RATES = (1, 2, 4, 8, 16, 32, 64)
PRECISIONS = {"6 digits": Faults(digits=6), "float32": Faults(float32=True), "full": Faults()}
STEPS = {
    "verlet": (128, 256, 512),
    "symplectic4": (128, 256),
    "symplectic6": (128,),
    "rk4": (128, 256),
    "euler": (256, 512),
}
INTEGRATORS = ("verlet", "verlet", "verlet", "verlet", "symplectic4", "symplectic6", "rk4", "euler")


@dataclass(frozen=True)
class Outcome:
    """One judgement of a run. `truth` is its score from every step in full precision."""

    seed: int
    system: str
    integrator: str
    fault: str
    dumps_per_period: int
    precision: str
    truth: float
    verdict: str
    score: float | None
    floor: float | None

    @property
    def false_pass(self):
        return self.verdict == "pass" and self.truth > TOLERANCE

    @property
    def false_fail(self):
        return self.verdict == "fail" and self.truth <= TOLERANCE

    @property
    def error(self):
        return None if self.floor is None else abs(self.score - self.truth)

    @property
    def covered(self):
        return self.floor is None or self.error <= self.floor


def judged(dumps, model, tolerance=TOLERANCE, ode_tolerance=1e-10):
    return judge(find_inputs(dumps, model).reduce(tolerance, 1, None).series, model, tolerance, ode_tolerance)


def draw(seed):
    """A run's system, its fault (half have none), and its setup."""
    rng = np.random.default_rng(seed)
    system = list(SYSTEMS)[seed % len(SYSTEMS)]
    integrator = str(rng.choice(INTEGRATORS))
    options = {
        "seed": seed,
        "integrator": integrator,
        "steps_per_period": int(rng.choice(STEPS[integrator])),
        "periods": int(rng.integers(5, 11)),
        "particles": int(rng.integers(6, 33)),
    }
    setup, fault = setup_of(system, **options), "none"
    if rng.random() < 0.5:
        fault = str(rng.choice(causes_for(setup)))
        # From harmless to gross, so that many runs land near the tolerance.
        setup = replace(
            setup, faults=Faults(**plant(fault, 10 ** rng.uniform(-4.5, -1.3), setup, rng).keywords)
        )
    return system, fault, setup


def views(every_step, steps_per_period):
    """The run as it would have been dumped at each rate and precision."""
    densest = every_step[:: steps_per_period // max(DUMP_RATES)]
    for precision, loss in PRECISIONS.items():
        stored = [
            replace(
                frame, positions=rounded(frame.positions, loss), velocities=rounded(frame.velocities, loss)
            )
            for frame in densest
        ]
        for rate in DUMP_RATES:
            yield rate, precision, stored[:: max(DUMP_RATES) // rate]


def outcomes(seed):
    system, fault, setup = draw(seed)
    every_step = list(frames(setup, 1))
    truth = judged(every_step, setup.model, ode_tolerance=1e-12).score
    results = []
    for rate, precision, dumps in views(every_step, setup.steps_per_period):
        seen = judged(dumps, setup.model)
        facts = (seed, system, setup.integrator, fault, rate, precision, truth)
        results.append(Outcome(*facts, seen.verdict, seen.score, seen.floor))
    return results
