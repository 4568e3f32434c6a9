"""Diagnosis through replay."""

import numpy as np
import pytest
from support import planets
from support.exact import pair_acceleration
from support.replaying import trial_of
from support.sweeps import quick_at
from support.written_out import Forces

import icheck


@pytest.mark.parametrize("integrator", quick_at(["verlet", "yoshida4"], 0))
@pytest.mark.parametrize(
    ("fault", "cause", "name", "stated", "value"),
    [
        ({"pair": 1.05}, "pair_force", None, 1, 1.05),
        ({"external": (0.99,) * 3}, "external_force", None, 1, 0.99),
        ({"external": (1, 1.2, 1)}, "external_force", "y", 1, 1.2),
        ({"friction": 0.004}, "friction", None, 0, 0.004),
        ({"clock": 1.002}, "clock", None, 1, 1.002),
        ({"drive_lag": 0.002}, "drive_lag", None, 0, 0.002),
        ({"velocity_lag": 0.003}, "velocity_lag", None, 0, 0.003),
        ({"jump": 0.01}, "jump", None, 0, 460 / 128),
    ],
)
def test_a_fault_is_named_and_sized_from_three_dumps(integrator, fault, cause, name, stated, value):
    trial = trial_of("beam", periods=6, integrator=integrator).with_fault(**fault)
    report = icheck.validate(trial.run(3 * 128), trial.model)
    first = report.diagnosis[0]
    assert (report.verdict, first.cause, first.name) == ("fail", cause, name)
    assert first.value - stated == pytest.approx(value - stated, rel=0.01)


def test_a_constant_inside_a_shape_is_fitted_exactly():
    trial = trial_of("anharmonic", periods=4)
    energy = trial.model["potential"]["energy"].replace("0.1*(", "(w*(").replace(")**2/4", "))**2/4")
    model = trial.model | {"constants": {"w": 0.35}, "potential": {"energy": energy}}
    first = icheck.validate(trial.run(256), model).diagnosis[0]
    assert (first.cause, first.name, first.value) == ("constant", "w", pytest.approx(np.sqrt(0.1), rel=1e-6))


def test_a_force_that_is_turned_round_is_not_over_100_percent_weaker():
    trial = trial_of("beam", periods=2, steps=256).with_fault(pair=-1.0)
    first = icheck.validate(trial.run(8), trial.model).diagnosis[0]
    assert (
        first.value == pytest.approx(-1, abs=1e-3)
        and "the other way" in first.message
        and "%" not in first.message
    )


@pytest.mark.parametrize("every", [4, 160])
def test_a_stale_pair_force_is_an_error_of_the_step(every):
    trial, h = trial_of("beam"), 1 / 128
    trap, whole = (
        Forces(trial.with_fault(pair=0.0).system, 12, trial.with_fault(pair=0.0).fault),
        Forces(trial.system, 12),
    )

    def pull(t, x, old):
        return trap.of_positions(t, x, t) + whole.of_positions(t, old, t) - trap.of_positions(t, old, t)

    x, v = trial.system.start(12, 0)
    states, a = [(x, v)], pull(0, x, x - h * v)
    for step in range(1, 641):
        old, x = x, x + h * (v + h / 2 * a)
        v = v + h / 2 * (a + (a := pull(step * h, x, old)))
        states.append((x, v))
    report = icheck.validate((h * np.arange(641)[::every], *np.moveaxis(states[::every], 1, 0)), trial.model)
    assert (report.verdict, report.diagnosis[0].cause) == ("fail", "time_step")
    assert "pair force is late by 0.0078" in report.diagnosis[0].message


def test_a_loose_adaptive_solver_is_an_error_of_the_step():
    trial = trial_of("bare ions", count=4)
    for rtol, causes in ((3e-3, ["time_step"]), (1e-9, [])):
        report = icheck.validate(trial.converged(np.arange(129) / 32, method="RK45", rtol=rtol), trial.model)
        assert [finding.cause for finding in report.diagnosis][:1] == causes


@pytest.mark.study
def test_a_wrong_constant_of_gravity_shows_in_the_energy_alone():
    """After 300 orbits the planets are anywhere on them."""
    orbits = [{"m": 0.04, "a": 1.0, "e": 0.2}, {"m": 0.012, "a": 2.3, "e": 0.1}]
    first = icheck.validate(
        planets.run(orbits, "whfast", 0.02, 12, 15_013, pair=1.1), planets.MODEL
    ).diagnosis[0]
    assert (first.cause, first.value) == ("pair_force", pytest.approx(1.1, abs=1e-3))


@pytest.mark.parametrize(
    ("seed", "step", "every", "lag", "words"),
    [(130, 0.313, 95, 0.0, "integrator's truncation error"), (198, 0.063, 158, 0.00073, "velocities lag")],
)
def test_a_fault_must_hold_beyond_the_gaps_it_was_fitted_to(seed, step, every, lag, words):
    """A stale pair force mends the inner planet's phase in the first run's probes. The second run's lag is real."""
    orbits = [each | {"m": 4 * each["m"]} for each in planets.system(seed) if each["m"]]
    data = planets.run(orbits, "whfast", step, 8, every)
    gravity = [-pair_acceleration(x, data["masses"], data["masses"], 0.0) for x in data["positions"]]
    data["velocities"] -= lag * np.array(gravity)
    report = icheck.validate(data, planets.MODEL, 1e-5)
    assert report.verdict == "fail" and words in report.diagnosis[0].message


@pytest.mark.study
def test_a_force_that_the_model_lacks_is_not_blamed_on_the_step():
    trial = trial_of("beam", steps=512).with_fault(twist=0.02)
    report = icheck.validate(trial.run(512), trial.model)
    assert (report.verdict, report.diagnosis[0].cause) == ("fail", "unexplained")


@pytest.mark.parametrize(
    ("stated", "causes"),
    [({}, ["velocity_lag", "time_step"]), ({"integrator": " Symplectic Euler"}, ["time_step"])],
)
def test_symplectic_euler_is_late_velocities_unless_it_is_stated(stated, causes):
    trial = trial_of("beam", integrator="euler")
    report = icheck.validate(trial.run(256), trial.model | {"time": stated})
    assert [finding.cause for finding in report.diagnosis][: len(causes)] == causes


def test_an_unknown_integrator_is_refused_with_the_choices():
    with pytest.raises(icheck.InputError, match="rk4"):
        icheck.Model(interaction={"kind": "none"}, time={"integrator": "rk5"})
