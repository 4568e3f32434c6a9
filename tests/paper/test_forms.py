"""The forms of the invariant against the paper's own equations, and against one another.

The runs are good to 1e-11 and the dumps dense, so what is left is the interpolation, at about 1e-9.
"""

import numpy as np
import pytest
from scipy.integrate import cumulative_simpson, solve_ivp
from scipy.interpolate import make_interp_spline
from support.sweeps import quick_at

from icheck import InputError, Model, paper, simulate, validate

CLOSE = 1e-7
NONE = {"kind": "none"}
PAIR = {"kind": "coulomb", "constant": 0.05, "softening": 0.4}
STARTS = [(1, 0, 0), (2.0, 0.3, -0.5)]
MODELS = {
    "paper": None,
    "hard edges and friction": Model(
        lattice=[{"length": 0.3, "x": 3, "y": -1, "z": 1}, {"length": 0.7, "y": 2}],
        friction={"rate": "0.1 + 0.1*step(t - 0.9)"},
        interaction=PAIR,
    ),
    "anharmonic, two species": Model(
        potential={"energy": "(1 + 0.3*cos(6*t))*(x**2 + y**2 + 2*z**2)/2 + 0.1*(2 + sin(6*t))*x**4"},
        interaction=PAIR,
        particles={"species": {"a": {"mass": 1.0}, "b": {"mass": 3.0}}, "charge": 1.0},
    ),
}


def assert_close(values, expected, tolerance=CLOSE):
    assert np.abs(values - expected).max() < tolerance * np.abs(expected).max()


def keywords(start):
    return dict(zip(("f2", "f2_dot", "f2_ddot"), start, strict=True))


@pytest.mark.parametrize("start", [*STARTS, (0, 1, 0), (-1, 0, 3)])
def test_any_initial_values(spring, start):
    result = paper.invariant(spring.data, spring.model, **keywords(start))
    for values, expected in zip(
        (result.f2, result.f2_dot, result.f2_ddot), spring.solve(*start)[2:5], strict=True
    ):
        assert_close(values, expected)
    assert result.value == pytest.approx(start[0] / 2 + (start[2] + 1.76e-3 * start[1]) / 4, abs=CLOSE)


def test_spring_as_in_the_paper(spring):
    result = paper.coupled_form(spring.data, spring.model)
    _, _, f2, *_, g_rise = spring.solve(1, 0, 0)
    assert_close(result.f2, f2)
    assert_close(result.g, 2 + g_rise)
    assert np.ptp(result.g) > 0.1
    assert_close(result.value, 0.5)
    assert result.f2[result.t == 5.2] == pytest.approx(5.873670, abs=1e-6)  # the paper's caption has 6.1


@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize("name", quick_at(MODELS, 0, 1))
def test_all_forms_agree(exact_run, name, start):
    run = exact_run(model=MODELS[name], softening=0.4)
    ours, coupled = (form(*run, **keywords(start)) for form in (paper.invariant, paper.coupled_form))
    for field in ("f2", "f2_dot", "f2_ddot", "value", "hamiltonian"):
        assert_close(getattr(coupled, field), getattr(ours, field))
    assert_close(paper.autonomous_system(*run, **keywords(start)).hamiltonian, ours.value)
    assert_close(ours.value, ours.value[0])
    assert np.ptp(ours.hamiltonian) > 0.01 * ours.hamiltonian[0]


def test_all_forms_see_a_wrong_force(exact_run):
    run = exact_run(force_scale=1.05, softening=0.4)
    reported = validate(*run).to_frame()["invariant"].to_numpy()
    assert np.ptp(reported) > 1e-3 * reported[0]
    assert_close(paper.invariant(*run).value, reported)
    assert_close(paper.coupled_form(*run).value, reported)
    assert_close(paper.autonomous_system(*run).hamiltonian, reported)


def test_g_of_the_bunch(exact_run):
    """The paper's equation for g', on an unsoftened bunch."""
    dumps, model = exact_run(softening=0.0)
    result, table = paper.coupled_form(dumps, model), validate(dumps, model).to_frame()
    x, v = np.array([[frame.positions, frame.velocities] for frame in dumps]).swapaxes(0, 1)
    phase = 2 * np.pi * result.t
    k = model.constants["A"] * np.array([np.cos(phase), -np.cos(phase), np.sin(phase)]).T
    xx, xv = (x**2).mean(axis=1), (x * v).mean(axis=1)
    mean_k = (k * xx).sum(axis=1) / xx.sum(axis=1)
    anisotropy = 4 * result.f2**2 * (xv * (k - mean_k[:, None])).sum(axis=1)
    g_dot = (anisotropy - 2 * result.f2 * result.f2_dot * table["W"].to_numpy() / 12) / xx.sum(axis=1)
    assert_close(result.omega_squared, mean_k)
    assert_close(result.g, result.g[0] + make_interp_spline(result.t, g_dot, 7).antiderivative()(result.t))


def test_moment_table_gives_the_same_form(tmp_path):
    run = {"particles": 12, "periods": 1, "steps_per_period": 64}
    table, dump = (simulate(tmp_path / name, **run) for name in ("run.csv", "run.h5"))
    assert_close(paper.coupled_form(table).g, paper.coupled_form(dump).g, 1e-12)
    assert paper.autonomous_system(dump).x_bar.shape == (33, 12, 3)
    with pytest.raises(InputError, match=r"run\.csv: .*particle dump"):
        paper.autonomous_system(table)


def test_autonomous_spring(spring):
    """The new coordinates obey Hamilton's first equation in the new time."""
    system = paper.autonomous_system(spring.data, spring.model, end=6)
    _, _, f2, _, _, damping, _ = spring.solve(1, 0, 0)[:, : len(system.t)]
    assert_close(system.tau, cumulative_simpson(np.exp(-damping) / f2, x=system.t, initial=0), 1e-6)
    x_bar, p_bar = system.x_bar[:, 0, 0], system.p_bar[:, 0, 0]
    assert_close(make_interp_spline(system.tau, x_bar, 7)(system.tau, 1), p_bar, 1e-6)
    assert_close(system.hamiltonian, 0.5)


def test_linear_spring_becomes_a_plain_oscillator(linear_spring):
    system = paper.autonomous_system(linear_spring.data, linear_spring.model)
    assert_close(system.x_bar[:, 0, 0], np.cos(system.tau))
    assert_close(system.p_bar[:, 0, 0], -np.sin(system.tau))


@pytest.mark.parametrize("form", [paper.coupled_form, paper.autonomous_system])
def test_f2_that_is_not_positive(exact_run, form):
    """Here f2 = cos 2t, which first vanishes at π/4."""
    run = exact_run(model=Model(focusing={"x": 1}, interaction=NONE), periods=1)
    with pytest.raises(InputError, match=r"not positive at t = 0\.78539.*no fault of the run"):
        form(*run, f2_ddot=-4)
    with pytest.raises(InputError, match="not positive at t = 0,"):
        form(*run, f2=0)
    assert form(*run, f2_ddot=-4, end=0.75).t[-1] <= 0.75


def test_f2_that_dips_below_zero_between_dumps(exact_run):
    dumps, model = exact_run(model=Model(focusing={"x": 1}, interaction=NONE), periods=2)
    assert paper.invariant(dumps[::64], model, f2_ddot=-4).f2.min() > 0.99
    with pytest.raises(InputError, match=r"t = 0\.78539"):
        paper.autonomous_system(dumps[::64], model, f2_ddot=-4)


def test_autonomous_invariant_is_the_energy(exact_run):
    run = exact_run(
        model=Model(potential={"energy": "x**2 + y**2 + z**2 + 0.1*x**4"}, interaction=PAIR), period=1
    )
    energy, other = paper.invariant(*run), paper.invariant(*run, f2_dot=1)
    assert_close(energy.f2, 1)
    assert_close(energy.value, energy.hamiltonian)
    assert np.ptp(other.f2) > 0.1
    assert_close(other.value, other.value[0])


@pytest.mark.parametrize(("rho", "rho_dot"), [(1.0, 0.0), (0.7, 0.4)])
def test_lewis_leach(linear_spring, rho, rho_dot):
    def ermakov(t, state):
        size, slope, damping = state
        friction = 1.76e-3 * np.cos(t / np.pi) ** 2
        return [
            slope,
            np.exp(-2 * damping) / size**3 - friction * slope - np.cos(t / 2) ** 2 * size,
            friction,
        ]

    t, x, v = linear_spring.t, linear_spring.x, linear_spring.v
    size, slope, damping = solve_ivp(
        ermakov, (0, t[-1]), [rho, rho_dot, 0], "DOP853", t, rtol=1e-12, atol=1e-13
    ).y
    result = paper.lewis_leach(linear_spring.data, linear_spring.model, rho=rho, rho_dot=rho_dot)
    assert_close(result.f2, size**2)
    assert_close(result.g, 2)
    assert_close(result.value, ((x / size) ** 2 + np.exp(2 * damping) * (size * v - slope * x) ** 2) / 2)
    assert_close(result.value, (1 / rho**2 + rho_dot**2) / 2)


@pytest.mark.parametrize("k", [2.25, 0.0, -0.25])
def test_lutzky(exact_run, k):
    model = Model(focusing={"x": k, "y": k}, interaction=NONE, particles={"mass": 2.0})
    run = exact_run(model=model, period=2)
    special = paper.lutzky(*run, f2=0.5, f2_dot=1.0)
    general = paper.invariant(*run, f2=0.5, f2_dot=1.0, f2_ddot=-4 * k * 0.5)
    for field in ("f2", "f2_dot", "hamiltonian"):
        assert_close(getattr(special, field), getattr(general, field))
    assert np.abs(special.value - general.value[0]).max() < CLOSE * np.abs(general.hamiltonian[0] or 1)
    damped = paper.lutzky(*exact_run(model=model, period=2, extra_friction=0.1), f2=0.5, f2_dot=1.0)
    assert np.ptp(damped.value) > 1e-3 * np.abs(damped.value).max()


@pytest.mark.parametrize(
    ("form", "tables", "faults", "message"),
    [
        (paper.lewis_leach, {"focusing": {"x": 1, "y": 2}}, {}, "same linear force"),
        (paper.lewis_leach, {"potential": {"energy": "x**2 + x**4"}}, {}, "same linear force"),
        (paper.lutzky, {"focusing": {"x": "1 + 0.1*cos(t)"}}, {}, "constant force"),
        (paper.lutzky, {"focusing": {"x": 1}, "friction": {"rate": 0.1}}, {}, "no friction"),
        (paper.coupled_form, {"magnetic": {"z": 1}}, {}, "magnetic"),
        (paper.autonomous_system, {"magnetic": {"z": 1}}, {}, "magnetic"),
        (paper.coupled_form, {"potential": {"energy": "(1 + step(t - 1))*x**4"}}, {}, "smooth"),
        (paper.invariant, {"focusing": {"x": 1}}, {"loss_time": 1.0}, "population has changed"),
        (paper.invariant, {"potential": {"energy": "1 + x + x**2"}}, {"particles": 1}, "pole"),
    ],
)
def test_model_that_a_form_does_not_cover(exact_run, form, tables, faults, message):
    with pytest.raises(InputError, match=message):
        form(*exact_run(model=Model(interaction=NONE, **tables), periods=1, **faults))


def test_bad_initial_value(spring):
    with pytest.raises(InputError, match="f2_dot is nan"):
        paper.invariant(spring.data, spring.model, f2_dot=np.nan)
    with pytest.raises(InputError, match="above zero"):
        paper.lewis_leach(spring.data, spring.model, rho=0)
