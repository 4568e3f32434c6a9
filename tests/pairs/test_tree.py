"""The multipole sum against the direct sum: the true error within the bound, the bound within tolerance."""

import numpy as np
import pytest
from support.clouds import LAWS, SHAPES, by_tree, cloud
from support.sweeps import quick_at

from icheck._numerics.pairs import pair_sums
from icheck._numerics.pairs.direct import as_cloud
from icheck._numerics.pairs.tree import budget, driver, plan
from icheck._numerics.pairs.tree.bounds import Prices
from icheck._numerics.pairs.tree.cells import divide, split

pytestmark = pytest.mark.usefixtures("many_trees")


def check(positions, strengths, tolerance, softening=0.0, logarithmic=False):
    """Returns the true error and the bound. The tree is called itself, as small clouds never go to it."""
    exact = pair_sums(positions, strengths, softening=softening, logarithmic=logarithmic, tolerance=0)
    energy, virial, bound, *_ = by_tree(positions, strengths, tolerance, softening, logarithmic)
    error = max(abs(energy - exact.energy), abs(virial - exact.virial))
    wanted = tolerance * abs(exact.virial if logarithmic else exact.energy)
    assert error <= bound + exact.error
    # Where the terms cancel, the round-off of the direct sum is the limit.
    assert bound <= max(wanted, 2 * exact.error)
    assert error <= max(wanted, exact.error)
    return error, bound


@pytest.mark.parametrize("shape", quick_at(SHAPES, 0, 1))
@pytest.mark.parametrize(("dimensions", "softening", "logarithmic"), LAWS)
def test_tolerance_is_met(shape, dimensions, softening, logarithmic):
    positions, strengths = cloud(shape, 6000, dimensions)
    for tolerance in (1e-3, 1e-6, 1e-9):
        check(positions, strengths, tolerance, softening, logarithmic)


@pytest.mark.parametrize("shape", quick_at(SHAPES, 0, 1))
@pytest.mark.parametrize(("dimensions", "softening", "logarithmic"), LAWS)
def test_the_tensor_is_within_its_error_in_every_plane(shape, dimensions, softening, logarithmic):
    positions, strengths = cloud(shape, 6000, dimensions)
    law = {"softening": softening, "logarithmic": logarithmic}
    exact = pair_sums(np.pad(positions, ((0, 0), (0, 3 - dimensions))), strengths, **law, tensor=True)
    sums = by_tree(positions, strengths, 1e-6, softening, logarithmic, tensor=True)
    assert (np.abs(sums.tensor - exact.tensor) <= sums.tensor_error + exact.error).all()
    if (strengths > 0).all():
        # Also across a flat cloud. This share of a plane's virial is the default tolerance, once weighted.
        diagonal = [0, 3, 5][:dimensions]
        assert (sums.tensor_error <= 2e-3 * np.array(exact.tensor))[diagonal].all()


@pytest.mark.parametrize(("dimensions", "softening", "logarithmic"), [*LAWS, (1, 0.0, False)])
@pytest.mark.parametrize("count", quick_at([2, 37, 3001], 0, 1))
def test_the_direct_tensor_is_the_sum_over_the_pairs(count, dimensions, softening, logarithmic):
    positions, strengths = cloud("unequal", count, dimensions)
    first, second = np.triu_indices(count, 1)
    apart = positions[first] - positions[second]
    slopes = ((apart**2).sum(axis=1) + softening**2) ** (-1 if logarithmic else -1.5)
    expected = (apart.T * (strengths[first] * strengths[second] * slopes)) @ apart
    sums = pair_sums(positions, strengths, softening=softening, logarithmic=logarithmic, tensor=True)
    assert sums.tensor == pytest.approx(expected[np.triu_indices(dimensions)], abs=1e-12 * sums.virial)
    assert sums.virial == pytest.approx(np.trace(expected), rel=1e-12)


@pytest.mark.parametrize("softening", [0.0, 0.3, 3.0, 100.0])
def test_bound_is_nearly_reached_on_a_line(softening, monkeypatch):
    """Along a line every omitted term has the same sign, so a bound that is too small would show."""
    # Without single precision, whose bound would hide that of the series.
    monkeypatch.setattr(budget, "Prices", lambda orders, error, _: Prices(orders, error, np.inf))
    positions, strengths = cloud("lattice", 6000, 1)
    error, bound = check(positions, strengths, 1e-5, softening)
    assert error > bound / (3 if softening < 1 else 300)


@pytest.mark.parametrize("softening", [0.3, 3.0, 300.0])
def test_softening_wider_than_the_cells(softening):
    check(*cloud("gaussian", 6000), 1e-7, softening)
    check(*cloud("gaussian", 6000, 2), 1e-7, softening, logarithmic=True)


def test_highest_order_reaches_round_off():
    check(*cloud("clumped", 12_000), 1e-15)
    check(*cloud("flat", 12_000), 1e-15, softening=1e-3)
    check(*cloud("haloed", 12_000, 2), 1e-15, logarithmic=True)


def test_tolerance_is_met_when_the_energy_nearly_cancels():
    positions, strengths = cloud("long", 6000)
    rest = pair_sums(positions[1:], strengths[1:]).energy
    potential = pair_sums(positions, strengths).energy - rest
    strengths[0] = -(1 - 1e-5) * rest / potential
    check(positions, strengths, 1e-4)


def test_tolerance_is_met_after_a_wild_first_guess(monkeypatch):
    monkeypatch.setattr(driver, "_rough_sums", lambda *_: (1e12, 1e12))
    check(*cloud("gaussian", 6000), 1e-6)


@pytest.mark.parametrize(("length", "strength"), [(1e-30, 1e-19), (1e25, 1e40)])
def test_si_magnitudes(length, strength):
    positions, strengths = cloud("clumped", 6000)
    check(length * positions, strength * strengths, 1e-9)
    check(length * positions[:, :2], strength * strengths, 1e-9, logarithmic=True)


def test_far_offset_lost_particle_and_deep_nesting():
    positions, strengths = cloud("gaussian", 6000)
    check(positions + 1e9, strengths, 1e-9)
    check(positions * np.geomspace(1, 1e-60, 6000)[:, None], strengths, 1e-9)
    positions[17] = 1e60
    check(positions, strengths, 1e-9)


def test_softened_heaps_and_particles_without_strength():
    positions, strengths = cloud("gaussian", 6000)
    positions[:3000] = positions[0]
    check(positions, strengths, 1e-9, softening=0.01)
    strengths[1:3000] = 0
    check(positions, strengths, 1e-9)
    assert pair_sums(np.zeros((20_000, 3)), np.zeros(20_000), tolerance=1e-3).energy == 0


def test_redoing_ends_when_a_few_trees_hold_all_the_error():
    """The trees without error bring the price down, and must not undo its rise for those with."""
    for seed in range(40):
        positions, strengths = cloud("gaussian", 1000, 2, seed)
        reach = np.random.default_rng(seed).pareto(0.5, (1000, 1))
        check(reach * positions, strengths, 1e-2, softening=4.0)


def test_a_plan_that_outgrows_its_room_is_made_again(monkeypatch):
    particles = cloud("gaussian", 6000)
    roomy = by_tree(*particles, 1e-6)
    monkeypatch.setattr(plan, "_FIRST_ROOM", 1)
    assert by_tree(*particles, 1e-6)[:3] == roomy[:3]


def test_dividing_in_stages_gives_the_leaves_of_one_split():
    staged = as_cloud(*cloud("haloed", 300_000))
    whole = staged.copy()
    leaves = sorted(
        [start, stop] for start, stop, child in split(whole, (0, 300_000), 2000).tolist() if not child
    )
    assert divide(staged, 300_000, 2000).tolist() == leaves
    assert np.array_equal(staged, whole)
