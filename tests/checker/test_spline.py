"""The diagnosis's spline, against SciPy's."""

import numpy as np
import pytest
from scipy.interpolate import make_interp_spline

from icheck._numerics.spline import Spline


@pytest.mark.parametrize("degree", [3, 7])
@pytest.mark.parametrize("count", [8, 15, 200])
def test_slopes_and_integrals_on_uneven_times(degree, count):
    random = np.random.default_rng(count)
    time, values = np.cumsum(random.uniform(0.2, 1, count)), random.normal(size=(count, 2, 3))
    ours, theirs = Spline(time, degree), make_interp_spline(time, values, degree)
    # Round-off, times the condition of an end that goes through noise.
    np.testing.assert_allclose(ours.slopes(values), theirs(time, 1), rtol=1e-9, atol=1e-10)
    integrals = np.diff(theirs.antiderivative()(time), axis=0)
    np.testing.assert_allclose(ours.integrals(values), integrals, rtol=1e-9, atol=1e-10)
