"""The whole-array steps of the interpolation, each against a closed form or a plain loop."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from icheck._methods.interpolation.between.differences import carried_polynomials
from icheck._methods.interpolation.between.mapping import SumMapper
from icheck._methods.interpolation.between.polynomials import PolynomialPart, Polynomials, to_differences
from icheck._methods.interpolation.between.stencils import StencilLimits, choose_stencils
from icheck._methods.interpolation.errors.peaks import peak_heights
from icheck._methods.interpolation.laws.invariants import InvariantCurves
from icheck._methods.interpolation.laws.planes import CrossingWindow
from icheck._physics.fields import Grouping
from icheck._sums.moments import group_moments
from icheck._sums.sums import Layout, all_entries

NO_EDGES = np.empty(0)


def stencils_of(time, edges=NO_EDGES):
    return choose_stencils(time, edges, np.arange(len(time) - 1), StencilLimits())


def through(time, values):
    """Plain polynomials through `values` (Q, F)."""
    dumps, sizes, _ = stencils_of(time)
    nodes = (time[dumps] - time[:-1]) / np.diff(time)
    return Polynomials(
        time, nodes, sizes, to_differences(nodes, sizes, values[:, dumps].swapaxes(0, 1).copy())
    )


def test_a_stencil_is_central_where_it_can_be_and_keeps_to_its_side_of_an_edge():
    dumps, sizes, is_central = stencils_of(0.1 * np.arange(60), np.array([4.0]))
    assert np.flatnonzero(is_central).tolist() == [*range(7, 33), *range(47, 52)]
    assert dumps[:5, 20].tolist() == [20, 21, 19, 22, 18]
    assert dumps[: sizes[40], 40].tolist() == list(range(40, 50))
    assert dumps[:, :40].max() == 40 == dumps[:, 40:].min()


def test_a_dump_that_nearly_repeats_another_is_left_out_of_other_stencils():
    dumps, sizes, _ = stencils_of(np.insert(np.arange(30.0), 16, 15.01))
    assert sizes[12] == 16 and 15 in dumps[:, 12] and 16 not in dumps[:, 12]


@pytest.mark.parametrize("jitter", [0.0, 0.3])
def test_a_polynomial_of_low_degree_is_met_with_its_slope(jitter):
    time = np.arange(40) + jitter * np.random.default_rng(0).random(40)
    exact = np.polynomial.Polynomial([1, -2, 3, 1, -4, 2], domain=[0, 40])
    polynomials, fractions = through(time, exact(time)[None]), np.array([0.1, 0.6])
    for left, right in ((time[:-1], time[1:]), (time[10:20], time[11:21]), (time[:-1] + 0.2, time[1:] - 0.1)):
        t = left + fractions[:, None] * (right - left)
        for part, wanted in (("VALUE", exact(t)), ("SLOPE", exact.deriv()(t)), ("LAST_TERMS", 0 * t)):
            assert polynomials.at(left, right, fractions, PolynomialPart[part])[0] == pytest.approx(
                wanted, abs=1e-11
            )


def test_the_roughness_of_noise_has_the_size_of_the_noise():
    time = np.cumsum(np.random.default_rng(1).uniform(0.5, 1, 30))
    # By linearity, unit noise gives the sum of the squares of what each dump alone gives.
    rough = through(time, np.eye(30)).at(time[:-1], time[1:], np.full(1, 0.5), PolynomialPart.ROUGHNESS)
    assert (rough**2).sum(axis=0) == pytest.approx(1.0)


def mapper_and_maps(is_coupled, count):
    """For two groups in two dimensions, with a g."""
    layout = Layout("xy", Grouping((), np.empty((2, 0))), all_entries(4), (), True, np.zeros((1, 6)))
    per_group = 1 if is_coupled else 2
    size, blocks = (
        4 // per_group + 1,
        SimpleNamespace(per_group=per_group, count=2 * per_group, has_offset=True),
    )
    maps = 0.1 * np.random.default_rng(2).normal(size=(size, size, blocks.count, count))
    maps[-1] = 0.0
    return SumMapper(layout, blocks), maps + np.eye(size)[..., None, None]


@pytest.mark.parametrize("is_coupled", [False, True])
def test_mapped_sums_are_those_of_mapped_particles(is_coupled):
    def packed(z):
        sums = group_moments(z[None, :, :2], z[None, :, 2:], np.ones((1, 10)), groups[None], 2)
        return np.vstack([each.reshape(-1, 1) for each in (*sums, np.ones(1))])

    (mapper, maps), groups = mapper_and_maps(is_coupled, 1), np.arange(10) % 2
    z = np.random.default_rng(3).normal(size=(10, 4))
    moved, per_group = z.copy(), maps.shape[2] // 2
    for particle, axis in np.ndindex(10, per_group):
        own = maps[:-1, :, groups[particle] * per_group + axis, 0]
        moved[particle, axis::per_group] = own @ np.append(z[particle, axis::per_group], 1.0)
    assert mapper.apply(maps, packed(z)) == pytest.approx(packed(moved), abs=1e-13)


@pytest.mark.parametrize("is_coupled", [False, True])
def test_central_differences_are_those_of_the_carried_stencils(is_coupled):
    (mapper, steps), time = mapper_and_maps(is_coupled, 39), np.arange(40.0)
    packed = np.vstack([np.random.default_rng(4).normal(size=(30, 40)), np.ones(40)])
    stencils = stencils_of(time)
    quick, plain = (
        carried_polynomials(time, packed, steps, each, mapper).differences
        for each in (stencils, stencils._replace(is_central=np.zeros(39, bool)))
    )
    assert stencils.is_central.sum() == 25
    assert quick == pytest.approx(
        plain, abs=1e-8
    )  # round-off in a 15th difference of noise, which is 1e4 to 1e5


def test_the_largest_gain_in_a_window_is_that_of_a_search():
    random = np.random.default_rng(5)
    crossings = np.append(
        0, np.cumsum(random.exponential(size=299) ** 4 / 50)
    )  # windows from under 1 to 30 dumps
    totals = np.cumsum(random.normal(size=(2, 300)), axis=1)
    gains = CrossingWindow(crossings).largest_gain(totals)
    for row, dump in np.ndindex(totals.shape):
        inside = totals[row, : dump + 1][crossings[: dump + 1] > crossings[dump] - 1]
        changes = totals[row, dump] - np.append(
            inside, np.interp(crossings[dump] - 1, crossings, totals[row])
        )
        assert gains[row, dump] == pytest.approx(changes[np.abs(changes).argmax()], abs=1e-9)


@pytest.mark.parametrize("in_quadrature", [False, True])
def test_increments_add_up_while_the_sizes_grow_beyond_the_range_of_doubles(in_quadrature):
    random = np.random.default_rng(6)
    multipliers, increments = np.zeros((4, 3, 200)), random.normal(size=(4, 199))
    multipliers[:3], multipliers[3, 0] = random.normal(size=(3, 3, 200)), 1.0
    growths = random.exponential(size=(4, 200)) * np.where(np.arange(200) % 50 == 20, 400, 2)
    curves = InvariantCurves(None, None, multipliers, np.zeros((4, 200)))
    got = replace(curves, log_size=np.cumsum(growths, axis=1)).accumulate(increments, in_quadrature, 0.5)
    total, add = np.full(4, 0.5), np.hypot if in_quadrature else np.add
    for interval, own in enumerate(increments.T):
        step = np.append(multipliers[:3, :, interval] @ own[:3], own[3])
        total = add(total, step) * np.exp(-growths[:, interval + 1])
        assert got[:, interval + 1] == pytest.approx(total, abs=1e-11)


def test_a_peak_between_two_dumps_is_covered_and_a_straight_line_has_none():
    time = 0.4 * np.arange(30)
    values = np.array([np.cos(time - 5), 1 - np.abs(time - 5), 0.5 * time])
    heights, near = peak_heights(time, values), slice(11, 15)
    assert ((values + heights)[:2, near].max(axis=1) >= 1).all()
    assert not heights[2].any()


def test_a_fast_bunch_of_many_particles_keeps_the_digits_of_its_moments():
    random = np.random.default_rng(7)
    z, masses, groups = random.normal(size=(6000, 4)), random.random(6000), random.integers(2, size=6000)
    far = z + 1e6
    mass, centroid, moments = group_moments(far[None, :, :2], far[None, :, 2:], masses[None], groups[None], 3)
    for group in range(2):
        own, weights = far[groups == group] - 1e6, masses[groups == group]
        assert centroid[group, :, 0] - 1e6 == pytest.approx(np.average(own, 0, weights), abs=2e-10)
        wanted = np.cov(own.T, aweights=weights, ddof=0)[np.triu_indices(4)]
        assert moments[group, :, 0] / mass[group] == pytest.approx(wanted, abs=1e-13)
    assert not (mass[2].any() or centroid[2].any() or moments[2].any())
