"""Runs that are hard to judge. Each function gives the data, the model and the true score."""

from functools import cache

import numpy as np
from scipy.linalg import expm
from studies import calibration
from studies.systems import TUNING
from support.exact import cloud, moment_table, pair_acceleration, trajectory

import icheck
from icheck.readers import Frame

FREE = {"interaction": {"kind": "none"}}
UNIT = {"mass": 1.0, "charge": 1.0}
EXACT = 0.0


@cache
def _drawn(seed, table):
    _, trial, _ = calibration.draw(TUNING, seed)
    every_step = trial.run()
    dense = calibration.as_table(every_step, trial) if table else every_step
    return trial, every_step, calibration.judged(dense, icheck.Model(**trial.model), 1e-12).score


def drawn(seed, rate, form="full"):
    """One of the runs that the factors were set on."""
    trial, every_step, truth = _drawn(seed, form == "table")
    views = calibration.forms(calibration.thinned(every_step, trial.steps // rate), trial)
    return next(data for name, data in views if name == form), trial.model, truth


def kepler_orbit(eccentricity, anomalies):
    """Positions and velocities (F, 1, 2) at these mean anomalies, which are the times."""
    eccentric = np.pi + anomalies // (2 * np.pi) * 2 * np.pi
    for _ in range(60):  # Newton's method on Kepler's equation
        eccentric = eccentric - (eccentric - eccentricity * np.sin(eccentric) - anomalies) / (
            1 - eccentricity * np.cos(eccentric)
        )
    minor, cos, sin = np.sqrt(1 - eccentricity**2), np.cos(eccentric), np.sin(eccentric)
    x = np.stack([cos - eccentricity, minor * sin], axis=1)
    return x[:, None], (np.stack([-sin, minor * cos], axis=1) / (1 - eccentricity * cos)[:, None])[:, None]


def kepler(seed, kind):
    """An eccentric orbit, dumped from once in two orbits to 160 times in one: a "planet", or a flying "binary"."""
    rng = np.random.default_rng(seed)
    eccentricity, per_orbit = 1 - 10 ** rng.uniform(-2.5, -0.2), 10 ** rng.uniform(-0.3, 2.2)
    steps = np.arange(rng.integers(12, 200))
    time = 2 * np.pi * (rng.choice([0, rng.uniform(-3, 3) / per_orbit, rng.random()]) + steps / per_orbit)
    x, v = kepler_orbit(eccentricity, time)
    if kind == "planet":
        return (time, x, v, np.ones(1)), FREE | {"potential": {"energy": "-1/hypot(x, y)"}}, EXACT
    shares, flight = np.array([[0.9], [-0.1]]), np.array([3.0, 0.0])
    data = (
        time,
        x * shares + [30, 5] + time[:, None, None] * flight,
        v * shares + flight,
        np.array([0.1, 0.9]),
    )
    return data, {"interaction": {"kind": "gravity", "constant": 1}}, EXACT


@cache
def _ions(seed):
    def acceleration(t, x, v):
        stiffness = np.array([2 + np.cos(3 * t), 2 - np.cos(3 * t), 1])
        return -stiffness * x + pair_acceleration(x, np.ones(6), np.ones(6), 0.0)

    return trajectory(acceleration, *cloud(6, seed=seed, speed=0.1), np.linspace(-0.01, 6, 602))


def ions(seed, form, stride=1):
    """Six bare ions: as a table with "no W", or with "late" velocities, or as a "late table"."""
    model = {
        "focusing": {"x": "2 + cos(3*t)", "y": "2 - cos(3*t)", "z": 1.0},
        "interaction": {"kind": "coulomb", "constant": 1.0},
        "particles": UNIT,
    }
    arrays = _ions(seed)
    if form == "no W":
        return moment_table(calibration.thinned(arrays, stride)), model, EXACT
    late = {key: arrays[key][1::2] for key in ("time", "positions")} | {
        "velocities": arrays["velocities"][:-1:2]
    }
    late = calibration.thinned(late, stride)
    return (
        moment_table(late, 1.0) if form == "late table" else late,
        model | {"time": {"velocity_lag": 0.01}},
        EXACT,
    )


def rounded(values, form):
    return np.vectorize(lambda value: float(form % value))(values)


def with_gaps(spacing, stiffness, friction, digits, gap=3, seed=0):
    """A linear run, which may be unstable, with a gap after every seventh dump."""
    time = spacing * np.cumsum(np.where(np.arange(24) % 7 == 3, gap, 1))
    start = np.array(cloud(5, 2, seed))
    states = np.array(
        [np.tensordot(expm(t * np.array([[0, 1], [-stiffness, -friction]])), start, 1) for t in time]
    )
    model = FREE | {"focusing": {"x": stiffness, "y": stiffness}, "friction": {"rate": friction}}
    return (time, *rounded(states, f"%.{digits}g").swapaxes(0, 1)), model, EXACT


def uneven(seed, share, form="full"):
    """A random share of the dumps of a run with a pair force, and some more just after them."""
    trial, every_step, truth = _drawn(seed, False)
    rng, steps = np.random.default_rng(seed), len(every_step["time"])
    kept = np.flatnonzero(rng.random(steps) < share / trial.steps)
    kept = np.unique([*kept, *np.minimum(kept[::3] + 1, steps - 1), 0, steps - 1])
    chosen = every_step | {key: every_step[key][kept] for key in ("time", "positions", "velocities")}
    return next(data for name, data in calibration.forms(chosen, trial) if name == form), trial.model, truth


def round_numbers():
    time, v = np.array([0, 0.2, 0.5, 0.6, 1.1, 1.5, 2.2]), np.ones((7, 1, 1)) * [[0.5], [-2.0]]
    return (time, 1 + time[:, None, None] * v, v), FREE, EXACT


def sampled_drive(rows):
    """The model has only a table of the true k(t)."""
    arrays = trajectory(lambda t, x, v: -(2 + np.cos(2 * t)) * x, *cloud(4, 1), np.linspace(0, 6, 301))
    t = np.linspace(0, 6, rows)
    return arrays, FREE | {"focusing": {"table": {"t": t.tolist(), "x": (2 + np.cos(2 * t)).tolist()}}}, EXACT


def flat_cloud(width, noise=0.0, form=None):
    """In a static trap. `noise` is added across the cloud, and `form` is how the numbers are printed."""
    time, (x, v), rates = np.linspace(0, 6, 97), cloud(12), np.array([1.0, 1.3, 1.7])
    phase = time[:, None, None] * rates
    state = np.array(
        [x * np.cos(phase) + v / rates * np.sin(phase), v * np.cos(phase) - x * rates * np.sin(phase)]
    )
    state[..., 2] = width * state[..., 2] + noise * np.random.default_rng(0).normal(size=state.shape[:-1])
    model = FREE | {"focusing": dict(zip("xyz", (rates**2).tolist(), strict=True))}
    return (time, *(rounded(state, form) if form else state)), model, EXACT


def through_the_origin(energy, dimensions=1):
    """One particle, for which R touches zero."""
    forces = {
        "x**2/2 + 0.3*cos(1.5*x - 3*t)": lambda t, x, v: -x + 0.45 * np.sin(1.5 * x - 3 * t),
        "x**2/2 + 0.05*sin(t)*x**3": lambda t, x, v: -x - 0.15 * np.sin(t) * x**2,
        "(x - 0.5*sin(t))**2/2": lambda t, x, v: 0.5 * np.sin(t) - x,
        "(2 + cos(3*t))*x**2/2": lambda t, x, v: -(2 + np.cos(3 * t)) * x,
    }
    arrays = trajectory(forces[energy], [[0.0]], [[0.9]], np.linspace(0, 6, 301))
    arrays |= {
        key: np.pad(arrays[key], ((0, 0), (0, 0), (0, dimensions - 1))) for key in ("positions", "velocities")
    }
    return arrays, FREE | {"potential": {"energy": energy}, "particles": UNIT}, EXACT


def lattice(per_period, jitter=0.0, shift=0.0):
    """Space charge between hard edges at each half period. The dumps miss those by `shift`, or by round-off."""

    def acceleration(t, x, v):
        stiffness = np.array([5.0, -5.0, 0.0]) * (1 if t % 1 < 0.5 else -1) + [0, 0, 1]
        return -stiffness * x + 0.1 * pair_acceleration(x, np.ones(8), np.ones(8), 0.5)

    time = np.arange(4 * per_period + 1) / per_period + shift
    time[1:] += jitter * np.random.default_rng(0).normal(size=len(time) - 1)
    model = {
        "lattice": [
            {"length": 0.5, "x": 5.0, "y": -5.0, "z": 1.0},
            {"length": 0.5, "x": -5.0, "y": 5.0, "z": 1.0},
        ],
        "interaction": {"kind": "coulomb", "constant": 0.1, "softening": 0.5},
        "particles": UNIT,
    }
    return trajectory(acceleration, *cloud(8), time, edges=np.arange(1, 10) / 2), model, EXACT


def cold_plane():
    """Along z the cloud is at rest, but for velocities that are round-off."""
    (time, x, v), model, _ = flat_cloud(1.0)
    x[..., 2], v[..., 2] = x[0, :, 2], 1e-17 * np.random.default_rng(0).normal(size=v.shape[:2])
    return (time, x, v), model | {"focusing": model["focusing"] | {"z": 0.0}}, EXACT


def thin_fault():
    """A plane a thousand times thinner, whose focusing is 1 % off. The true score is about a twentieth of that."""
    data, model, _ = flat_cloud(1e-3)
    return data, model | {"focusing": model["focusing"] | {"z": 1.01 * 1.7**2}}, 0.01 / 20


def weighed_in_turn():
    """The masses are worked out anew for each dump, and differ in their last digits."""
    rng, time = np.random.default_rng(0), np.arange(40.0)
    (x, v), masses = cloud(20), rng.uniform(1, 2, 20)
    masses = masses * (1 + 1e-12 * rng.normal(size=(40, 1)))
    return (
        [
            Frame(time=t, positions=x + t * v, velocities=v, masses=m)
            for t, m in zip(time, masses, strict=True)
        ],
        FREE,
        EXACT,
    )


def ions_with_a_gap(missing):
    """Dense dumps of six bare ions, of which so many in a row are left out."""
    arrays, (_, model, _) = _ions(3), ions(3, "no W", 100)
    kept = np.delete(np.arange(400), np.s_[150 : 150 + missing])
    return arrays | {key: arrays[key][kept] for key in ("time", "positions", "velocities")}, model, EXACT


def leapfrog_oscillator(stride, phase, dumps=8):
    """One particle in a well of unit frequency, with 100 steps in a quarter turn. It starts at this `phase`."""
    h, model = np.pi / 200, FREE | {"focusing": {"x": 1.0}}
    kick, drift = np.array([[1, 0], [-h / 2, 1]]), np.array([[1, h], [0, 1]])
    states = [np.array([np.cos(phase), -np.sin(phase)])]
    for _ in range(stride * (dumps - 1)):
        states.append(kick @ drift @ kick @ states[-1])
    every_step = h * np.arange(len(states)), *np.transpose(states)[..., None, None]
    truth = calibration.judged(every_step, icheck.Model(**model)).score
    return tuple(each[::stride] for each in every_step), model, truth
