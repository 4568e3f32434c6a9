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


def test_a_frame_without_particles_is_not_cut():
    assert PairLaw(1.0, 0.0, False, False, cutoff=2.0).is_cut(np.empty((2, 0, 3))).tolist() == [False, False]


@pytest.mark.parametrize("count", [16, 17, 200, 201])
def test_taking_each_pair_once_changes_nothing_whatever_the_batch(count):
    random, law = np.random.default_rng(0), PairLaw(1.0, 0.1, False, False)
    x, properties = random.normal(size=(5, count, 3)), np.ones((4, count))
    properties[1] = random.normal(size=count)
    together, backward = law.among(properties)(x), np.arange(count)[::-1]
    np.testing.assert_allclose(together[3], law.forces_on(backward, x[3], properties)[::-1], atol=1e-12)
    np.testing.assert_array_equal(together[3], law.among(properties)(x[3]))
