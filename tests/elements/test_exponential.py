"""The matrix exponential behind the linear maps."""

import numpy as np
import pytest
from scipy.linalg import expm

from icheck._numerics.exponential import exponential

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
