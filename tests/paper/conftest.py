"""Runs that are exact for all purposes, and the paper's equations written out to go with them."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from icheck import Model
from icheck._simulate.run import frames
from icheck._simulate.setup import make_setup


class Spring:
    """The paper's damped asymmetric spring, with a cubic term `strength` times the paper's."""

    def __init__(self, strength=1.0, end=12.0):
        self.a0, self.t = 5e-3 * strength, np.arange(round(end * 40) + 1) / 40
        self.model = Model(
            potential={"energy": f"0.5*cos(t/2)**2*x**2 + {self.a0}*sin(t/3)*x**3"},
            friction={"rate": "1.76e-3*cos(t/pi)**2"},
            interaction={"kind": "none"},
            particles={"mass": 1.0},
        )
        self.x, self.v, *_ = self.solve(1, 0, 0)
        self.data = (self.t, self.x[:, None, None], self.v[:, None, None])

    def solve(self, *start):
        """x, v, f2, f2', f2'', F and the rise of g_x, by the paper's third-order equation."""

        def slope(t, state):
            x, v, f2, f2_dot, f2_ddot, damping, _ = state
            w2, w2_dot = np.cos(t / 2) ** 2, -np.sin(t) / 2
            a, a_dot = self.a0 * np.sin(t / 3), self.a0 * np.cos(t / 3) / 3
            f, f_dot = 1.76e-3 * np.cos(t / np.pi) ** 2, -1.76e-3 * np.sin(2 * t / np.pi) / np.pi
            cubic = 2 * x * (2 * f2 * a_dot + 4 * f2 * a * f + 5 * f2_dot * a)
            linear = 3 * f2_ddot * f + f2_dot * (f_dot + 2 * f**2 + 4 * w2) + f2 * (4 * f * w2 + 2 * w2_dot)
            force = -f * v - w2 * x - 3 * a * x**2
            return [v, force, f2_dot, f2_ddot, -linear - cubic, f, -f2 * np.exp(2 * damping) * cubic]

        span = (0, self.t[-1])
        return solve_ivp(slope, span, [1, 0, *start, 0, 0], "DOP853", self.t, rtol=1e-13, atol=1e-14).y


@pytest.fixture(scope="session")
def spring():
    return Spring()


@pytest.fixture(scope="session")
def linear_spring():
    return Spring(strength=0.0)


@pytest.fixture(scope="session")
def exact_run():
    """Gives frames and their model, for the keywords of `simulate`."""

    def run(**keywords):
        defaults = {"particles": 12, "periods": 2, "steps_per_period": 128, "integrator": "symplectic6"}
        setup = make_setup(**defaults | keywords)
        return list(frames(setup, 1)), setup.model

    return run
