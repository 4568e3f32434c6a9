"""Each kind of physics: an exact run passes, and the same run against a slightly wrong model fails."""

import numpy as np
import pytest
from support.exact import cloud, moment_table, pair_acceleration, trajectory
from support.sweeps import quick_at

import icheck

# The runs are good to 1e-11, and these dumps resolve them, so what is left is far below this.
TOLERANCE = 1e-6
TIMES = np.linspace(0, 6, 301)
NONE = {"kind": "none"}
UNIT = {"mass": 1.0, "charge": 1.0}


def check(arrays, model, wrong_constant="k", tolerance=TOLERANCE):
    """Passes as stated; fails, and names the fault, with one constant 1 % off."""
    report = icheck.validate(arrays, model, tolerance)
    assert report.verdict == "pass", report
    assert report.score <= report.floor + 1e-9  # the true score is DOP853's error
    truth = model["constants"][wrong_constant]
    wrong = model | {"constants": model["constants"] | {wrong_constant: 1.01 * truth}}
    faulty = icheck.validate(arrays, wrong, tolerance)
    assert faulty.verdict == "fail", faulty
    fitted = [finding for finding in faulty.diagnosis if finding.name == wrong_constant]
    assert fitted[0].value == pytest.approx(truth, abs=0.05 * 0.01 * abs(truth)), faulty
    return report


@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_linear_drive_with_friction(dimensions):
    def acceleration(t, x, v):
        return (
            -np.array([2 + np.cos(3 * t), 1.5, 0.7 - np.sin(3 * t)])[:dimensions] * x - 0.2 * (1 + t / 5) * v
        )

    focusing = dict(list({"x": "k + cos(3*t)", "y": 1.5, "z": "0.7 - sin(3*t)"}.items())[:dimensions])
    model = {
        "constants": {"k": 2.0},
        "focusing": focusing,
        "friction": {"rate": "0.2*(1 + t/5)"},
        "interaction": NONE,
    }
    check(trajectory(acceleration, *cloud(4, dimensions), TIMES), model)


@pytest.mark.parametrize("species", quick_at([2, 12], 0), ids=["grouped", "too many to group"])
def test_mixed_species_in_a_magnetic_field(species):
    masses, charges = 1 + np.arange(12) % species / species, np.where(np.arange(12) % 2, 1.0, 1.5)

    def acceleration(t, x, v):
        electric = -np.array([1 + 0.5 * np.cos(3 * t), 1, 2]) * x + np.cross(v, [0, 0, 0.8])
        return (charges / masses)[:, None] * electric + 0.05 * pair_acceleration(x, charges, masses, 0.5)

    model = {
        "constants": {"k": 0.8},
        "potential": {"energy": "q*((1 + 0.5*cos(3*t))*x**2 + y**2 + 2*z**2)/2"},
        "magnetic": {"z": "k"},
        "interaction": {"kind": "coulomb", "constant": 0.05, "softening": 0.5},
    }
    check(trajectory(acceleration, *cloud(12), TIMES) | {"masses": masses, "charges": charges}, model)


def test_softened_gravity_of_unequal_masses():
    masses = np.linspace(0.05, 0.3, 6)
    arrays = trajectory(
        lambda t, x, v: -0.3 * np.cos(t) * x - pair_acceleration(x, masses, masses, 0.4), *cloud(6), TIMES
    )
    focusing = dict.fromkeys("xyz", "k*cos(t)")
    gravity = {"kind": "gravity", "constant": 1.0, "softening": 0.4}
    check(
        arrays | {"masses": masses}, {"constants": {"k": 0.3}, "focusing": focusing, "interaction": gravity}
    )


def test_line_charges_repel_with_twice_the_constant():
    def acceleration(t, x, v):
        apart = x[:, None] - x
        return -(2 + np.cos(3 * t)) * x + 2 * 0.1 * (apart / ((apart**2).sum(axis=2) + 0.25)[..., None]).sum(
            axis=1
        )

    model = {
        "constants": {"k": 2.0},
        "focusing": dict.fromkeys("xy", "k + cos(3*t)"),
        "interaction": {"kind": "coulomb-2d", "constant": 0.1, "softening": 0.5},
        "particles": UNIT,
    }
    check(trajectory(acceleration, *cloud(6, 2), TIMES), model)


POTENTIALS = {
    "travelling wave": ("x**2/2 + 0.3*cos(k*x - 3*t)", lambda t, x: -x + 0.45 * np.sin(1.5 * x - 3 * t)),
    "moving well": ("k*(x - 0.5*sin(t))**2/2", lambda t, x: -1.5 * (x - 0.5 * np.sin(t))),
    "pendulum": ("-k*(1 + 0.3*cos(2*t))*cos(x)", lambda t, x: -1.5 * (1 + 0.3 * np.cos(2 * t)) * np.sin(x)),
    "soft well": (
        "-(2 + sin(t))*exp(-x**2/k)",
        lambda t, x: -(2 + np.sin(t)) * np.exp(-(x**2) / 1.5) * x / 0.75,
    ),
    "cubic": ("k*x**2/2 + 0.05*sin(t)*x**3", lambda t, x: -1.5 * x - 0.15 * np.sin(t) * x**2),
}


@pytest.mark.parametrize(
    "start",
    [([[0.0]], [[0.9]]), ([[0.8]], [[0.0]]), cloud(5, 1)],
    ids=["origin", "rest", "cloud"],
)
@pytest.mark.parametrize("name", quick_at(POTENTIALS, 0, 1))
def test_any_potential_even_where_r_touches_zero(name, start):
    energy, force = POTENTIALS[name]
    model = {"constants": {"k": 1.5}, "potential": {"energy": energy}, "interaction": NONE, "particles": UNIT}
    check(trajectory(lambda t, x, v: force(t, x), *start, TIMES), model)


def test_cold_start_with_no_energy_at_all():
    x, _ = cloud(5)
    arrays = trajectory(lambda t, x, v: -2 * np.sin(t) * x, x, 0 * x, TIMES)
    focusing = dict.fromkeys("xyz", "k*sin(t)")
    report = check(arrays, {"constants": {"k": 2.0}, "focusing": focusing, "interaction": NONE})
    assert report.i0 == pytest.approx(0, abs=1e-9)


def hard_edges(t, x, v):
    return -np.array([3.0, -3.0]) * (1 if t % 1.4 < 0.7 else -1) * x


HARD_EDGES = {
    "lattice": [{"length": 0.7, "x": "k", "y": "-k"}, {"length": 0.7, "x": "-k", "y": "k"}],
    "focusing": {"x": "k*square(2*pi*t/1.4)", "y": "-k*sign(sin(2*pi*t/1.4))"},
    "potential": {"energy": "k*(2*step(0.7 - mod(t, 1.4)) - 1)*(x**2 - y**2)/2"},
}


@pytest.mark.parametrize("table", quick_at(HARD_EDGES, 2))
def test_hard_edges_are_exact_at_any_spacing_without_a_pair_force(table):
    times = np.sort(np.random.default_rng(1).uniform(0, 14, 25))
    arrays = trajectory(hard_edges, *cloud(4, 2), times, edges=0.7 * np.arange(21))
    model = {"constants": {"k": 3.0}, table: HARD_EDGES[table], "interaction": NONE, "particles": UNIT}
    assert icheck.validate(arrays, model, 1e-7).verdict == "pass"
    assert icheck.validate(arrays, model | {"constants": {"k": 3.03}}, 1e-7).verdict != "pass"


@pytest.mark.parametrize(
    ("rows", "interpolation", "verdict"),
    [(400, None, "pass"), (13, None, "inconclusive"), (13, "linear", "fail")],
    ids=["fine", "too coarse to tell", "stated to be what it is not"],
)
def test_focusing_table(tmp_path, rows, interpolation, verdict):
    arrays = trajectory(lambda t, x, v: -(2 + np.cos(2 * t)) * x, *cloud(4, 1), TIMES)
    t = np.linspace(0, 6, rows)
    np.savetxt(
        tmp_path / "k.csv", np.column_stack([t, 2 + np.cos(2 * t)]), delimiter=",", header="t,x", comments=""
    )
    stated = f'interpolation = "{interpolation}"' if interpolation else ""
    (tmp_path / "model.toml").write_text(
        f'[focusing]\ntable = "k.csv"\n{stated}\n[interaction]\nkind = "none"'
    )
    assert icheck.validate(arrays, tmp_path / "model.toml", TOLERANCE).verdict == verdict


def test_focusing_table_with_jumps_and_one_that_ends_too_soon():
    arrays = trajectory(lambda t, x, v: -(1.0 if t < 2.51 else 3.0) * x, *cloud(4, 1), TIMES, edges=[2.51])
    table = {"t": [0, 2.51, 2.51, 6], "x": [1, 1, 3, 3]}
    assert (
        icheck.validate(arrays, {"focusing": {"table": table}, "interaction": NONE}, 1e-8).verdict == "pass"
    )
    with pytest.raises(icheck.InputError, match="covers only 0 to 5"):
        icheck.validate(
            arrays, {"focusing": {"table": table | {"t": [0, 2.51, 2.51, 5]}}, "interaction": NONE}
        )


def ion_run(x, v):
    ones = np.ones(len(x))

    def acceleration(t, x, v):
        return -np.array([2 + np.cos(3 * t), 2 - np.cos(3 * t), 1]) * x + pair_acceleration(
            x, ones, ones, 0.0
        )

    model = {
        "constants": {"k": 2.0},
        "focusing": {"x": "k + cos(3*t)", "y": "k - cos(3*t)", "z": 1.0},
        "interaction": {"kind": "coulomb", "constant": 1.0},
        "particles": UNIT,
    }
    return trajectory(acceleration, x, v, np.linspace(-0.01, 6, 602)), model


@pytest.fixture(scope="module")
def ions():
    """Near their equilibrium, so that none come close."""
    x, v = cloud(6)
    return ion_run(np.vstack([np.eye(3), -np.eye(3)]) * [0.8, 0.8, 1.4] + 0.03 * x, 0.2 * v)


def with_late_velocities(arrays):
    return {key: arrays[key][1::2] for key in ("time", "positions")} | {
        "velocities": arrays["velocities"][:-1:2]
    }


@pytest.mark.study
@pytest.mark.parametrize("seed", [4, 3, 5])
def test_derivatives_across_close_encounters_never_fail_an_exact_run(seed):
    arrays, model = ion_run(*cloud(6, seed=seed, speed=0.1))
    late, lagging = with_late_velocities(arrays), model | {"time": {"velocity_lag": 0.01}}
    for data, stated in ((moment_table(arrays), model), (late, lagging), (moment_table(late, 1.0), lagging)):
        assert icheck.validate(data, stated, 1e-7).verdict != "fail"
        assert icheck.validate(data, stated | {"constants": {"k": 3.0}}).verdict == "fail"


def test_table_without_w_takes_it_from_the_virial_law(ions):
    arrays, model = ions
    report = check(moment_table(arrays), model)
    assert report.to_frame()["W"].to_numpy() == pytest.approx(moment_table(arrays, 1.0)["W"], rel=1e-6)
    assert any("cannot see a pair force of the wrong strength" in note for note in report.notes)


def test_means_need_the_count(ions):
    arrays, model = ions
    table = moment_table(arrays, 1.0)
    table.iloc[:, 1:10] /= 6
    means = model | {"moments": {"kind": "mean"}}
    with pytest.raises(icheck.InputError, match=r"\[particles\] count"):
        icheck.validate(table, means)
    assert icheck.validate(table, means | {"particles": UNIT | {"count": 6}}, TOLERANCE).verdict == "pass"
    assert icheck.validate(table, model, TOLERANCE).verdict == "fail"


@pytest.mark.parametrize("as_table", [False, True])
def test_stated_velocity_lag_is_taken_out(ions, as_table):
    arrays, model = ions
    late = with_late_velocities(arrays)
    data = moment_table(late, 1.0) if as_table else late
    # What is left is of second order: (lag × ω)² is about 1e-3 here.
    assert icheck.validate(data, model, 1e-3).verdict == "fail"
    stated = icheck.validate(data, model | {"time": {"velocity_lag": 0.01}}, 1e-3)
    assert stated.verdict == "pass"
    assert stated.score <= stated.floor
