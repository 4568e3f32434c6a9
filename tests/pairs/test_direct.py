"""The direct sums and the forces, against the definitions written out with numpy."""

import math

import numpy as np
import pytest
from support.clouds import LAWS, cloud, pair_forces

from icheck._numerics.pairs import pair_sums

EPSILON = np.finfo(float).eps


def by_definition(positions, strengths, softening, logarithmic):
    """Energy, virial, forces, and the sum of the magnitudes in each force. The totals add no round-off."""
    offsets = positions[:, None] - positions
    r2 = (offsets**2).sum(axis=2)
    rho2 = r2 + softening**2 + np.eye(len(positions))
    products = np.outer(strengths, strengths) * (1 - np.eye(len(positions)))
    energies = products * (-np.log(rho2) / 2 if logarithmic else rho2**-0.5)
    slopes = products / (rho2 if logarithmic else rho2**1.5)
    pushes = slopes[..., None] * offsets
    energy, virial = (math.fsum(terms.flat) / 2 for terms in (energies, slopes * r2))
    return energy, virial, pushes.sum(axis=1), np.abs(pushes).sum(axis=1)


# The counts straddle the width of a vector and the sizes of the tiles.
@pytest.mark.parametrize("count", [0, 1, 2, 7, 8, 9, 65, 257, 700])
@pytest.mark.parametrize(
    ("dimensions", "softening", "logarithmic"), [*LAWS, (1, 0.0, False), (2, 0.1, False)]
)
@pytest.mark.usefixtures("either_way")
def test_sums_and_forces_follow_the_definition(count, dimensions, softening, logarithmic):
    positions, strengths = cloud("unequal", count, dimensions)
    strengths[1::3] *= -1
    strengths[3::5] = 0
    energy, virial, forces, sizes = by_definition(positions, strengths, softening, logarithmic)

    sums = pair_sums(positions, strengths, softening=softening, logarithmic=logarithmic)
    assert sums.method == "direct"
    assert abs(sums.energy - energy) <= sums.error
    assert abs(sums.virial - virial) <= sums.error
    found = pair_forces(positions, strengths, softening=softening, logarithmic=logarithmic)
    assert found.shape == positions.shape
    # A few roundings in a term, and those of a running sum of `count` terms.
    assert (np.abs(found - forces) <= (16 + count**0.5) * EPSILON * sizes).all()


def test_error_is_small_enough_to_expose_one_missing_particle():
    positions, strengths = cloud("gaussian", 500)
    strengths[-1] = 1e-10
    sums = pair_sums(positions, strengths)
    assert sums.error < 1e-14 * sums.energy
    assert sums.energy - pair_sums(positions[:-1], strengths[:-1]).energy > 2 * sums.error


def test_threaded_sum_of_a_ring_has_its_closed_form():
    count = 5000
    angles = 2 * np.pi * np.arange(count) / count
    ring = np.column_stack([np.cos(angles), np.sin(angles)])
    sums = pair_sums(ring, np.ones(count), logarithmic=True)
    # The chords from one root of unity multiply to N. The ring is in balance, so rounded places cost little.
    assert abs(sums.energy + count * math.log(count) / 2) <= sums.error
    assert abs(sums.virial - count * (count - 1) / 2) <= sums.error


@pytest.mark.parametrize(("dimensions", "softening", "logarithmic"), LAWS)
def test_threaded_forces_give_the_virial(dimensions, softening, logarithmic):
    positions, strengths = cloud("unequal", 4001, dimensions)
    law = {"softening": softening, "logarithmic": logarithmic}
    works = positions * pair_forces(positions, strengths, **law)
    sums = pair_sums(positions, strengths, **law)
    assert abs(works.sum() - sums.virial) <= sums.error + 64 * EPSILON * np.abs(works).sum()


@pytest.mark.usefixtures("either_way")
def test_error_covers_equal_terms_whose_round_off_does_not_cancel():
    count = 1500
    for softening in np.linspace(0.3, 0.6, 20):
        sums = pair_sums(np.zeros((count, 3)), np.ones(count), softening=softening)
        assert abs(sums.energy - count * (count - 1) / 2 / softening) <= sums.error


@pytest.mark.parametrize(("length", "strength"), [(2.0**-100, 2.0**-63), (2.0**90, 2.0**130)])
@pytest.mark.usefixtures("either_way")
def test_atomic_and_galactic_si_magnitudes_lose_nothing(length, strength):
    positions, strengths = cloud("unequal", 100)
    plain, scaled = pair_sums(positions, strengths), pair_sums(length * positions, strength * strengths)
    assert abs(scaled.energy * length / strength**2 - plain.energy) <= plain.error
    forces = pair_forces(length * positions, strength * strengths) * (length / strength) ** 2
    np.testing.assert_allclose(forces, pair_forces(positions, strengths), rtol=1e-12)
