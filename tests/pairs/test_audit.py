"""The tree's measured error against the direct sum, on clouds small enough for that."""

import numpy as np
import pytest
from support.clouds import SHAPES, by_tree, cloud
from support.sweeps import quick_at

from icheck._numerics.pairs import pair_sums
from icheck._numerics.pairs.tree import audit, driver
from icheck._numerics.pairs.tree.share import Summation


@pytest.fixture(autouse=True)
def audited(monkeypatch, many_trees):
    monkeypatch.setattr(driver, "_AUDITED_FROM", 0)


@pytest.mark.parametrize("shape", quick_at(SHAPES, 1, 3))
@pytest.mark.parametrize("softening", [0.0, 0.03])
def test_the_stated_errors_cover_the_true_ones(shape, softening):
    positions, strengths = cloud(shape, 10_000, seed=5)
    exact = pair_sums(positions, strengths, softening=softening, tensor=True)
    sums = by_tree(positions, strengths, 1e-5, softening, tensor=True)
    assert max(abs(sums.energy - exact.energy), abs(sums.virial - exact.virial)) <= sums.error + exact.error
    assert sums.error <= 1e-5 * abs(exact.energy)
    assert (np.abs(sums.tensor - exact.tensor) <= sums.tensor_error + exact.error).all()


def test_on_a_line_the_correction_takes_away_most_of_the_error(monkeypatch):
    """There every omitted term has the same sign. N − k pairs are k apart."""
    line, apart = cloud("lattice", 100_000, 1), np.arange(1, 100_000)
    exact = ((100_000 - apart) / apart).sum()
    corrected = by_tree(*line, 1e-6)
    monkeypatch.setattr(audit, "correction", lambda _: np.zeros(8))
    plain = by_tree(*line, 1e-6)
    assert abs(corrected.energy - exact) <= corrected.error <= 1e-6 * exact
    assert abs(corrected.energy - exact) < abs(plain.energy - exact) / 2


def test_a_round_cloud_spends_far_more_than_the_strict_bound_would_allow(monkeypatch):
    bounds, sum_tree = {}, Summation.share

    def watched(*arguments):
        share = sum_tree(*arguments)
        bounds[arguments[-1]] = share.truncation[0]
        return share

    monkeypatch.setattr(Summation, "share", watched)
    sums = by_tree(*cloud("gaussian", 30_000), 1e-6)
    assert sum(bounds.values()) > 20 * sums.error


@pytest.mark.parametrize(("length", "strength"), [(1e-30, 1e-110), (1e25, 1e110)])
def test_errors_whose_squares_are_out_of_range(length, strength):
    positions, strengths = cloud("gaussian", 6000)
    scaled = by_tree(length * positions, strength * strengths, 1e-5)
    plain = by_tree(positions, strengths, 1e-5)
    assert scaled.error / scaled.energy == pytest.approx(plain.error / plain.energy, rel=1e-3)


def test_coincident_particles_give_no_sum():
    positions, strengths = cloud("gaussian", 6000)
    positions[1] = positions[0]
    assert np.isnan(by_tree(positions, strengths, 1e-5, tensor=True).energy)


def test_the_sample_does_not_depend_on_the_threads(monkeypatch):
    results = []
    for threads in (1, 3):
        monkeypatch.setenv("ICHECK_THREADS", str(threads))
        results.append(by_tree(*cloud("clumped", 6000), 1e-5)[:3])
    assert results[0] == results[1]
