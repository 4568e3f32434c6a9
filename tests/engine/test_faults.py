"""Each fault gives the very trajectory of an honest run of another model, and leaves no trace in the file."""

import h5py
import numpy as np
import pytest
from support.sweeps import quick_at

from icheck import InputError, Model, simulate
from icheck._simulate.run import frames
from icheck._simulate.setup import make_setup

POSITIONS, VELOCITIES = np.random.default_rng(2).normal(size=(2, 5, 3))
RUN = {"period": 1, "periods": 2, "steps_per_period": 64, "integrator": "symplectic6"}
PAIR = {"kind": "coulomb", "constant": 0.3, "softening": 0.5}


def trap(*, x=1.0, y=1.0, z=1.0, lag=0.0, b=0.5, pair=1.0, **tables):
    energy = f"{x}*(2 + square(7*(t - {lag})))*x**2 + {y}*cosh(b*y) + {z}*sin(t - {lag})*z**2"
    interaction = PAIR | {"constant": pair * PAIR["constant"]}
    return Model(constants={"b": b}, potential={"energy": energy}, interaction=interaction, **tables)


def lattice(first=1.0, second=1.0):
    elements = [{"length": 0.3, "x": 4 * first, "y": -first, "name": "qf"}, {"length": 0.7, "y": 3 * second}]
    return Model(lattice=elements, interaction=PAIR)


def run(model, every=16, **keywords):
    setup = make_setup(model=model, positions=POSITIONS, velocities=VELOCITIES, **RUN | keywords)
    return list(frames(setup, every))


def states(model, **keywords):
    return np.array([[frame.positions, frame.velocities] for frame in run(model, **keywords)])


FORCES = [
    (trap(), {"force_scale": 1.05}, trap(pair=1.05)),
    (trap(), {"external_scale": 1.1}, trap(x=1.1, y=1.1, z=1.1)),
    (trap(), {"external_scale": 1.1, "external_axis": "x"}, trap(x=1.1)),
    (trap(), {"external_scale": 1.1, "external_axis": "y"}, trap(y=1.1)),
    (lattice(), {"external_scale": 1.1}, lattice(1.1, 1.1)),
    (lattice(), {"element": "qf", "element_scale": 1.1}, lattice(first=1.1)),
    (lattice(), {"element": "2", "element_scale": 1.1}, lattice(second=1.1)),
    (trap(), {"constant": "b", "constant_value": 0.8}, trap(b=0.8)),
    (trap(friction={"rate": 0.1}), {"extra_friction": 0.05}, trap(friction={"rate": 0.15})),
    (trap(), {"drive_lag": 0.03}, trap(lag=0.03)),
]
OTHERS = [
    {"clock": 1.01},
    {"velocity_lag": 0.01},
    {"jump_time": 1},
    {"loss_time": 1},
    {"digits": 6},
    {"float32": True},
]


@pytest.mark.parametrize(("stated", "fault", "true"), FORCES)
def test_force_fault(stated, fault, true):
    faulty = states(stated, **fault)
    assert np.abs(faulty - states(true)).max() < 1e-12  # the same sums in another order
    assert np.abs(faulty - states(stated)).max() > 1e-3


def test_clock():
    for honest, faulty in zip(run(trap()), run(trap(), clock=1.25), strict=True):
        assert faulty.time == pytest.approx(honest.time / 1.25)
        assert np.array_equal(faulty.velocities, honest.velocities)


@pytest.mark.parametrize("steps", [0.5, 2.5, -1.5])
def test_velocity_lag(steps):
    """The reference has twice the steps, so it has a frame at each lagging time."""
    fine = states(trap(), every=1, steps_per_period=128)
    faulty = states(trap(), every=1, velocity_lag=steps / 64)
    inner = np.arange(3, 125)
    assert np.abs(faulty[inner, 0] - fine[2 * inner, 0]).max() < 1e-9
    assert np.abs(faulty[inner, 1] - fine[2 * inner - int(2 * steps), 1]).max() < 1e-9
    assert np.abs(faulty[inner, 1] - fine[2 * inner, 1]).max() > 1e-2


def test_stated_velocity_lag_is_obeyed():
    assert np.array_equal(states(trap(time={"velocity_lag": 0.01})), states(trap(), velocity_lag=0.01))


def test_jump():
    honest, faulty = states(trap()), states(trap(), jump_time=1.0, jump_size=0.02)
    assert np.array_equal(faulty[:4], honest[:4])
    assert np.array_equal(faulty[4], [honest[4, 0], 1.02 * honest[4, 1]])
    assert np.abs(faulty[-1, 0] - honest[-1, 0]).max() > 1e-3


def test_lost_particles_stop_pushing():
    honest, faulty = run(lattice()), run(lattice(), loss_time=1.0, loss_count=2)
    assert [len(frame.ids) for frame in faulty] == [5] * 4 + [3] * 5
    start = {"positions": honest[4].positions[:3], "velocities": honest[4].velocities[:3]}
    *_, alone = frames(make_setup(model=lattice(), **start, **RUN | {"periods": 1}), 64)
    assert np.abs(faulty[-1].positions - alone.positions).max() < 1e-12


def test_lost_digits():
    honest = states(trap())
    assert states(trap(), digits=4).ravel().tolist() == [float(f"{value:.4g}") for value in honest.ravel()]
    assert np.array_equal(states(trap(), float32=True), honest.astype(np.float32))


def contents(path):
    """All attributes but the times, and all numbers."""
    attributes, numbers = {}, []

    def collect(name, item):
        attributes.update(
            {(name, key): str(value) for key, value in item.attrs.items() if key not in ("time", "dt")}
        )
        numbers.extend(item[:] if isinstance(item, h5py.Dataset) else [item.attrs.get("time", 0.0)])

    with h5py.File(path) as file:
        collect("/", file)
        file.visititems(collect)
    return {key: value for key, value in attributes.items() if key[1] != "shape"}, numbers


@pytest.fixture(scope="module")
def honest_runs():
    """By their model, which many faults share."""
    return {}


@pytest.mark.parametrize(
    ("model", "fault"),
    quick_at([case[:2] for case in FORCES] + [(trap(), fault) for fault in OTHERS], 1, 2, 3),
)
def test_fault_is_in_the_numbers_only(model, fault, tmp_path, honest_runs):
    keywords = {
        "model": model,
        "particles": 5,
        "period": 1,
        "periods": 2,
        "steps_per_period": 8,
        "dumps_per_period": 1,
    }
    if (key := str(model.to_dict())) not in honest_runs:
        honest_runs[key] = contents(simulate(tmp_path / "honest.h5", **keywords))
    honest, faulty = honest_runs[key], contents(simulate(tmp_path / "faulty.h5", **keywords, **fault))
    assert faulty[0] == honest[0]
    assert faulty[1] != honest[1]


def test_table_does_not_show_the_true_force(tmp_path):
    keywords = {"particles": 5, "periods": 1, "steps_per_period": 32}
    honest = simulate(tmp_path / "honest.csv", **keywords).read_text().splitlines()
    faulty = simulate(tmp_path / "faulty.csv", force_scale=1.05, **keywords).read_text().splitlines()
    assert faulty[:5] == honest[:5]  # the comments, the header, and the start with its pair energy
    assert faulty[5] != honest[5]


@pytest.mark.parametrize(
    ("model", "fault", "message"),
    [
        (Model(interaction={"kind": "none"}), {"force_scale": 2}, "Drop it"),
        (trap(), {"external_axis": "r"}, "x, y, z"),
        (trap(), {"element": "1", "element_scale": 2}, "lattice"),
        (lattice(), {"element": "qff", "element_scale": 2}, "Did you mean 'qf'"),
        (lattice(), {"element": "qf"}, "go together"),
        (trap(), {"constant": "bb", "constant_value": 2}, "Did you mean 'b'"),
        (trap(), {"jump_time": 2.5}, "up to 2"),
        (trap(), {"loss_time": 1, "loss_count": 5}, "below the 5"),
        (trap(), {"velocity_lag": 3}, "units"),
        (trap(), {"clock": 0}, "above zero"),
        (trap(), {"drive_lag": float("nan")}, "finite"),
    ],
)
def test_fault_that_cannot_be_planted(model, fault, message):
    with pytest.raises(InputError, match=message):
        run(model, **fault)
