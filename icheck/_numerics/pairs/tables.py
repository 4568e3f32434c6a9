"""Index tables for Cartesian multipole series of any order, so that one kernel serves them all.

A term is named by its exponents (a, b, c), and stands for x^a y^b z^c / (a! b! c!). Terms are sorted by
degree, so a lower order uses the start of each table. Without softening the pair law is harmonic:
the square of the last axis can be traded for minus the squares of the others, which leaves 2k + 1 of
the (k + 1)(k + 2)/2 moments of degree k.
"""

import math
from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from icheck._arrays import Floats, Ints
from icheck._numerics.simd import WIDTH, in_whole_vectors

# Four offsets share a 64-bit word, since the series is limited by the number of loads.
GROUP, OFFSET_BITS = 4, 16

Offsets: TypeAlias = NDArray[np.uint16]  # WIDTH times the place of a term


class Projection(NamedTuple):
    """A sparse linear map from a cell's sums of monomials to its moments and its spherical harmonics."""

    order: int
    height: int  # the highest power of z: zero in the plane
    degrees: Ints  # (monomials,)
    shifts: Offsets  # (axes, S, 2): to move the origin along an axis, add these sources to these targets
    moment_width: int  # the moments, padded to whole vectors; harmonics follow, by degree
    links: Offsets  # (L, 2): the source and the target, as plain places
    weights: Floats  # (L,)
    plain_sources: Ints  # the monomial of each moment that the tensor's series needs, with no squares traded
    plain_weights: Floats


class SeriesTables(NamedTuple):
    """How to sum the series of two cells. The place after the last moment holds zero."""

    moment_ends: Ints  # (order + 1,): the number of moments up to each degree
    derivative_ends: Ints  # (order + 1,)
    parents: Offsets  # (derivatives, 6): the derivatives one, then two, steps lower along each axis
    recurrence: Floats  # (2, derivatives, 6): the parents' weights, for the law and for its companion
    product_starts: Ints  # (order + 1,): products run from the highest degree down
    products: Ints  # (G, 3): GROUP offsets of one cell's moments, of the other's, and their derivative's


class TensorTables(NamedTuple):
    """How to sum the tensor virial of two cells. Its law is not harmonic, so it keeps all moments."""

    series: SeriesTables
    orders: Ints  # (order + 1,): the tensor's order, for each of the energy's
    lowered: Offsets  # (derivatives, 9): one step lower along x, y, z; then along xx, xy, xz, yy, yz, zz
    weights: Floats  # (derivatives, 9): the factors that those steps bring


def _tensor_order(order: int, log: bool) -> int:
    """Lower than the energy's: the plane figure needs fewer digits. A flat cloud's series starts at degree 2."""
    return max(4, round((0.8 if log else 0.5) * order + 1))  # in the plane, a high order costs little


def _monomials(order: int, axes: int) -> Ints:
    """Exponents (M, 3) in lexical order, as the moment kernel runs through them."""
    grid = np.indices((order + 1, order + 1, order + 1 if axes == 3 else 1)).reshape(3, -1).T
    return np.array(grid[grid.sum(axis=1) <= order], dtype=np.int64)


def _terms(order: int, axes: int, last_power: int) -> Ints:
    """Exponents sorted by degree, that of the last axis being at most `last_power`."""
    terms = _monomials(order, axes)
    terms = terms[terms[:, axes - 1] <= last_power]
    return terms[np.argsort(terms.sum(axis=1), kind="stable")]


def _places(terms: Ints, wanted: Ints) -> Ints:
    """Where each of `wanted` (..., 3) stands in `terms`."""
    places = np.zeros(terms.max(axis=0) + 1, dtype=np.int64)
    places[tuple(terms.T)] = np.arange(len(terms))
    return np.array(places[tuple(np.moveaxis(wanted, -1, 0))])


def _ends(terms: Ints) -> Ints:
    return np.cumsum(np.bincount(terms.sum(axis=1)), dtype=np.int64)


def _folding(monomials: Ints, moments: Ints, axes: int, harmonic: bool) -> Floats:
    """The matrix (moments, monomials) that divides by the factorials, and trades squares if it may."""
    matrix = np.zeros((len(moments), len(monomials)))
    place = {tuple(term): row for row, term in enumerate(moments.tolist())}
    for column, (a, b, c) in enumerate(monomials.tolist()):
        weight = 1 / math.prod(map(math.factorial, (a, b, c)))
        if not harmonic:
            matrix[place[a, b, c], column] = weight
        elif axes == 2:
            matrix[place[a + b - b % 2, b % 2, 0], column] = (-1) ** (b // 2) * weight
        else:
            squares = c // 2
            for k in range(squares + 1):
                row = place[a + 2 * k, b + 2 * (squares - k), c % 2]
                matrix[row, column] = (-1) ** squares * math.comb(squares, k) * weight
    return matrix


def _harmonics(monomials: Ints, order: int, axes: int) -> Floats:
    """The real solid harmonics as a matrix ((order + 1)², monomials), in Schmidt's normalisation.

    The squares of those of degree k add up to r^2k. In the plane they are the parts of (x + iy)^k.
    """
    matrix = np.zeros(((order + 1) ** 2, len(monomials)))
    sectoral = np.zeros((order + 1,) * 3, dtype=complex)  # the coefficients of (x + iy)^m
    sectoral[0, 0, 0] = 1
    for m in range(order + 1):
        lower, current = np.zeros_like(sectoral), sectoral
        if axes == 3 and m:
            current = current * math.sqrt(2 * math.comb(2 * m, m) / 4**m)
        for k in range(m, order + 1 if axes == 3 else m + 1):
            coefficients = current[tuple(monomials.T)]
            matrix[k * k + k + m] = coefficients.imag
            matrix[k * k + k - m] = coefficients.real
            times_r2 = sum(np.roll(lower, 2, axis) for axis in range(3))
            higher = (2 * k + 1) * np.roll(current, 1, 2) - math.sqrt(k * k - m * m) * times_r2
            lower, current = current, higher / math.sqrt((k + 1) ** 2 - m * m)
        sectoral = np.roll(sectoral, 1, 0) + 1j * np.roll(sectoral, 1, 1)
    return matrix


def _shift(monomials: Ints, order: int, axis: int) -> Ints:
    """The steps (S, 2), `target += t source`, that turn x into x + t by Pascal's rule."""
    downwards = np.argsort(-monomials[:, axis], kind="stable")
    targets = np.concatenate([downwards[monomials[downwards, axis] > done] for done in range(order)])
    sources = _places(monomials, monomials[targets] - np.eye(3, dtype=np.int64)[axis])
    return np.column_stack([sources, targets])


@cache
def projection(order: int, log: bool, harmonic: bool, tensor: bool) -> Projection:
    """The tables that measure a cell."""
    axes = 2 if log else 3
    monomials = _monomials(order, axes)
    moments = _terms(order, axes, 1 if harmonic else order)
    width = in_whole_vectors(len(moments))
    padding = np.zeros((width - len(moments), len(monomials)))
    matrix = np.vstack(
        [_folding(monomials, moments, axes, harmonic), padding, _harmonics(monomials, order, axes)]
    )
    sources, targets = np.nonzero(matrix.T)
    links = np.column_stack([sources, targets]).astype(np.uint16)
    plain = _terms(_tensor_order(order, log), axes, order)[: None if tensor else 0]
    return Projection(
        order=order,
        height=0 if log else order,
        degrees=monomials.sum(axis=1),
        shifts=np.array([_shift(monomials, order, axis) for axis in range(axes)], np.uint16, order="C"),
        moment_width=width,
        links=links,
        weights=matrix[targets, sources],
        plain_sources=_places(monomials, plain),
        plain_weights=np.array([1 / math.prod(map(math.factorial, term)) for term in plain.tolist()]),
    )


def _recurrence(derivatives: Ints, power: int) -> Floats:
    """Weights (derivatives, 6) for ρ^-power at ρ = 1. Power 0 gives -ln ρ, if its value is taken as 1."""
    degree = np.maximum(derivatives.sum(axis=1, keepdims=True), 1)
    once, twice = 2 * degree + power - 2, degree + power - 2
    if power == 0:
        once, twice = once + (degree == 1), twice + (degree == 2)
    return np.asarray(-np.hstack([once * derivatives, twice * derivatives * (derivatives - 1)]) / degree)


def _products(moments: Ints, derivatives: Ints) -> Ints:
    """Every pair of moments within the order, in padded groups that share a derivative."""
    degrees = moments.sum(axis=1)
    pairs = np.argwhere(degrees[:, None] + degrees <= degrees[-1])
    targets = _places(derivatives, moments[pairs].sum(axis=1))
    rows = []
    for target in reversed(range(len(derivatives))):
        own = pairs[targets == target]
        padding = np.full((-len(own) % GROUP, 2), in_whole_vectors(len(moments)))
        groups = np.vstack([own, padding]).reshape(-1, GROUP, 2)
        words = (groups << OFFSET_BITS * np.arange(GROUP)[:, None]).sum(axis=1)
        rows.append(np.column_stack([words, np.full(len(groups), target)]))
    return np.vstack(rows)


@cache
def series(order: int, log: bool, harmonic: bool) -> SeriesTables:
    """The tables that sum a series."""
    axes, power = (2, 0) if log else (3, 1)
    moments = _terms(order, axes, 1 if harmonic else order)
    derivatives = _terms(order, axes, 2 if harmonic else order)
    steps = np.vstack([np.eye(3, dtype=np.int64), 2 * np.eye(3, dtype=np.int64)])
    lowered = derivatives[:, None] - steps
    # A parent that does not exist has no weight, and may point at any finite value.
    parents = _places(derivatives, np.where((lowered < 0).any(axis=2, keepdims=True), 0, lowered))
    products = _products(moments, derivatives)
    return SeriesTables(
        moment_ends=_ends(moments),
        derivative_ends=_ends(derivatives),
        parents=np.ascontiguousarray(WIDTH * parents, np.uint16),
        recurrence=np.array([_recurrence(derivatives, power), _recurrence(derivatives, power + 2)]),
        product_starts=len(products) - _ends(derivatives[products[:, -1]]),
        products=np.ascontiguousarray(WIDTH * products, np.int64),
    )


@cache
def tensor_tables(order: int, log: bool) -> TensorTables:
    """The tables that sum the tensor beside an energy of this `order`."""
    highest = _tensor_order(order, log)
    terms, steps = _terms(highest, 2 if log else 3, highest), np.eye(3, dtype=np.int64)
    first, second = np.triu_indices(3)
    lowered = terms[:, None] - np.vstack([steps, steps[first] + steps[second]])
    weights = np.hstack([terms, terms[:, first] * (terms[:, second] - (first == second))])
    places = _places(terms, np.where((lowered < 0).any(axis=2, keepdims=True), 0, lowered))
    return TensorTables(
        series=series(highest, log, False),
        orders=np.array([_tensor_order(own, log) for own in range(order + 1)]),
        lowered=np.ascontiguousarray(WIDTH * places, np.uint16),
        weights=np.ascontiguousarray(weights, np.float64),
    )
