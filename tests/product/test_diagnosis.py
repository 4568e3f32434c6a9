import numpy as np
import pytest
from support.exact import cloud, trajectory
from support.sweeps import quick_at
from support.systems import SYSTEMS, run

import icheck

# The system, the planted fault, and the finding: cause, name, true value, stated value.
FAULTS = [
    ("Paul trap", {"force_scale": 1.03}, ("pair_force", None, 1.03, 1)),
    ("Paul trap", {"external_scale": 0.999}, ("external_force", None, 0.999, 1)),
    ("anharmonic", {"external_scale": 1.01, "external_axis": "y"}, ("external_force", "y", 1.01, 1)),
    ("hard edges", {"element": "qd", "element_scale": 1.02}, ("element", "qd", 1.02, 1)),
    ("anharmonic", {"constant": "c4", "constant_value": 0.051}, ("constant", "c4", 0.051, 0.05)),
    (
        "Paul trap",
        {"constant": "f_rf", "constant_value": 2.002e6, "periods": 40},
        ("constant", "f_rf", 2.002e6, 2e6),
    ),
    (
        "Paul trap",
        {"constant": "f_rf", "constant_value": 2.06e6, "periods": 30},
        ("constant", "f_rf", 2.06e6, 2e6),
    ),
    ("magnetic", {"extra_friction": 1e-3}, ("friction", None, 1e-3, 0)),
    ("damped", {"clock": 1.002}, ("clock", None, 1.002, 1)),
    ("beam", {"drive_lag": 1 / 256}, ("drive_lag", None, 1 / 256, 0)),
    ("2-D beam", {"drive_lag": -1 / 256}, ("drive_lag", None, -1 / 256, 0)),
    ("gravity", {"velocity_lag": 0.01}, ("velocity_lag", None, 0.01, 0)),
    ("Paul trap", {"jump_time": 1.7e-6}, ("jump", None, 1.7e-6, 1.4e-6)),
]


@pytest.mark.parametrize(
    ("system", "fault", "expected"),
    quick_at(FAULTS, 2, 3, 4, 6, 8),
    ids=[f"{s}-{e[0]}" for s, _, e in FAULTS],
)
def test_the_planted_fault_comes_first(system, fault, expected):
    cause, name, value, stated = expected
    report = icheck.validate(*run(system, **fault))
    first = report.diagnosis[0]
    assert (report.verdict, first.cause, first.name) == ("fail", cause, name)
    assert abs(first.value - value) <= 0.05 * abs(value - stated)
    assert abs(first.value - value) <= 3 * first.uncertainty


@pytest.mark.parametrize("system", quick_at(SYSTEMS, 0, 1))
def test_a_coarse_step_is_not_taken_for_a_wrong_force(system):
    frames, model = run(system, steps_per_period=64)
    assert icheck.validate(frames, model, 1e-6).diagnosis[0].cause == "time_step"
    assert icheck.validate(frames, model, 1e-2).diagnosis == []


def test_a_constant_that_is_a_general_cause_comes_after_it():
    general, named, *_ = icheck.validate(*run("gravity", constant="k0", constant_value=0.153)).diagnosis
    assert (general.cause, named.name) == ("external_force", "k0")
    assert "cannot tell it apart from the constant k0" in general.message


def test_symplectic_euler_cannot_be_told_from_late_velocities():
    first, second, *_ = icheck.validate(*run("beam", integrator="euler")).diagnosis
    assert (first.cause, second.cause) == ("velocity_lag", "time_step")
    assert abs(first.value) == pytest.approx(0.5 / 256, rel=0.05)


def test_a_force_that_the_model_lacks_is_unexplained():
    def acceleration(t, x, v):
        return -(2 + np.cos(3 * t)) * x + 0.05 * np.sin(7.3 * t) * x**2

    arrays = trajectory(acceleration, *cloud(3, 1), np.linspace(0, 10, 301))
    report = icheck.validate(arrays, {"focusing": {"x": "2 + cos(3*t)"}, "interaction": {"kind": "none"}})
    assert [finding.cause for finding in report.diagnosis] == ["unexplained"]


@pytest.mark.study
def test_a_fault_that_starts_late_in_a_long_run():
    frames, model = run("beam", particles=6, periods=100, jump_time=91.0)
    first = icheck.validate(frames, model).diagnosis[0]
    assert (first.cause, first.value) == ("jump", pytest.approx(91.0, abs=1 / 32))


@pytest.mark.parametrize("factor", [0.25, 1000.0])
def test_a_clock_in_the_wrong_unit(factor):
    first = icheck.validate(*run("Paul trap", clock=factor)).diagnosis[0]
    assert (first.cause, first.value) == ("clock", pytest.approx(factor, rel=1e-3))


def test_a_thermostat_is_not_taken_for_a_coarse_step():
    rng, (x, v), states = np.random.default_rng(0), cloud(20), []
    for _ in range(2000):
        v = v + 0.002 * rng.normal(size=v.shape)
        x, v = x * np.cos(0.01) + v * np.sin(0.01), v * np.cos(0.01) - x * np.sin(0.01)
        states.append((x, v))
    positions, velocities = np.array(states[::10]).swapaxes(0, 1)
    model = {"focusing": dict.fromkeys("xyz", 1.0), "interaction": {"kind": "none"}}
    (finding,) = icheck.validate((0.1 * np.arange(200), positions, velocities), model).diagnosis
    assert finding.cause == "unexplained"
    assert "thermostat" in finding.message
