"""NumPy, with lanes side by side, and the kernels run one text. They must agree, and small work must not compile."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from support.command import ROOT

from icheck import Model
from icheck._physics.building import build_system
from icheck._physics.kinematics import Newtonian
from icheck._propagate.collocation import LobattoCollocation
from icheck._propagate.equations import Equations, Workload
from icheck._propagate.schemes import ENGINE_SCHEMES, schemes_for
from icheck._propagate.step_plan import StepPlan, exact_plan
from icheck._propagate.stepper import Stepper

MODEL = Model(
    lattice=[{"length": 0.3, "x": 6, "y": -2, "z": 1}, {"length": 0.4, "y": 5}],
    force={"x": "-0.2*x**3*cos(t) - 0.1*vx*sqrt(1 + vx**2 + vy**2)"},
    magnetic={"z": "1 + t", "x": 0.5},
    interaction={"kind": "coulomb", "constant": 0.3, "softening": 0.5},
)
SYSTEM = build_system(MODEL, "xyz")
PROPERTIES = np.array([[1.0, 2.0, 1.0, 0.5], [1.0, -1.0, 0.0, 1.0], [1.0] * 4, [0.0] * 4])
STARTS = np.random.default_rng(0).normal(size=(3, 2, 4, 3))
# Lanes of unequal length and with unequal stops, and one that runs backward.
GRIDS = [np.linspace(0, 1, 9), np.linspace(0.1, 0.2, 2), np.linspace(2, 1.5, 4)]
PLAN = StepPlan.joined([exact_plan(grid, SYSTEM.edges(np.array([-1.0, 3.0]))) for grid in GRIDS])
PLAN = replace(PLAN, steps=PLAN.steps * (1 + np.arange(len(PLAN.steps)) % 3))
SCHEMES = [*schemes_for(None, True, False), ENGINE_SCHEMES["symplectic4"]]
NUMPY, KERNEL = np.inf, 0.0


class NewtonianInPython:
    """No kernel can take it, so the slopes come from differences."""

    velocity = momentum = Newtonian.velocity


def equations(allowance, system=SYSTEM, properties=PROPERTIES):
    return Equations(system, properties, pair_scale=1.1, pair_lag=0.01, workload=Workload(allowance))


@pytest.mark.parametrize("scheme", SCHEMES, ids=range(len(SCHEMES)))
def test_fixed_steps(scheme):
    ways = (
        equations(KERNEL),
        equations(NUMPY),
        equations(KERNEL, replace(SYSTEM, kinematics=NewtonianInPython())),
    )
    compiled, arrays, differenced = (Stepper(way, scheme, 1e-13).advance(STARTS, PLAN).states for way in ways)
    assert np.isfinite(compiled).all()
    np.testing.assert_allclose(arrays, compiled, rtol=0, atol=1e-13)
    np.testing.assert_allclose(differenced, compiled, rtol=0, atol=1e-9)  # ε^(2/3), times the kicks' sizes


def test_collocation():
    arrays, compiled = (
        LobattoCollocation(equations(way), margin=1e-13, watched=1000).advance(STARTS, PLAN)
        for way in (NUMPY, KERNEL)
    )
    assert np.isfinite(compiled.states).all()
    np.testing.assert_allclose(arrays.states, compiled.states, rtol=0, atol=1e-13)
    np.testing.assert_allclose(arrays.impulses, compiled.impulses, rtol=1e-6)
    np.testing.assert_allclose(arrays.marks, compiled.marks, rtol=1e-6)
    assert arrays.evaluations == pytest.approx(
        compiled.evaluations, rel=0.05
    )  # round-off may ask for another sweep


@pytest.mark.parametrize("way", [NUMPY, KERNEL])
def test_a_lane_that_is_given_up_leaves_the_others_alone(way):
    starts = STARTS.copy()
    starts[1, 0, 0, 0] = np.nan
    sound, spoilt = (
        LobattoCollocation(equations(way), most, margin=1e-13).advance(given, PLAN.ends_only()).states
        for given, most in ((STARTS, 1e6), (starts, np.array([1e6, 1e6, 10])))
    )
    np.testing.assert_allclose(spoilt[0], sound[0], rtol=0, atol=1e-14)
    assert np.isnan(spoilt[1:]).all()


@pytest.mark.parametrize("way", [NUMPY, KERNEL])
def test_an_exact_kick_is_exact_for_a_long_step(way):
    system = build_system(
        Model(magnetic={"z": 20.0}, friction={"rate": 2.0}, interaction={"kind": "none"}), "xy"
    )
    stepper = Stepper(equations(way, system, np.ones((4, 1))), ENGINE_SCHEMES["euler"])
    found = stepper.advance(
        np.array([[[[0.0, 0.0]], [[1.0, 0.0]]]]), StepPlan.straight(np.zeros(1), np.ones(1))
    )
    np.testing.assert_allclose(
        found.states[0, 1, 0], np.exp(-2) * np.array([np.cos(20), -np.sin(20)]), atol=1e-14
    )


def test_beside_python_a_large_pair_force_still_goes_to_its_kernel():
    system, count = replace(SYSTEM, kinematics=NewtonianInPython()), 100
    starts, plan = (
        np.random.default_rng(0).normal(size=(2, 2, count, 3)),
        StepPlan.straight(np.zeros(2), np.full(2, 0.1)),
    )
    ways = [equations(way, system, np.ones((4, count))) for way in (NUMPY, KERNEL)]
    assert [way.pairs_go_to_kernel(len(plan)) for way in ways] == [False, True]
    arrays, compiled = (Stepper(way, ENGINE_SCHEMES["rk4"]).advance(starts, plan).states for way in ways)
    np.testing.assert_allclose(arrays, compiled, rtol=0, atol=1e-13)


def test_long_work_goes_to_a_kernel_before_its_allowance_is_spent():
    short, long = (
        Equations(build_system(Model(focusing={"x": 1}, interaction={"kind": "none"}), "x"), np.ones((4, 1)))
        for _ in range(2)
    )
    for own, end in ((short, 10.0), (long, 1e5)):
        found = LobattoCollocation(own).advance(
            np.array([[[[1.0]], [[0.0]]]]), StepPlan.straight(np.zeros(1), np.array([end]))
        )
        np.testing.assert_allclose(found.states.ravel(), [np.cos(end), -np.sin(end)], atol=1e-14 * end)
    assert not short.go_to_kernels and long.workload.allowance == 0


def test_a_small_run_and_its_replay_never_import_numba():
    code = """
import sys, icheck
from icheck._simulate.run import frames
from icheck._simulate.setup import make_setup
list(frames(make_setup(particles=8, periods=1, steps_per_period=64), 8))
assert icheck.validate("sample_data/rebound-planets").replayed
assert "numba" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)
