"""Each kind of linear force, against accelerations that are written out here."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from studies.calibration import sums_of
from support.exact import cloud, moment_table, pair_acceleration, trajectory

import icheck
from icheck._methods.interpolation.scoring import assess
from icheck._methods.interpolation.stretch import Stretch
from icheck._physics.building import build_system
from icheck._physics.drives import Drive
from icheck._physics.terms import LinearTerm

TIMES, ONES = np.linspace(0, 4, 241), np.ones(6)
PAIR = {
    "interaction": {"kind": "coulomb", "constant": 0.05, "softening": 0.5},
    "particles": {"mass": 1, "charge": 1},
}
TRAP = {"focusing": {"x": "2 + cos(3*t)", "y": 1.5, "z": 1.0}}


def trapped(t, x):
    return -np.array([2 + np.cos(3 * t), 1.5, 1.0]) * x + 0.05 * pair_acceleration(x, ONES, ONES, 0.5)


def in_a_turning_frame(arrays, angle, rate):
    """The same motion, seen from a frame that has turned by `angle` (F,)."""
    x, v = ((arrays[key][..., 0] + 1j * arrays[key][..., 1]) for key in ("positions", "velocities"))
    back = np.exp(-1j * angle)[:, None]
    planar = {"positions": x * back, "velocities": (v - 1j * rate[:, None] * x) * back}
    return arrays | {key: np.dstack([z.real, z.imag, arrays[key][..., 2]]) for key, z in planar.items()}


def check(data, model):
    """The run is exact, and these dumps resolve it. With the constant k 1 % off it fails, and k is fitted."""
    assert icheck.validate(data, model, 1e-7).verdict == "pass"
    k = model["constants"]["k"]
    faulty = icheck.validate(data, model | {"constants": {"k": 1.01 * k}})
    assert faulty.verdict == "fail"
    assert [each.value for each in faulty.diagnosis if each.name == "k"] == [pytest.approx(k, rel=1e-4)]


@pytest.mark.parametrize("as_table", [False, True])
def test_a_magnetic_field_in_any_direction(as_table):
    arrays = trajectory(
        lambda t, x, v: trapped(t, x) + np.cross(v, [0.9, -0.4 * np.cos(t), 1.1]), *cloud(6), TIMES
    )
    model = PAIR | TRAP | {"constants": {"k": 0.9}, "magnetic": {"x": "k", "y": "-0.4*cos(t)", "z": 1.1}}
    check(moment_table(arrays, 0.05, 0.5, cross=True) if as_table else arrays, model)


def test_a_magnetic_field_on_too_many_species_to_group():
    masses = np.linspace(1, 2, 12)
    arrays = trajectory(lambda t, x, v: np.cross(v, [0.9, 0.5, 0]) / masses[:, None] - x, *cloud(12), TIMES)
    model = {"constants": {"k": 0.9}, "focusing": dict.fromkeys("xyz", 1), "magnetic": {"x": "k", "y": 0.5}}
    check(arrays | {"masses": masses, "charges": np.ones(12)}, model | {"interaction": {"kind": "none"}})


@pytest.mark.parametrize("speeding_up", [0.0, 0.2])
def test_a_rotating_frame_against_the_inertial_run(speeding_up):
    round_trap = np.array([2.0, 2.0, 1.0])
    arrays = trajectory(
        lambda t, x, v: -round_trap * x + 0.05 * pair_acceleration(x, ONES, ONES, 0.5), *cloud(6), TIMES
    )
    seen = in_a_turning_frame(arrays, 0.7 * TIMES + speeding_up * TIMES**2 / 2, 0.7 + speeding_up * TIMES)
    model = PAIR | {"constants": {"k": 0.7}, "focusing": {"x": 2, "y": 2, "z": 1}}
    check(seen, model | {"frame": {"rotation": f"k + {speeding_up}*t"}})


def test_offsets_and_skew_terms_are_exact_at_any_spacing():
    def acceleration(t, x, v):
        return -np.array([2.0, 3.0]) * (x - [0.5 * np.sin(2 * t), 4]) - 0.6 * np.cos(t) * x[:, ::-1]

    arrays = trajectory(acceleration, *cloud(5, 2), np.sort(np.random.default_rng(0).uniform(0, 20, 24)))
    energy = "m*((x - 0.5*sin(2*t))**2 + 1.5*(y - 4)**2 + k*cos(t)*x*y)"
    model = {"constants": {"k": 0.6}, "potential": {"energy": energy}, "interaction": {"kind": "none"}}
    # The bodies without mass feel no such force, and must not be refused for it.
    arrays["masses"] = np.array([1.0, 2.0, 0.0, 1.5, 1.0])
    assert icheck.validate(arrays, model, 1e-6).verdict == "pass"
    assert icheck.validate(arrays, model | {"constants": {"k": 0.63}}).verdict == "fail"


def test_the_laws_carry_a_matrix_that_no_table_of_the_model_gives():
    """A bend's terms: F moves the positions directly, so W changes and R' is not 2M."""
    matrix = np.zeros((6, 7))
    matrix[2, 0], matrix[3, 5], matrix[3, 0] = -0.6, 0.6, -0.2

    def rates(t, flat):
        z = flat.reshape(6, 6)
        return (np.hstack([z[:, 3:], trapped(t, z[:, :3])]) + z @ matrix[:, :6].T).ravel()

    solved = solve_ivp(rates, (0, 4), np.hstack(cloud(6)).ravel(), "DOP853", TIMES, rtol=1e-12, atol=1e-13)
    x, v = np.split(solved.y.T.reshape(-1, 6, 6), 2, axis=2)
    model = icheck.Model(**PAIR | TRAP)
    series, plain = sums_of((TIMES, x, v), model), build_system(model, "xyz")
    series = replace(series, time_error=np.zeros(len(TIMES)))
    bent = replace(plain, linear_terms=(*plain.linear_terms, LinearTerm(Drive(1.0), matrix)))
    assert assess(Stretch(series, bent, 1e-10), model, 1e-16).high < 1e-7
    assert assess(Stretch(series, plain, 1e-10), model, 1e-16).low > 1e-2


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"magnetic": {}}, "at least one of x, y and z"),
        ({"magnetic": {"x": 1}}, r"\[magnetic\] couples y and z"),
        ({"frame": {"rotation": "step(t - 1)"}}, "must not jump"),
        ({"frame": {"rotation": "w"}}, r"\[frame\] rotation"),
        ({"frame": {"rotation": 1}, "check": {"axes": "x"}}, r"\[frame\] rotation couples x and y"),
    ],
)
def test_what_cannot_be_meant_is_refused(tables, message):
    arrays = trajectory(lambda t, x, v: 0 * x, *cloud(3, 2), TIMES[:9])
    with pytest.raises(icheck.InputError, match=message):
        icheck.validate(arrays, PAIR | {"interaction": {"kind": "none"}} | tables)
