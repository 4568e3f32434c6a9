"""Can verdicts by interpolation alone be trusted? Seeded runs, thinned and rounded, against two truths.

One is the run's dense score. The other owes nothing to icheck: the same start, integrated to convergence.
"""

from dataclasses import dataclass, replace

import numpy as np
from support.exact import moment_table
from support.written_out import Trial

import icheck
from icheck._api.inputs import find_inputs
from icheck._effort import Effort
from icheck._sums.streaming import Reduction
from icheck._verdict.in_time.judging import judge_in_time
from icheck._verdict.options import CheckOptions

TOLERANCES = (1e-3, 1e-4, 1e-5)
DUMP_RATES = (1, 2, 4, 8, 16, 32, 64)
STEPS = {"verlet": (128, 256, 512), "yoshida4": (128, 256), "rk4": (128, 256), "euler": (256, 512)}
INTEGRATORS = ("verlet", "verlet", "verlet", "verlet", "yoshida4", "yoshida4", "rk4", "euler")
MOST_SIZE_ERROR = 500  # tolerances, in a run that passes


@dataclass(frozen=True)
class Truth:
    """`size_error` is the worst of a plane's rms size over the run, and `particle_error` the worst particle's
    miss after a crossing time. Each is relative to that plane's rms size."""

    seed: int
    system: str
    trial: Trial
    fault: str
    size_error: float
    particle_error: float


@dataclass(frozen=True)
class Outcome:
    """One judgement. `dense` is the score from every step in full precision, of particles or of a table alike."""

    truth: Truth
    dumps_per_period: int
    form: str
    tolerance: float
    dense: float
    verdict: str
    score: float | None
    low: float | None
    high: float | None

    @property
    def false_pass(self):
        return self.verdict == "pass" and self.dense > self.tolerance

    @property
    def false_fail(self):
        return self.verdict == "fail" and self.dense <= self.tolerance

    @property
    def blind_pass(self):
        return self.verdict == "pass" and self.truth.size_error > MOST_SIZE_ERROR * self.tolerance

    @property
    def covered(self):
        """The dense score has an error of its own, which is at least the ODE's tolerance."""
        return (self.low or 0.0) - 1e-10 <= self.dense <= (np.inf if self.high is None else self.high)


def sums_of(data, model):
    return find_inputs(data, model).reduce(min(TOLERANCES), Effort("never")).series


def judged_sums(series, model, tolerance, ode_tolerance=1e-10):
    return judge_in_time(Reduction(series), model, CheckOptions(tolerance, ode_tolerance, Effort("never")))


def judged(data, model, ode_tolerance=1e-10):
    return judged_sums(sums_of(data, model), model, 1e-4, ode_tolerance)


def planted(trial, rng):
    """The name of a random fault, and its keywords. It is from harmless to gross, so many land near a tolerance."""
    system, size = trial.system, rng.choice([-1, 1]) * 10 ** rng.uniform(-5, -1.3)
    one_axis = tuple(1 + size * (np.arange(3) == rng.integers(system.dimensions)))
    faults = {
        "external force": {"external": (1 + size,) * 3},
        "one axis": {"external": one_axis},
        "friction": {"friction": size / 3},
        "uniform push": {"push": size},
        "clock": {"clock": 1 + size / 10},
        "velocity lag": {"velocity_lag": size / 10},
        "jump": {"jump": size},
    }
    for name, applies, keywords in (
        ("pair force", system.kind != "none", {"pair": 1 + size}),
        ("drive lag", any(system.driven), {"drive_lag": size / 10}),
        ("twist", system.dimensions == 3 and trial.count > 1, {"twist": size * min(system.widths)}),
        ("turning force", any(system.magnetic) or system.rotation, {"turning": 1 + size}),
    ):
        faults |= {name: keywords} if applies else {}
    name = str(rng.choice(list(faults)))
    return name, faults[name]


def draw(systems, seed):
    """The system's name, the trial, and the name of its fault. Half have none."""
    rng, name = np.random.default_rng(seed), list(systems)[seed % len(systems)]
    system, integrator = systems[name], str(rng.choice(INTEGRATORS))
    count = system.count or int(rng.choice([rng.integers(6, 33), 200, 1000], p=[0.87, 0.08, 0.05]))
    steps, periods = int(rng.choice(STEPS[integrator])), int(rng.integers(5, 11))
    leapfrog = rng.random() < (0.25 if integrator == "verlet" else 0.05)
    trial = Trial(system, count, seed, periods if count < 1000 else 5, steps, integrator, leapfrog)
    fault, keywords = planted(trial, rng) if rng.random() < 0.5 else ("none", {})
    return name, trial.with_fault(**keywords), fault


def thinned(arrays, stride):
    return arrays | {key: arrays[key][::stride] for key in ("time", "positions", "velocities")}


def six_digits(values):
    scale = 10.0 ** (5 - np.floor(np.log10(np.abs(values) + 1e-300)).clip(-200))
    return np.rint(values * scale) / scale


def as_table(arrays, trial):
    """As a code would print it: with the moments between axes only if the forces need them."""
    system = trial.system
    coupled = bool(system.skew or system.rotation or any(system.magnetic))
    constant = {"none": None, "gravity": -1, "coulomb": 1, "coulomb-2d": 2}[system.kind]
    constant = constant and constant * system.strength / trial.count
    return moment_table(arrays, constant, system.softening, cross=coupled, planar=system.kind == "coulomb-2d")


def forms(arrays, trial):
    """The ways in which a run may have been written."""
    coordinates = ("positions", "velocities")
    yield "full", arrays
    yield "float32", arrays | {key: arrays[key].astype(np.float32) for key in coordinates}
    yield "6 digits", arrays | {key: six_digits(arrays[key]) for key in coordinates}
    if trial.system.fits_a_table:
        yield "table", as_table(arrays, trial)


def true_errors(arrays, trial):
    exact = trial.converged(arrays["time"])
    # One particle has no width, so its own swing stands in.
    sizes, true_sizes = (
        x.std(axis=1) if trial.count > 1 else x[:, 0] for x in (arrays["positions"], exact["positions"])
    )
    widths = np.abs(true_sizes).max(axis=0)
    speeds = exact["velocities"].std(axis=1) if trial.count > 1 else exact["velocities"][:, 0]
    crossed = arrays["time"] <= np.sqrt((true_sizes**2).sum() / (speeds**2).sum())
    misses = np.abs(arrays["positions"] - exact["positions"])[crossed].max(axis=(0, 1))
    return float((np.abs(sizes - true_sizes) / widths).max()), float((misses / widths).max())


def outcomes(systems, seed):
    name, trial, fault = draw(systems, seed)
    model, every_step = icheck.Model(**trial.model), trial.run()
    densest = thinned(every_step, trial.steps // max(DUMP_RATES))
    truth = Truth(seed, name, trial, fault, *true_errors(densest, trial))
    dense, results = judged(every_step, model, 1e-12).score, []
    for form, data in forms(densest, trial):
        if form == "table":
            dense = judged(as_table(every_step, trial), model, 1e-12).score
        series = sums_of(data, model)
        for rate in DUMP_RATES:
            # The bounds do not depend on the tolerance, so one solution serves for all.
            seen = judged_sums(series[:: max(DUMP_RATES) // rate], model, 1.0)
            for tolerance in TOLERANCES:
                verdict = replace(seen, tolerance=tolerance).verdict
                results.append(
                    Outcome(truth, rate, form, tolerance, dense, verdict, seen.score, seen.low, seen.high)
                )
    return results
