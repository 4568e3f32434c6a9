"""Neighbouring cells in single precision, against the pairs written out in double precision."""

import os
import subprocess
import sys

import numpy as np
import pytest
from support.clouds import SHAPES, by_tree, cloud

from icheck._numerics.pairs import pair_sums
from icheck._numerics.pairs.direct import as_cloud
from icheck._numerics.pairs.laws import ENERGY, TENSOR, Coulomb, virial_of
from icheck._numerics.pairs.tree import driver
from icheck._numerics.pairs.tree.moments import grow_forest
from icheck._numerics.pairs.tree.near import sum_singles


def between(positions, strengths, border, softening=0.0, price=1e-300):
    """For the cells before and after `border`: the exact energy, virial and tensor, their errors and bounds."""
    count, law = len(strengths), Coulomb(softening**2)
    forest = grow_forest(
        as_cloud(positions, strengths), np.array([[0, border], [border, count]]), count, 4, 3, True, 0
    )
    (tally,), (bounds,) = sum_singles(law, forest, np.array([[1, 0]]), np.array([0]), True, price)
    apart = (positions[:border, None] - positions[border:]).reshape(-1, 3)
    inverse = ((apart**2).sum(axis=1) + softening**2) ** -0.5
    terms = np.outer(strengths[:border], strengths[border:]).ravel() * inverse
    tensor = (apart.T * terms * inverse**2) @ apart
    exact = np.array([terms.sum(), np.trace(tensor), *tensor[np.triu_indices(3)]])
    found = np.array([tally[ENERGY], virial_of(tally, law), *tally[TENSOR:]])
    return exact, np.abs(found - exact), bounds[np.r_[ENERGY, ENERGY, TENSOR:8]]


def close_pair(gap, seed):
    """Two cells of 20, whose energy lies mostly in one pair."""
    positions, strengths = cloud("gaussian", 40, seed=seed)
    positions[20] = positions[0] + gap * positions[1] / np.linalg.norm(positions[1])
    strengths[[0, 20]] = 100
    return positions, strengths, 20


@pytest.mark.parametrize("softening", [0.0, 0.03, 100.0])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_bounds_cover_the_round_off(shape, softening):
    for count, border in ((2, 1), (9, 8), (50, 17), (700, 300)):
        positions, strengths = cloud(shape, count, seed=count)
        positions[border:, 0] += 0.1 * np.ptp(positions) + np.ptp(positions[:, 0])
        _, errors, bounds = between(positions, strengths, border, softening)
        assert (errors <= bounds).all()


def test_the_bound_takes_no_notice_of_signs():
    positions, strengths = cloud("gaussian", 100)
    positions[40:, 0] += 6
    signs = 1, -1, np.resize([1, -1], 100)
    like, *others = (between(positions, sign * strengths, 40)[2] for sign in signs)
    np.testing.assert_allclose(others, [like, like], rtol=1e-5)  # the sizes are summed in single precision


def test_the_bound_follows_a_close_pair():
    """Its separation keeps few digits, so the bound that suits a wide pair would not do."""
    exact, errors, bounds = np.swapaxes([between(*close_pair(2e-3, seed)) for seed in range(50)], 0, 1)
    wide, _, wide_bounds = between(*close_pair(1.0, 0))
    assert (errors <= bounds).all()
    assert (errors[:, ENERGY] / exact[:, ENERGY]).max() > wide_bounds[ENERGY] / wide[ENERGY]


@pytest.mark.parametrize("gap", [1e-5, 1e-9, 1e-14])
def test_a_pair_too_close_for_single_precision_is_summed_in_double(gap):
    """It has nearly all the energy, so the bound is then far below the round-off of single precision."""
    exact, errors, bounds = between(*close_pair(gap, 0))
    assert errors[ENERGY] <= bounds[ENERGY] < 1e-10 * exact[ENERGY]
    assert (errors <= bounds + 1e-14 * exact[ENERGY]).all()


def test_so_is_all_whose_round_off_would_cost_too_much():
    exact, errors, bounds = between(*close_pair(1.0, 0), price=1e30)
    assert errors[ENERGY] <= bounds[ENERGY] < 1e-14 * exact[ENERGY]


@pytest.mark.parametrize("softening", [0.0, 0.3])
@pytest.mark.parametrize("giant", [1.0, 1e60])
@pytest.mark.parametrize("count", [1, 2, 41, 600])
def test_a_cell_with_itself(count, giant, softening):
    """Beside a giant charge, the others underflow in single precision."""
    (positions, strengths), law = cloud("unequal", count), Coulomb(softening**2)
    strengths[0] *= giant
    forest = grow_forest(as_cloud(positions, strengths), np.array([[0, count]]), count, 4, 3, True, 0)
    (tally,), (bounds,) = sum_singles(law, forest, np.array([[0, 0]]), np.array([0]), True, 1e-300)
    exact = pair_sums(positions, strengths, softening=softening, tensor=True)
    assert abs(tally[ENERGY] - exact.energy) <= bounds[ENERGY] <= 1e-4 * exact.energy
    assert (np.abs(tally[TENSOR:] - exact.tensor) <= bounds[TENSOR:] + exact.error).all()


@pytest.mark.parametrize(("length", "strength", "offset"), [(1e-60, 1e-50, 0), (1e60, 1e50, 0), (1, 1, 1e9)])
def test_magnitudes_beyond_single_precision(length, strength, offset):
    positions, strengths = cloud("gaussian", 100)
    strengths[::2] = 1e-50
    exact, errors, bounds = between(length * positions + offset, strength * strengths, 40)
    assert (errors <= bounds).all()
    assert bounds[ENERGY] < 1e-5 * exact[ENERGY]


@pytest.mark.parametrize("thickness", [1e-6, 1e-25])
def test_a_thin_plane_keeps_a_small_error(thickness):
    positions, strengths = cloud("gaussian", 100)
    positions[40:, 0] += 6
    exact, errors, bounds = between(positions * [1, 1, thickness], strengths, 40)
    assert (errors <= bounds).all()
    assert bounds[-1] < max(1e-3 * exact[-1], 1e-28 * exact[ENERGY])  # the second, where squares underflow


@pytest.mark.parametrize("audited_from", [0, 10**9])
def test_the_tree_states_this_round_off(monkeypatch, audited_from):
    """The two cells of this cloud overlap, so there is no series, and no other error."""
    monkeypatch.setattr(driver, "_AUDITED_FROM", audited_from)
    positions, strengths = cloud("lattice", 125)
    exact = pair_sums(positions, strengths, tensor=True)
    sums = by_tree(positions, strengths, 1e-3, tensor=True)
    assert 100 * exact.error < abs(sums.energy - exact.energy) <= sums.error
    assert (np.abs(sums.tensor - exact.tensor) <= sums.tensor_error).all()


PLAIN_PROCESSOR = """
import numpy as np
from icheck._numerics.pairs.laws import Coulomb
from icheck._numerics.pairs.direct import direct_tally
from icheck._numerics.pairs.tree.driver import tree_sums
lattice = Coulomb(), np.indices((15, 15, 15)).reshape(3, -1).T.astype(float), np.ones(15**3)
print(*tree_sums(*lattice, 1e-5)[:3], direct_tally(*lattice, True)[0])
"""


@pytest.mark.study  # it compiles everything once more
def test_a_processor_with_narrow_vectors_keeps_the_bounds():
    settings = os.environ | {"NUMBA_CPU_NAME": "generic"}
    printed = subprocess.check_output([sys.executable, "-c", PLAIN_PROCESSOR], env=settings)
    (energy, _, error, direct), here = map(float, printed.split()), pair_sums(*cloud("lattice", 15**3))
    assert abs(energy - here.energy) <= error < 1e-5 * energy
    assert abs(direct - here.energy) <= 2 * here.error
