"""The auxiliary equation against SciPy's DOP853 on the paper's third-order form."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import icheck
from icheck._numerics.ode.gauss import chain, collocate, gauss_rule
from icheck._numerics.ode.refinement import spot_check
from icheck._numerics.products import running_products

SPRING = {
    "potential": {"energy": "0.5*cos(t/2)**2*x**2 + 5e-3*sin(t/3)*x**3"},
    "friction": {"rate": "1.76e-3*cos(t/pi)**2"},
    "interaction": {"kind": "none"},
    "particles": {"mass": 1.0},
}


def solve(rates, start, times):
    return solve_ivp(rates, times[[0, -1]], start, "DOP853", times, rtol=3e-14, atol=1e-15).y


def arrays(times, x, v):
    return {"time": times, "positions": x[:, None, None], "velocities": v[:, None, None]}


def test_damped_asymmetric_spring():
    def rates(t, state):
        x, v, f2, slope, curvature = state
        w2, w2_dot = np.cos(t / 2) ** 2, -np.sin(t) / 2
        a, a_dot = 5e-3 * np.sin(t / 3), 5e-3 / 3 * np.cos(t / 3)
        f, f_dot = 1.76e-3 * np.cos(t / np.pi) ** 2, -1.76e-3 / np.pi * np.sin(2 * t / np.pi)
        linear = 3 * curvature * f + slope * (f_dot + 2 * f**2 + 4 * w2) + f2 * (4 * f * w2 + 2 * w2_dot)
        cubic = 2 * x * (2 * f2 * a_dot + 4 * f2 * a * f + 5 * slope * a)
        return [v, -f * v - w2 * x - 3 * a * x**2, slope, curvature, -linear - cubic]

    times = np.arange(601) * 0.05
    x, v, *expected = solve(rates, [1, 0, 1, 0, 0], times)
    report = icheck.validate(arrays(times, x, v), SPRING)
    table = report.to_frame()
    # Ten times the default ODE tolerance, on values of up to 16.
    assert pytest.approx(np.array(expected), abs=2e-8) == table[["f2", "f2_dot", "f2_ddot"]].to_numpy().T
    assert table["invariant"].to_numpy() == pytest.approx(0.5, abs=1e-9)
    assert table["f2"][104] == pytest.approx(5.873670, abs=1e-6)


def test_true_error_falls_in_proportion_to_the_tolerance():
    def rates(t, state):
        x, v, f2, slope, curvature = state
        k, k_dot = 3 + 2 * np.cos(7 * t), -14 * np.sin(7 * t)
        return [v, -k * x, slope, curvature, -4 * slope * k - 2 * f2 * k_dot]

    # Dumps several drive periods apart, so that the tolerance alone sets the steps.
    times = np.linspace(0, 60, 12)
    x, v, f2, _, _ = solve(rates, [1, 0.5, 1, 0, 0], times)
    model = {"focusing": {"x": "3 + 2*cos(7*t)"}, "interaction": {"kind": "none"}}
    # Above this range the need to resolve the drive bounds the steps; below it, DOP853's own error shows.
    tolerances = 10.0 ** -np.arange(5, 10)
    errors = [
        np.abs(
            icheck.validate(arrays(times, x, v), model, 1.0, ode_tolerance=tol, replay="never").to_frame()[
                "f2"
            ]
            - f2
        ).max()
        for tol in tolerances
    ]
    assert (errors <= tolerances).all()
    # The error of a step of order 9 is controlled and a solution of order 10 is kept: a slope of 10/9.
    assert np.polyfit(np.log(tolerances), np.log(errors), 1)[0] == pytest.approx(10 / 9, abs=0.25)


@pytest.mark.parametrize("stages", [2, 3, 4])
def test_collocation_has_twice_the_order_of_its_stages(stages):
    rule, widths = gauss_rule(stages), np.array([0.5, 0.25])
    ends = collocate(rule, {(0, 1): np.array(1.0), (1, 0): np.array(-1.0)}, widths, np.ones((2, 2))).ends
    errors = np.abs(ends[0, 1] - np.sin(widths))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2 * stages + 1, abs=0.2)


def test_a_panel_that_is_too_wide_gives_no_answer():
    ends = collocate(gauss_rule(4), {(0, 0): np.array(1.0)}, np.array([0.1, 100.0]), np.ones((1, 1))).ends
    assert ends[0, 0, 0] == pytest.approx(np.exp(0.1))
    assert np.isnan(ends[0, 0, 1])


def test_panels_are_chained_within_their_own_interval():
    ends = np.random.default_rng(0).normal(size=(3, 3, 2, 6))
    starts, whole = chain(ends, np.array([0, 0, 0, 1, 2, 2]))
    for system in range(2):
        a, b, c, d, e, f = np.moveaxis(ends[:, :, system], -1, 0)
        one = np.eye(3)
        np.testing.assert_allclose(
            np.moveaxis(starts[:, :, system], -1, 0), [one, a, b @ a, one, one, e], atol=1e-14
        )
        np.testing.assert_allclose(np.moveaxis(whole[:, :, system], -1, 0), [c @ b @ a, d, f @ e], atol=1e-14)


@pytest.mark.study
def test_growth_beyond_the_range_of_doubles_leaves_a_score():
    # Strong friction makes λ grow as exp(2γt): past 1e308 here, while a shaking well keeps the particle going.
    times = np.linspace(0, 100, 5001)
    x, v = np.cos(times) + 3, -np.sin(times)
    model = SPRING | {"potential": {"energy": "(x - 3 + 4*sin(t))**2/2"}, "friction": {"rate": 4.0}}
    assert icheck.validate(arrays(times, x, v), model, 1e-6).verdict == "pass"
    assert icheck.validate(arrays(times, x, v), model | {"friction": {"rate": 4.01}}, 1e-6).verdict == "fail"


def spot_checked(true, unevenness):
    asked = []
    errors, weights = spot_check(lambda at: asked.extend(at) or true[at], unevenness, 1e-10)
    return errors, weights, asked


def test_a_spot_check_finds_one_uneven_panel_and_counts_every_panel_once():
    true = 1e-12 * (2 + np.sin(np.arange(4000)))
    true[3210] = 1e-6
    errors, weights, asked = spot_checked(true, np.sqrt(true))
    assert (errors[3210], weights[3210]) == (1e-6, 1)
    assert len(asked) < 600
    assert weights.sum() == pytest.approx(4000)


@pytest.mark.parametrize("bad", [1e-9, np.nan])
def test_a_spot_check_that_fails_takes_all_panels(bad):
    true = np.full(4000, 1e-12)
    true[[7, 3210]] = bad
    errors, weights, _ = spot_checked(true, np.ones(4000))
    np.testing.assert_array_equal(errors, true)
    assert (weights == 1).all()


def test_a_long_chain_of_growing_products_neither_overflows_nor_underflows():
    """As for the energy under steady forces, the first column stays as it is while the other grows."""
    products, exponents = running_products(np.tile([[1.0, 1e6], [0.0, 2.0]], (100_000, 1, 1)))
    assert (np.ldexp(products[:, :, 0], exponents[:, :, 0]) == [1.0, 0.0]).all()
    assert np.log2(products[:, 1, 1]) + exponents[:, 0, 1] == pytest.approx(np.arange(1, 100_001), rel=1e-12)
