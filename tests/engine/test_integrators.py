"""Each integrator against equations of motion written out here, and solved by SciPy or REBOUND."""

from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support.sweeps import quick_at

from icheck import Model
from icheck._propagate.schemes import ENGINE_SCHEMES
from icheck._simulate.run import frames
from icheck._simulate.setup import make_setup

END = 2.0
SOFTENING = 0.7
PAIR = {"kind": "coulomb", "constant": 0.3, "softening": SOFTENING}
POSITIONS, VELOCITIES = np.random.default_rng(1).normal(size=(2, 4, 3))
SMOOTH = {"x": "3 + 2*cos(5*t)", "y": "3 - 2*cos(5*t)", "z": "1 + t"}
MASSES, CHARGES = np.array([1.0, 2.5, 1.0, 2.5]), np.array([1.0, -0.5, 1.0, -0.5])
SPECIES = {"species": {"light": {"mass": 1.0, "charge": 1.0}, "heavy": {"mass": 2.5, "charge": -0.5}}}


def smooth(t, x):
    return -np.array([3 + 2 * np.cos(5 * t), 3 - 2 * np.cos(5 * t), 1 + t]) * x


def two_elements(first):
    tables = {"lattice": [{"length": first, "x": 6, "y": -2, "z": 1}, {"length": 1 - first, "y": 5}]}

    def field(t, x, v, piece):
        return -np.array([(6, -2, 1), (0, 5, 0)][piece % 2]) * x

    return tables, field, (first, 1, 1 + first)


def anharmonic(t, x, v, piece):
    sign = 1 - 2 * (piece % 2)
    gradient = CHARGES[:, None] * (2 + sign) * x * [2, 0, 0] + [0, 1, 0] * x**3 * (1 + np.sin(t))
    gradient[:, 2] -= np.sin(x[:, 2] - t - sign)
    return -gradient / MASSES[:, None]


def magnetic(t, x, v, piece):
    rate = (2 + np.sin(3 * t) + 2 * piece) * CHARGES / MASSES
    return smooth(t, x) + rate[:, None] * np.cross(v, [0, 0, 1]) - 0.3 * v


def turning(t, x, v, piece):
    rate, lorentz = np.array([0, 0, 0.8 + 0.3 * t]), np.cross(v, [1.5, np.cos(2 * t), 0])
    inertial = 2 * np.cross(rate, v) + np.cross(rate, np.cross(rate, x)) + np.cross([0, 0, 0.3], x)
    return smooth(t, x) + (CHARGES / MASSES)[:, None] * lorentz - inertial


# The model's tables, the acceleration in each piece between the edges, and the edges.
SETTINGS = {
    "drive": ({"focusing": SMOOTH}, lambda t, x, v, piece: smooth(t, x), ()),
    "edges on the grid": two_elements(0.25),
    "edges off the grid": two_elements(1 / 3),
    "friction": (
        {"focusing": SMOOTH, "friction": {"rate": "0.8 + 0.5*cos(4*t)"}},
        lambda t, x, v, piece: smooth(t, x) - (0.8 + 0.5 * np.cos(4 * t)) * v,
        (),
    ),
    "tilted field in a turning frame": (
        {"focusing": SMOOTH, "magnetic": {"x": 1.5, "y": "cos(2*t)"}, "frame": {"rotation": "0.8 + 0.3*t"}},
        turning,
        (),
    ),
    "magnetic": (
        {"focusing": SMOOTH, "magnetic": {"z": "2 + sin(3*t) + 2*step(t - 2/3)"}, "friction": {"rate": 0.3}},
        magnetic,
        (2 / 3,),
    ),
    "anharmonic": (
        {
            "potential": {
                "energy": "q*(2 + square(2*pi*t, 1/3))*x**2 + (1 + sin(t))*y**4/4"
                " + cos(z - t - square(2*pi*t, 1/3))"
            }
        },
        anharmonic,
        (1 / 3, 1, 4 / 3),
    ),
}
# Steps a period: fine enough for the leading error to rule, and far above the reference's 1e-13.
LADDERS = {1: (256, 512, 1024), 2: (64, 128, 256), 4: (64, 128, 256), 6: (12, 16, 32)}


@cache
def reference(setting):
    _, field, edges = SETTINGS[setting]

    def slope(t, state, piece):
        x, v = state.reshape(2, 4, 3)
        apart = x[:, None] - x
        coupling = 0.3 * np.outer(CHARGES / MASSES, CHARGES) / ((apart**2).sum(-1) + SOFTENING**2) ** 1.5
        return np.ravel([v, field(t, x, v, piece) + np.einsum("ij,ijk->ik", coupling, apart)])

    state = np.ravel([POSITIONS, VELOCITIES])
    for piece, span in enumerate(pairwise([0, *edges, END])):
        state = solve_ivp(slope, span, state, "DOP853", args=(piece,), rtol=3e-14, atol=1e-15).y[:, -1]
    return state


def final_state(model, **keywords):
    setup = make_setup(
        model=model, positions=POSITIONS, velocities=VELOCITIES, period=1, periods=2, **keywords
    )
    *_, last = frames(setup, setup.steps)
    assert last.time == END
    return np.ravel([last.positions, last.velocities])


def error(setting, **keywords):
    model = Model(interaction=PAIR, particles=SPECIES, **SETTINGS[setting][0])
    return np.linalg.norm(final_state(model, **keywords) - reference(setting))


@pytest.mark.parametrize("setting", quick_at(SETTINGS, 0, 1))
@pytest.mark.parametrize(
    ("integrator", "order"), [("euler", 1), ("verlet", 2), ("rk4", 4), ("symplectic4", 4), ("symplectic6", 6)]
)
def test_order(integrator, order, setting):
    ladder = LADDERS[order]
    errors = [error(setting, integrator=integrator, steps_per_period=steps) for steps in ladder]
    assert -np.polyfit(np.log(ladder), np.log(errors), 1)[0] == pytest.approx(order, abs=0.15)


@pytest.mark.parametrize("setting", SETTINGS)
def test_agrees_with_dop853(setting):
    assert error(setting, integrator="symplectic6", steps_per_period=64) < 1e-9
    assert error(setting, integrator="symplectic6", steps_per_period=64, force_scale=1 + 1e-6) > 1e-9


def test_agrees_with_ias15():
    rebound = pytest.importorskip("rebound")
    simulation = rebound.Simulation()
    simulation.G, simulation.softening = 2.0, 0.2
    for mass, (x, y, z), (vx, vy, vz) in zip(MASSES, POSITIONS, VELOCITIES, strict=True):
        simulation.add(m=mass, x=x, y=y, z=z, vx=vx, vy=vy, vz=vz)
    simulation.integrate(END)
    expected = np.ravel([[p.xyz for p in simulation.particles], [p.vxyz for p in simulation.particles]])
    model = Model(interaction={"kind": "gravity", "constant": 2.0, "softening": 0.2}, particles=SPECIES)
    state = final_state(model, integrator="symplectic6", steps_per_period=512)
    assert np.abs(state - expected).max() < 1e-9


@pytest.mark.parametrize("integrator", ENGINE_SCHEMES)
def test_no_stage_leaves_its_step(integrator):
    times = [stage.time for stage in ENGINE_SCHEMES[integrator].stages]
    assert min(times) == 0
    assert max(times) <= 1


@pytest.mark.parametrize(
    ("integrator", "symplectic"),
    [("euler", True), ("verlet", True), ("symplectic4", True), ("symplectic6", True), ("rk4", False)],
)
def test_phase_space_area(integrator, symplectic):
    """Without interaction, two particles that start on the unit vectors trace out the transfer matrix."""
    model = Model(focusing={"x": SMOOTH["x"]}, interaction={"kind": "none"})
    start = {"positions": [[1], [0]], "velocities": [[0], [1]]}
    setup = make_setup(model=model, integrator=integrator, steps_per_period=8, **start)
    *_, last = frames(setup, setup.steps)
    area = np.linalg.det(np.hstack([last.positions, last.velocities]))
    assert (abs(area - 1) < 1e-12) == symplectic  # round-off of some hundred stages


@pytest.mark.parametrize("integrator", quick_at(ENGINE_SCHEMES, 0, 1))
def test_dumps_do_not_disturb_the_run(monkeypatch, integrator):
    """The run is longer than one block of planned steps, and has every kind of event."""
    monkeypatch.setattr("icheck._simulate.run._BLOCK", 128)
    model = Model(interaction=PAIR, particles=SPECIES, **SETTINGS["anharmonic"][0])
    faults = {"velocity_lag": 0.002, "jump_time": 0.4, "loss_time": 1.3}
    setup = make_setup(
        model=model, particles=5, integrator=integrator, periods=3, steps_per_period=100, **faults
    )
    dense = {frame.step: frame for frame in frames(setup, 4)}
    sparse = list(frames(setup, 60))
    assert [frame.step for frame in sparse] == list(range(0, 301, 60))
    for frame in sparse:
        assert np.array_equal(frame.positions, dense[frame.step].positions)
        # The detour to the late velocities is planned for all dumps at once, and NumPy's sine may round
        # an element by its place in the array. Nothing of it flows back, as the positions show.
        np.testing.assert_allclose(frame.velocities, dense[frame.step].velocities, rtol=0, atol=1e-14)
