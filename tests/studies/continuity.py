"""Have scores moved since the first release? Runs without a fault, scored by both."""

import pickle
import subprocess
import sys
from dataclasses import dataclass

import numpy as np
from studies import calibration
from studies.systems import HELD_OUT
from support.exact import arrays_of
from support.systems import SYSTEMS, run

import icheck

DUMP_RATES = (8, 16, 32, 64)
WITHIN = 0.05
ODE_TOLERANCE = 1e-10  # the default, and so the least floor: smaller scores are the checker's own round-off
_STEPS = {
    "verlet": (128, 256, 512),
    "symplectic4": (128, 256),
    "symplectic6": (128,),
    "rk4": (128, 256),
    "euler": (256, 512),
}
_SCORER = """
import pickle, sys, icheck
assert not hasattr(icheck.Report, "score_low"), "this is not the first release"
def score(case):
    try:
        return icheck.validate(*case, 1e9).score
    except icheck.InputError:
        return None
pickle.dump([score(case) for case in pickle.load(sys.stdin.buffer)], sys.stdout.buffer)
"""


@dataclass(frozen=True)
class Change:
    system: str
    dumps_per_period: int
    before: float
    now: float

    @property
    def is_small(self):
        return abs(self.now - self.before) <= max(WITHIN * self.before, ODE_TOLERANCE)


def engine_run(seed):
    """One of the first release's own calibration runs, as it would be without a fault."""
    rng, name = np.random.default_rng(seed), list(SYSTEMS)[seed % len(SYSTEMS)]
    integrator = str(rng.choice(["verlet"] * 4 + ["symplectic4", "symplectic6", "rk4", "euler"]))
    steps, periods, count = (
        int(rng.choice(_STEPS[integrator])),
        int(rng.integers(5, 11)),
        int(rng.integers(6, 33)),
    )
    frames, model = run(
        name, 64, seed=seed, integrator=integrator, steps_per_period=steps, periods=periods, particles=count
    )
    return name, arrays_of(frames), model.to_dict()


def held_out_run(seed):
    name, trial, fault = calibration.draw(HELD_OUT, seed)
    return (name, trial.run(trial.steps // 64), trial.model) if fault == "none" else None


def changes(runs, release):
    """`release` comes from `first_release`. Runs whose model it refuses are left out."""
    cases = [
        (name, rate, calibration.thinned(arrays, 64 // rate), model)
        for name, arrays, model in runs
        for rate in DUMP_RATES
    ]
    given = pickle.dumps([case[2:] for case in cases])
    done = subprocess.run(
        [sys.executable, "-c", _SCORER], input=given, stdout=subprocess.PIPE, check=True, **release
    )
    return [
        Change(name, rate, before, icheck.validate(data, model, 1e9, replay="never").score)
        for (name, rate, data, model), before in zip(cases, pickle.loads(done.stdout), strict=True)
        if before is not None
    ]
