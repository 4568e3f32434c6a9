"""The steppers' two ways to the pair force, NumPy and the loops in a kernel, against the sum written out."""

import numpy as np
import pytest

from icheck._model.expressions.parser import parse
from icheck._numerics.compiled import kernel
from icheck._numerics.pairs.loops import no_pairs, pair_accelerations
from icheck._physics.pair_law import PairLaw

YUKAWA = parse("m1*m2*exp(-r)/r", ["r", "m1", "m2"])
# Each law, and the acceleration that it gives per unit of the other's mass or charge.
LAWS = {
    "gravity": (PairLaw(-2.0, 0.0, False, True), lambda r: -2 / r**2),
    "softened, cut off": (
        PairLaw(3.0, 0.2, False, False, 1.5),
        lambda r: 3 * (r < 1.5) * r / (r * r + 0.04) ** 1.5,
    ),
    "line charges": (PairLaw(2.0, 0.0, True, False), lambda r: 2 / r),
    "formula": (
        PairLaw(2.0, 0.0, False, False, 1.5, YUKAWA),
        lambda r: 2 * (r < 1.5) * np.exp(-r) * (1 + r) / r**2,
    ),
}


@kernel(_nrt=False)
def accelerate(pairs, x, out):
    pair_accelerations(pairs.law, pairs.formula, pairs, x, out)


def by_loops(pairs, x):
    columns = np.ascontiguousarray(x.T.reshape(3, -1))
    out = np.full(columns.shape, np.nan)
    accelerate(pairs, columns, out)
    return out.reshape(x.T.shape).T


def written_out(law, push, x, properties):
    masses, charges, weights, _ = properties
    by_mass = law.between_masses or law.energy is not None
    apart = x[:, :, None] - x[:, None]
    r = np.linalg.norm(apart, axis=3) + np.eye(x.shape[1])
    fields = np.einsum("gijd,gij,j->gid", apart, push(r) / r, weights * (masses if by_mass else charges))
    return fields if by_mass else fields * (charges / masses)[:, None]


# The counts straddle the choice of loop, the size from which there is a Verlet list, and a tile.
@pytest.mark.parametrize(("count", "clouds"), [(1, 1), (5, 1), (5, 8), (31, 1), (31, 3), (130, 8), (531, 1)])
@pytest.mark.parametrize("name", LAWS)
def test_both_ways_give_the_written_out_sum(name, count, clouds):
    (law, push), rng = LAWS[name], np.random.default_rng(0)
    x, properties = rng.normal(size=(clouds, count, 3)), rng.uniform(0.5, 2, (4, count))
    properties[0 if law.between_masses or law.energy else 1, count // 2 + 1 :] = 0.0  # test particles
    pairs = law.for_loops(properties, clouds, scale=0.5)
    for step in (0.0, 0.01, 0.3):  # a Verlet list is made, kept and remade
        x = x + step * rng.normal(size=x.shape)
        expected = written_out(law, push, x, properties)
        allowed = 1e-13 * np.abs(expected).max()  # the round-off of some hundred terms
        np.testing.assert_allclose(law.among(properties)(x), expected, rtol=0, atol=allowed)
        np.testing.assert_allclose(2 * by_loops(pairs, x), expected, rtol=0, atol=allowed)


@pytest.mark.usefixtures("either_way")
@pytest.mark.parametrize("count", [4, 50])
def test_test_particles_may_be_at_one_place(count):
    law, x, properties = LAWS["gravity"][0], np.ones((1, count, 3)), np.ones((4, count))
    x[0, 0], properties[0, 1:] = [1.0, 1.0, 3.0], 0.0
    expected = [[[0, 0, 0]] + [[0, 0, 0.5]] * (count - 1)]
    assert law.among(properties)(x).tolist() == by_loops(law.for_loops(properties, 1), x).tolist() == expected


@pytest.mark.parametrize("name", LAWS)
@pytest.mark.parametrize("count", [3, 30, 200])
def test_no_bit_depends_on_the_rest_of_the_batch(name, count):
    law, rng = LAWS[name][0], np.random.default_rng(0)
    x, properties = rng.normal(size=(41, count, 3)), rng.uniform(0.5, 2, (4, 41, count))
    accelerations, time = law.among(properties[:, 0]), np.zeros(41)
    together = accelerations(x), law.sums(time, x, properties, 0.0)
    for some in (slice(7, 8), slice(38, 41)):
        assert np.array_equal(accelerations(x[some]), together[0][some])
        assert np.array_equal(law.sums(time[some], x[some], properties[:, some], 0.0), together[1][some])


def test_no_pairs_write_nothing():
    assert np.isnan(by_loops(no_pairs(), np.ones((2, 3, 3)))).all()


def test_a_periodic_space_gives_the_nearest_image():
    accelerations = LAWS["gravity"][0].among(
        np.ones((4, 2)), lambda a, b: (a - b + [5, 0]) % [10, np.inf] - [5, 0]
    )
    assert accelerations(np.array([[0.5, 0.0], [9.5, 0.0]])).tolist() == [[-2, 0], [2, 0]]
