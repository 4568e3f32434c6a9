"""Kinematics and a domain that icheck does not ship, through each propagator, against closed forms."""

from dataclasses import replace

import numpy as np
import pytest

from icheck import Model
from icheck._physics.building import build_system
from icheck._propagate.collocation import LobattoCollocation
from icheck._propagate.equations import Equations
from icheck._propagate.schemes import ENGINE_SCHEMES
from icheck._propagate.step_plan import StepPlan
from icheck._propagate.stepper import Stepper

FREE = {"interaction": {"kind": "none"}}
BOX = 10.0


class Relativistic:
    """With c = 1."""

    def velocity(self, momentum):
        return momentum / np.sqrt(1 + (momentum**2).sum(axis=-1, keepdims=True))

    def momentum(self, velocity):
        return velocity / np.sqrt(1 - (velocity**2).sum(axis=-1, keepdims=True))


class Periodic:
    def separation(self, first, second):
        return (first - second + BOX / 2) % BOX - BOX / 2

    def confine(self, positions, momenta):
        return positions % BOX, momenta


@pytest.fixture(params=["collocation", "symplectic6", "rk4"])
def reach(request):
    def reached(tables, start, end, **parts):
        start = np.array(start, dtype=float)
        system = replace(build_system(Model(**tables), "xyz"[: start.shape[2]]), **parts)
        equations = Equations(system, np.ones((4, start.shape[1])))
        if request.param == "collocation":
            propagator, steps = LobattoCollocation(equations), 0
        else:
            propagator = Stepper(equations, ENGINE_SCHEMES[request.param])
            steps = {"symplectic6": 55, "rk4": 125}[request.param]
        plan = StepPlan.one(np.array([0.0, end]), np.array([0, steps]), np.array([False, True]))
        return propagator.advance(start[None], plan).states[0]

    # For a run of about two radians: round-off, or about (2/steps) to the scheme's order.
    reached.error = {"collocation": 1e-13, "symplectic6": 2e-9, "rk4": 1e-7}[request.param]
    # A splitting's kick is exact only for a force that is linear in the momentum. Otherwise its order is 2.
    reached.error_if_nonlinear = (2 / 55) ** 2 / 6 if request.param == "symplectic6" else reached.error
    return reached


def test_a_constant_force_gives_hyperbolic_motion(reach):
    found = reach(FREE | {"force": {"x": 1.0}}, [[[0.0]], [[0.0]]], 2.0, kinematics=Relativistic())
    np.testing.assert_allclose(found.ravel(), [np.sqrt(5) - 1, 2.0], rtol=0, atol=reach.error)


def test_gyration_slows_by_gamma(reach):
    """With u = √3, γ is 2. The radius is u/B, and the rate B/γ."""
    u, angle = np.sqrt(3), 2.0
    found = reach(FREE | {"magnetic": {"z": 1.0}}, [[[0, u]], [[u, 0]]], 2 * angle, kinematics=Relativistic())
    expected = u * np.array([[[np.sin(angle), np.cos(angle)]], [[np.cos(angle), -np.sin(angle)]]])
    np.testing.assert_allclose(found, expected, rtol=0, atol=reach.error_if_nonlinear)


def test_a_binary_orbits_across_a_wall_of_the_box_and_drifts_through_another(reach):
    """Unit masses a unit apart turn at the rate √2."""
    angle, rate, centre, drift = 2.0, np.sqrt(2), np.array([0.0, 9.0]), np.array([0.0, 2.0])

    def binary(t):
        arm = np.array([[0.5], [-0.5]]) * np.exp(1j * rate * t)
        x, v = (np.hstack([each.real, each.imag]) for each in (arm, 1j * rate * arm))
        return np.array([(centre + drift * t + x) % BOX, drift + v])

    gravity = {"interaction": {"kind": "gravity", "constant": 1.0}}
    found = reach(gravity, binary(0.0), angle / rate, domain=Periodic())
    np.testing.assert_allclose(found, binary(angle / rate), rtol=0, atol=reach.error)
