"""Small physical systems of each kind that icheck is meant for, and runs of them by the engine."""

from dataclasses import dataclass, field

import icheck
from icheck._simulate.run import frames
from icheck._simulate.setup import make_setup

ION = {"mass": 6.6359e-26, "charge": 1.602176634e-19}
UNIT = {"mass": 1.0, "charge": 1.0}


@dataclass(frozen=True)
class System:
    """`options` are further keywords for the engine."""

    model: dict
    options: dict = field(default_factory=dict)


def coulomb(constant, softening):
    return {"kind": "coulomb", "constant": constant, "softening": softening}


SYSTEMS = {
    "beam": System(
        {
            "constants": {"w": 6.283185307179586, "a": 6.8},
            "focusing": {"x": "a*cos(w*t)", "y": "-a*cos(w*t)", "z": "0.6"},
            "interaction": coulomb(0.02, 0.1),
            "particles": UNIT,
        },
        {"sigma": 20},
    ),
    "Paul trap": System(
        {
            "constants": {"f_rf": 2e6, "g_rf": 1e7, "g_dc": 8e4},
            "potential": {
                "energy": "q*(g_rf*cos(2*pi*f_rf*t)*(x**2 - y**2)/2 + g_dc*(z**2 - (x**2 + y**2)/2))"
            },
            "interaction": {"kind": "coulomb"},
            "particles": ION,
        },
        {"sigma": 9},
    ),
    "hard edges": System(
        {
            "lattice": [
                {"name": "qf", "length": 0.15, "x": 22.0, "y": -22.0},
                {"name": "drift", "length": 0.22, "z": 1.5},
                {"name": "qd", "length": 0.15, "x": -22.0, "y": 22.0},
                {"name": "gap", "length": 0.28, "z": 2.5},
            ],
            "interaction": coulomb(0.05, 0.2),
            "particles": UNIT,
        },
        {"sigma": 25},
    ),
    "gravity": System(
        {
            "constants": {"k0": 0.15, "period": 4.0},
            "focusing": {
                "x": "k0*(0.2 - 1.2*cos(2*pi*t/period))",
                "y": "k0*(0.6 + 0.6*cos(2*pi*t/period))",
                "z": "k0*(1.5 + 0.6*cos(2*pi*t/period))",
            },
            "interaction": {"kind": "gravity", "constant": 1.0, "softening": 0.7},
            "particles": {"mass": 0.03},
        },
        {"size": 1.0},
    ),
    "anharmonic": System(
        {
            "constants": {"w": 6.283185307179586, "c4": 0.05},
            "potential": {
                "energy": "0.5*((1 + 0.5*sin(w*t))*x**2 + (1.2 - 0.5*sin(w*t))*y**2 + 0.7*z**2)"
                " + c4*(1 + 0.5*cos(w*t))*(x**2 + y**2 + z**2)**2"
            },
            "interaction": coulomb(0.05, 0.2),
            "particles": UNIT,
        },
        {"sigma": 20},
    ),
    "damped": System(
        {
            "constants": {"w": 6.283185307179586},
            "focusing": {"x": "1 + 3*cos(w*t)", "y": "1.3 - 3*cos(w*t)", "z": "0.6"},
            "friction": {"rate": "0.15 + 0.1*cos(t)"},
            "interaction": coulomb(0.05, 0.15),
            "particles": UNIT,
        },
        {"sigma": 20},
    ),
    "magnetic": System(
        {
            "constants": {"w": 6.283185307179586, "k": 1.0},
            "focusing": {"x": "-k/2 + 0.8*cos(w*t)", "y": "-k/2 - 0.8*cos(w*t)", "z": "k"},
            "magnetic": {"z": 3.0},
            "interaction": coulomb(0.03, 0.2),
            "particles": UNIT,
        },
        {"sigma": 20},
    ),
    "no pair force": System(
        {
            "lattice": [
                {"name": "qf", "length": 1.0, "x": 1.0, "y": -1.0},
                {"length": 0.5},
                {"name": "qd", "length": 1.0, "x": -1.0, "y": 1.0},
                {"length": 0.5},
            ],
            "interaction": {"kind": "none"},
            "particles": UNIT,
        },
        {"axes": "xy"},
    ),
    "single ion": System(
        {
            "constants": {"w": 6.283185307179586, "a": 6.0},
            "focusing": {"x": "a*cos(w*t)", "y": "-a*cos(w*t)", "z": "0.3"},
            "interaction": {"kind": "none"},
            "particles": UNIT,
        },
        {"positions": [[1.0, -0.4, 0.7]], "velocities": [[0.2, 0.5, -0.1]], "particles": 1},
    ),
    "collisions": System(
        {
            "constants": {"w": 6.283185307179586},
            "focusing": {"x": "1 + 3*cos(w*t)", "y": "1.3 - 3*cos(w*t)", "z": "0.9"},
            "interaction": coulomb(0.05, 0.0),
            "particles": UNIT,
        },
        {"sigma": 25},
    ),
    "2-D beam": System(
        {
            "focusing": {"x": "5*square(2*pi*t)", "y": "-5*square(2*pi*t)"},
            "interaction": {"kind": "coulomb-2d", "constant": 0.01, "softening": 0.15},
            "particles": UNIT,
        },
        {"sigma": 25},
    ),
    "spring": System(
        {
            "potential": {"energy": "0.5*cos(t/2)**2*x**2 + 5e-3*sin(t/3)*x**3"},
            "friction": {"rate": "1.76e-3*cos(t/pi)**2"},
            "interaction": {"kind": "none"},
            "particles": UNIT,
        },
        {"positions": [[1.0]], "velocities": [[0.3]], "particles": 1, "period": 3.141592653589793},
    ),
}


def setup_of(name, **keywords):
    system = SYSTEMS[name]
    defaults = {"particles": 16, "periods": 6, "steps_per_period": 256}
    return make_setup(model=icheck.Model(**system.model), **defaults | keywords | system.options)


def run(name, dumps_per_period=32, **keywords):
    """The frames of a run, and its intended model."""
    setup = setup_of(name, **keywords)
    return list(frames(setup, setup.steps_per_period // dumps_per_period)), setup.model
