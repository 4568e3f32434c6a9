"""The rules that turn a model into a run: the period, the axes, the particles and the matched start."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import icheck
from icheck import InputError, Model
from icheck._simulate.run import frames
from icheck._simulate.setup import make_setup

NONE = {"kind": "none"}
COULOMB = {"kind": "coulomb", "constant": 0.01, "softening": 0.05}
ION = {"mass": 6.6359e-26, "charge": 1.602176634e-19}
FODO = [
    {"length": 0.15, "x": 22, "y": -22},
    {"length": 0.25},
    {"length": 0.15, "x": -22, "y": 22},
    {"length": 0.25},
]
EQUILIBRIA = {
    "paper": None,
    "Paul trap in SI": Model(
        potential={"energy": "q*(5e6*cos(4e6*pi*t)*(x**2 - y**2) + 4e4*(2*z**2 - x**2 - y**2))"},
        interaction={"kind": "coulomb"},
        particles=ION,
    ),
    "Penning trap in SI": Model(
        potential={"energy": "q*4e4*(2*z**2 - x**2 - y**2)"},
        magnetic={"z": 1.0},
        interaction={"kind": "coulomb"},
        particles=ION,
    ),
    "coasting beam": Model(
        lattice=FODO, interaction={"kind": "coulomb-2d"}, particles=ION | {"total_charge": 1e-23}
    ),
    "quartic well": Model(
        potential={"energy": "1e9*(x**2 + y**2 + z**2)**2"}, interaction=COULOMB | {"softening": 5e-4}
    ),
}


def size_changes(setup):
    """The largest relative change of an rms size, from one period to another."""
    sizes = np.array([frame.positions.std(axis=0) for frame in frames(setup, setup.steps_per_period)])
    return np.abs(sizes / sizes[0] - 1).max()


@pytest.mark.parametrize("name", EQUILIBRIA)
def test_start_is_matched(name):
    """The rms size of 100 particles fluctuates by about a tenth."""
    setup = make_setup(model=EQUILIBRIA[name], particles=100, periods=6, steps_per_period=128)
    assert size_changes(setup) < 0.15
    assert size_changes(replace(setup, positions=setup.positions * 1.5)) > 0.15


def test_star_cluster_in_a_tide_holds_together():
    """The median radius, because a few stars do escape."""

    def growth(setup):
        first, last = (np.median(np.linalg.norm(f.positions, axis=1)) for f in frames(setup, setup.steps))
        return last / first

    model = Model(
        focusing={"x": -2e-30, "y": 1e-30, "z": 1e-30},
        interaction={"kind": "gravity", "softening": 1e16},
        particles={"mass": 2e30},
    )
    setup = make_setup(model=model, particles=100, periods=2, steps_per_period=256)
    assert 0.5 < growth(setup) < 2 < growth(replace(setup, velocities=2 * setup.velocities))


@pytest.mark.parametrize(("sigma0", "sigma"), [(45, 9), (60, 15), (100, 70)])
def test_tunes(sigma0, sigma):
    setup = make_setup(sigma0=sigma0, sigma=sigma, periods=1, steps_per_period=128)
    moments = np.array(
        [[f.positions**2, f.positions * f.velocities, f.velocities**2] for f in frames(setup, 1)]
    )
    xx, xv, vv = moments[:-1].mean(axis=2).transpose(1, 0, 2)
    emittance = np.sqrt(xx * vv - xv**2)[0]  # at the start: the bunch's grain relaxes at once, and changes it
    depressed = np.degrees((emittance / xx).mean(axis=0))
    assert depressed == pytest.approx(sigma, rel=0.02)

    bare = Model(**setup.model.to_dict() | {"interaction": NONE})
    unit = {"positions": [[1] * 3, [0] * 3], "velocities": [[0] * 3, [1] * 3]}
    _, last = frames(make_setup(model=bare, periods=1, integrator="rk4", steps_per_period=256, **unit), 256)
    assert np.degrees(np.arccos((last.positions[0] + last.velocities[1]) / 2)) == pytest.approx(
        sigma0, abs=1e-3
    )


@pytest.mark.parametrize(
    ("tables", "period", "axes"),
    [
        ({"lattice": FODO}, 0.8, "xy"),
        ({"constants": {"f": 2e6}, "focusing": {"z": "1e13*cos(2*pi*f*t + 1) + sin(t)"}}, 5e-7, "z"),
        ({"focusing": {"x": "1 + step(mod(t, 3) - 1)"}}, 3, "x"),
        ({"focusing": {"x": 4, "z": 1}}, np.pi, "xz"),
        ({"focusing": {"x": "4 + 1e-9*cos(t/100)"}}, np.pi, "x"),
        ({"magnetic": {"z": 2}}, np.pi, "xy"),
        ({"focusing": {"table": {"t": [2, 6, 10], "y": [1, 2, 1]}}}, 2, "y"),
        ({}, 1, "xyz"),
    ],
)
def test_period_and_axes(tables, period, axes):
    model = Model(interaction=NONE, **tables)
    setup = make_setup(model=model, periods=4)
    assert (setup.period, setup.axes) == (pytest.approx(period), axes)
    assert make_setup(model=model, period=0.125, axes="xyz").period == 0.125


@pytest.mark.parametrize("count", [1, 2, 3, 7])
@pytest.mark.parametrize("axes", ["x", "xy", "xyz"])
def test_few_particles_in_any_dimension(count, axes):
    model = Model(focusing={"x": 1, "y": 2, "z": 3}, interaction=COULOMB)
    setup = make_setup(model=model, particles=count, axes=axes, periods=1, steps_per_period=256)
    assert setup.positions.shape == (count, len(axes))
    assert (setup.velocities != 0).all()
    assert (
        max(np.abs(frame.positions).max() for frame in frames(setup, 16)) < 5 * np.abs(setup.positions).max()
    )


def test_species_and_weights():
    species = {"a": {"mass": 2.0}, "b": {"charge": 3.0}}
    particles = {"count": 4, "mass": 5.0, "charge": 1.0, "total_charge": 80.0, "species": species}
    first = next(frames(make_setup(model=Model(interaction=COULOMB, particles=particles)), 1))
    assert first.types.tolist() == ["a", "b", "a", "b"]
    assert (first.masses.tolist(), first.charges.tolist(), first.weights) == ([2, 5, 2, 5], [1, 3, 1, 3], 10)


def test_macroparticles_move_like_heavy_particles():
    def last(**particles):
        model = Model(focusing={"x": 1, "y": 1, "z": 2}, interaction=COULOMB, particles=particles)
        return list(frames(make_setup(model=model, particles=4, periods=1, steps_per_period=64), 64))[
            -1
        ].positions

    assert last(mass=2, charge=3, total_charge=120) == pytest.approx(last(mass=20, charge=30), rel=1e-9)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"sigma": 50}, "sigma < sigma0"),
        ({"particles": 0}, "--particles is 0"),
        ({"periods": 2.5}, "whole number"),
        ({"softening": -1}, "zero or more"),
        ({"integrator": "verlett"}, "Did you mean 'verlet'"),
        ({"axes": "zx"}, "Choose from"),
        ({"positions": [[1, 2]]}, "together"),
        ({"positions": [[1]], "velocities": [[np.inf]]}, "finite"),
        ({"positions": [[1]], "velocities": [[1]], "particles": 2}, "Drop particles"),
        ({"model": Model(interaction=NONE, particles={"count": 3}), "particles": 4}, "count is 3"),
        ({"model": Model(interaction={"kind": "coulomb-2d"}), "axes": "xyz"}, "needs the axes xy"),
        (
            {"model": Model(interaction=NONE, focusing={"table": {"t": [0, 1], "x": [1, 1]}}), "period": 1},
            "outlast",
        ),
    ],
)
def test_bad_request(keywords, message):
    with pytest.raises(InputError, match=message):
        make_setup(**keywords)


def test_a_dict_may_name_a_deck(tmp_path):
    deck = Path(__file__).parents[2] / "sample_data" / "lammps-paul-trap" / "in.lammps"
    path = icheck.simulate(tmp_path / "run.h5", model={"deck": str(deck)}, particles=4, periods=1)
    assert icheck.validate(path, deck, tolerance=1e-2).verdict == "pass"
