"""Can verdicts on particle dumps be trusted at any dump rate? As `calibration`, but with replay."""

from dataclasses import dataclass, replace

import numpy as np
from studies import calibration
from studies.calibration import MOST_SIZE_ERROR, TOLERANCES, six_digits, thinned
from support import planets
from support.written_out import WITH_A_TWIN, Trial

import icheck
from icheck._api.inputs import find_inputs
from icheck._effort import Effort
from icheck._factors import FACTORS
from icheck._verdict.in_time.judging import judge_in_time
from icheck._verdict.options import CheckOptions

INTEGRATORS = ("verlet", "verlet", "verlet", "dkd", "rk4", "euler", "yoshida4", "uneven", "heun", "RK45")
# In periods. Whole numbers and their fractions are in step with the drive.
SHORT_GAPS = (1 / 64, 1 / 16, 1 / 8, 1 / 4, 0.37, 1 / 2, 1, 1.25, None)  # None: the first and last dump alone
LONG_GAPS = (2.37, 5, 11.3, 30)
FORMS = ("full", "full", "float32", "6 digits")


@dataclass(frozen=True)
class Run:
    """`size_error` is as in `calibration.Truth`, over the first five periods; NaN for planets."""

    seed: int
    system: str
    integrator: str
    fault: str
    size_error: float

    @property
    def has_a_twin(self):
        return self.integrator in (*WITH_A_TWIN, "leapfrog")


@dataclass(frozen=True)
class Outcome:
    """One judgement. `dense` is the score from every step in full precision, up to the last dump.

    A gap `is_chaotic` if a small error grows in it a millionfold, or the replay misses by the cloud's size.
    """

    run: Run
    gap: float | None
    form: str
    dense: float
    method: str
    low: float
    high: float
    is_chaotic: bool

    def verdict(self, tolerance):
        return "fail" if self.low > tolerance else "pass" if self.high <= tolerance else "inconclusive"

    def is_false(self, tolerance):
        verdict = self.verdict(tolerance)
        blind = verdict == "pass" and self.run.size_error > MOST_SIZE_ERROR * tolerance
        return blind or verdict == ("pass" if self.dense > tolerance else "fail")

    @property
    def is_ever_false(self):
        return any(map(self.is_false, TOLERANCES))

    @property
    def covered(self):
        """The dense score has an error of its own, of about 1e-9 and 1 %."""
        return self.low / 1.01 - 1e-9 <= self.dense <= 1.01 * self.high + 1e-9


def judged(data, model, tolerance=1e-4, ode_tolerance=1e-10):
    reduction = find_inputs(data, model).reduce(min(TOLERANCES), Effort())
    return judge_in_time(reduction, model, CheckOptions(tolerance, ode_tolerance))


def in_a_trap(systems, seed, rng, is_long):
    """The run, its model and every step as it is stored, and the same without a stated lag."""
    name, integrator = list(systems)[seed % len(systems)], str(rng.choice(INTEGRATORS))
    system, is_adaptive = systems[name], integrator == "RK45"
    count = system.count or int(rng.choice([rng.integers(6, 33), 200], p=[1, 0] if is_long else [0.92, 0.08]))
    periods, steps = (60, 128) if is_long else (int(rng.integers(5, 11)), int(rng.choice([128, 256, 512])))
    lags = rng.random() < {"verlet": 0.25, "rk4": 0.1, "yoshida4": 0.1}.get(integrator, 0)
    trial, fault = Trial(system, count, seed, periods, steps, integrator, lags), "none"
    if rng.random() < 0.5 and not is_adaptive:
        fault, keywords = calibration.planted(trial, rng)
        if rng.random() < 0.08:
            fault, keywords = "one particle", {"stray": 1 + rng.choice([-1, 1]) * 10 ** rng.uniform(-4, -1)}
        trial = trial.with_fault(**keywords)
    model, plain = trial.model, replace(trial, leapfrog=False)
    if is_adaptive:
        stored = on_time = trial.adaptive(10 ** rng.uniform(-8, -3))
    else:
        stored = trial.run()
        on_time = plain.run() if lags else stored
        if rng.random() < 0.3:
            model["time"] = model.get("time", {}) | {"step": 1 / steps / trial.fault.clock}
    start = {
        key: values[: 5 * steps + 1] if key in ("time", "positions", "velocities") else values
        for key, values in on_time.items()
    }
    size_error = calibration.true_errors(thinned(start, steps // 64), plain)[0]
    return Run(seed, name, integrator, fault, size_error), steps, (stored, model), (on_time, plain.model)


def among_planets(seed, rng, is_long):
    """The period is the innermost planet's."""
    integrator, steps = (
        str(rng.choice(["whfast", "whfast", "leapfrog", "ias15"])),
        int(rng.choice([64, 128, 512])),
    )
    steps, periods = (min(steps, 128), 60) if is_long else (steps, int(rng.integers(5, 11)))
    steps *= 4 if integrator == "leapfrog" and not is_long else 1
    pair = 1 + rng.choice([-1, 1]) * 10 ** rng.uniform(-5, -2) if rng.random() < 0.3 else 1.0
    stored = (
        planets.run(planets.system(seed), integrator, 1 / steps, periods * steps, pair=pair),
        planets.MODEL,
    )
    return (
        Run(seed, "planets", integrator, "none" if pair == 1 else "pair force", np.nan),
        steps,
        stored,
        stored,
    )


def written_as(form, arrays):
    change = {"full": np.asarray, "float32": np.float32, "6 digits": six_digits}[form]
    return arrays | {key: change(arrays[key]) for key in ("positions", "velocities")}


def cases(systems, seed):
    """The run, and for each dump rate the gap, the form, the data, its model and its dense score."""
    rng = np.random.default_rng([seed, 7])
    is_long = rng.random() < 0.25
    made = among_planets(seed, rng, is_long) if rng.random() < 0.1 else in_a_trap(systems, seed, rng, is_long)
    run, steps, (stored, model), (on_time, plain_model) = made
    dense = judged(on_time, icheck.Model(**plain_model), 1e9, 1e-12)
    figure = dense.evidence.particles
    scores = np.maximum(dense.evidence.interpolations[0].scores, figure.value if figure else 0.0)
    for gap in LONG_GAPS if is_long else SHORT_GAPS:
        stride, form = round(gap * steps) if gap else len(scores) - 1, str(rng.choice(FORMS))
        data = written_as(form, thinned(stored, stride))
        yield run, gap, form, data, icheck.Model(**model), float(scores[(len(data["time"]) - 1) * stride])


def outcomes(systems, seed):
    results = []
    for run, gap, form, data, model, dense in cases(systems, seed):
        seen = judged(data, model)
        method = seen.evidence.worst.method if seen.evidence.assessments else "none"
        is_chaotic = any(
            ((each.misses > FACTORS.replay.lost_miss) | (each.growths > 1e6)).any()
            for each in seen.evidence.replays
        )
        high = np.inf if seen.high is None else seen.high
        results.append(Outcome(run, gap, form, dense, method, seen.low or 0.0, high, is_chaotic))
    return results
