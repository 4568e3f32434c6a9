"""Neighbouring cells in single precision, against the pairs written out in double precision."""

import os
import subprocess
import sys

import numpy as np
import pytest
from support.clouds import SHAPES, cloud

from icheck._numerics.pairs import pair_sums, tree
from icheck._numerics.pairs.cells import START, STOP, divide, split
from icheck._numerics.pairs.moments import grow_forest
from icheck._numerics.pairs.near import NEAR_ERRORS, WALK_TALLY_LENGTH, add_near
from icheck._numerics.pairs.old_direct import ENERGY, TENSOR_ERRORS, TENSOR_SUMS, VIRIAL
from icheck._numerics.pairs.points import TENSOR, pack
from icheck._numerics.pairs.tables import projection


def between(positions, strengths, border, softening=0.0, limit=np.inf):
    """For the cells before and after `border`: the exact energy, virial and tensor, their errors and bounds.

    None if single precision is refused.
    """
    points, count = pack(positions, strengths)
    forest = grow_forest(points, [(0, border), (border, count)], count, projection(4, False, True, False))
    tally = np.zeros(WALK_TALLY_LENGTH)
    if not add_near(forest, 1, 0, softening**2, TENSOR, limit, tally):
        assert not tally.any()
        return None
    apart = (positions[:border, None] - positions[border:]).reshape(-1, 3)
    inverse = ((apart**2).sum(axis=1) + softening**2) ** -0.5
    terms = np.outer(strengths[:border], strengths[border:]).ravel() * inverse
    tensor = (apart.T * terms * inverse**2) @ apart
    exact = np.array([terms.sum(), np.trace(tensor), *tensor[np.triu_indices(3)]])
    found = tally[np.r_[ENERGY, VIRIAL, TENSOR_SUMS:TENSOR_ERRORS]]
    return exact, np.abs(found - exact), tally[np.r_[NEAR_ERRORS, NEAR_ERRORS:WALK_TALLY_LENGTH]]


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


@pytest.mark.parametrize("gap", [1e-5, 1e-9, 0.0])
def test_a_pair_too_close_for_single_precision_is_refused(gap):
    assert between(*close_pair(gap, 0)) is None


def test_a_bound_above_the_limit_is_refused():
    bound = between(*close_pair(1.0, 0))[2][ENERGY]
    assert between(*close_pair(1.0, 0), limit=bound) is not None
    assert between(*close_pair(1.0, 0), limit=0.99 * bound) is None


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
    monkeypatch.setattr(tree, "_AUDITED_FROM", audited_from)
    positions, strengths = cloud("lattice", 125)
    exact = pair_sums(positions, strengths, tensor=True)
    sums = tree.tree_sums(positions, strengths, 0.0, False, 1e-3, tensor=True)
    assert 100 * exact.error < abs(sums.energy - exact.energy) <= sums.error
    assert (np.abs(sums.tensor - exact.tensor) <= sums.tensor_error).all()


def test_dividing_in_stages_gives_the_leaves_of_one_split():
    staged, count = pack(*cloud("haloed", 300_000))
    whole = staged.copy()
    leaves = sorted(
        (cell[START], cell[STOP]) for cell in split(whole, (0, count), 2000).tolist() if not cell[-1]
    )
    assert divide(staged, (0, count), 2000) == leaves
    assert np.array_equal(staged, whole)


PLAIN_PROCESSOR = """
import numpy as np
from icheck._numerics.pairs.tree import tree_sums
print(*tree_sums(np.indices((5, 5, 5)).reshape(3, -1).T.astype(float, order="C"), np.ones(125), 0.0, False, 1e-3)[:3])
"""


def test_a_processor_without_the_fast_root_keeps_the_bound():
    settings = os.environ | {"ICHECK_PROCESSOR": "generic"}
    energy, _, error = map(
        float, subprocess.check_output([sys.executable, "-c", PLAIN_PROCESSOR], env=settings).split()
    )
    assert abs(energy - pair_sums(*cloud("lattice", 125)).energy) <= error < 1e-5 * energy
