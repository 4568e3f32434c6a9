"""The matrix exponential behind the linear maps, and the products of a chain of them."""

import numpy as np
import pytest
from scipy.linalg import expm

from icheck._numerics.exponential import exponential
from icheck._numerics.products import running_products

EPSILON = np.finfo(float).eps


@pytest.mark.parametrize("phase", [1e-9, 0.3, 2.0, 1000.0])
@pytest.mark.parametrize("beta", [1e-8, 1.0, 1e8])
def test_an_oscillation_keeps_its_digits_in_any_units(phase, beta):
    units = np.array([[1, beta], [1 / beta, 1]])
    cos, sin = np.cos(phase), np.sin(phase)
    found = exponential(phase * np.array([[0, 1], [-1, 0]]) * units) / units
    # The phase itself is rounded, and each of up to 40 squarings rounds again.
    assert found == pytest.approx(np.array([[cos, sin], [-sin, cos]]), rel=0, abs=10 * EPSILON * (1 + phase))


def test_a_stack_of_small_and_large_matrices_agrees_with_scipy():
    matrices = np.random.default_rng(0).normal(size=(8, 7, 7)) * 10.0 ** np.arange(-7, 1)[:, None, None]
    for found, expected in zip(exponential(matrices), expm(matrices), strict=True):
        assert np.abs(found - expected).max() < 100 * EPSILON * np.abs(expected).max()


@pytest.mark.parametrize("size", [1e3, 1e308, np.inf, np.nan])
def test_an_overflow_is_not_finite_and_does_not_warn(size):
    assert not np.isfinite(exponential(np.full((2, 2), size))).any()


@pytest.mark.parametrize("count", [0, 1, 2, 3, 8, 37])
def test_running_products_start_afresh_with_each_chain(count):
    rng = np.random.default_rng(count)
    steps, is_first = rng.integers(-1, 2, (count, 3, 3)).astype(float), rng.random(count) < 0.2
    products, exponents = running_products(steps, is_first)
    assert products.shape == steps.shape
    expected = np.eye(3)
    for step, begins, product, exponent in zip(steps, is_first, products, exponents, strict=True):
        expected = step if begins else step @ expected
        assert (product == expected).all()  # whole numbers
        assert not exponent.any()


def test_running_products_of_unstable_motion_do_not_overflow():
    count = 3000
    products, exponents = running_products(np.tile(np.diag([-4.0, 2.0]), (count, 1, 1)))
    assert (np.log2(np.abs(products[:, 0, 0])) + exponents[:, 0, 0] == 2 * np.arange(1, count + 1)).all()
    assert (np.log2(products[:, 1, 1]) + exponents[:, 0, 1] == np.arange(1, count + 1)).all()
