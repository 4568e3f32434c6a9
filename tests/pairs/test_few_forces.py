"""The forces on a few particles of many."""

import numpy as np
import pytest

from icheck._physics.pair_law import PairLaw


@pytest.mark.parametrize("count", [40, 5003])
@pytest.mark.parametrize("cutoff", [np.inf, 0.8])
def test_they_are_those_of_the_written_out_sum(count, cutoff):
    rng = np.random.default_rng(0)
    x, properties = rng.normal(size=(count, 3)), rng.uniform(0.5, 2, (4, count))
    properties[1, ::3] = 0.0
    chosen, strengths = np.arange(0, count, count // 13), properties[1] * properties[2]
    apart = x[chosen, None] - x
    squares = (apart**2).sum(axis=2)
    pushes = strengths[chosen, None] * strengths * (squares < cutoff**2) * (squares + 0.1**2) ** -1.5
    found = PairLaw(1.0, 0.1, False, False, cutoff).forces_on(chosen, x, properties)
    assert found == pytest.approx((pushes[..., None] * apart).sum(axis=1), rel=1e-10)  # round-off of the sum
