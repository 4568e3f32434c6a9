"""The sums between two distant cells, from their moments alone.

Let f be the pair law, and R the vector between the centres. The energy is Σ C_γ D_γ over the monomials γ. Here
D_γ = ∂^γ f at R, and C is the product of the two cells' moments as polynomials. The tensor virial has the law
−r_i ∂_j f, so its series is −R_i Σ C_γ D_{γ+j} − Σ γ_i C_γ D_{γ+j−i}. The virial is its trace.

Lengths are in units of the softened distance ρ between the centres.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._numerics.compiled import kernel
from icheck._numerics.pairs.laws import ENTRIES, Coulomb
from icheck._numerics.pairs.tree.cells import RADIUS, UNSIGNED_CHARGE, between
from icheck._numerics.pairs.tree.lanes import (
    FREE,
    LANES,
    ONE,
    Products,
    empty_lanes,
    in_turn,
    load,
    multiply,
    products,
)
from icheck._numerics.pairs.tree.moments import monomials, places
from icheck._numerics.vectorising import IN_ORDER

# Rows of the lanes: R, f(R), the two radii, the three sums Σ C_γ D_{γ+j}, and the moments of the first cell.
_DIRECTION, _LAW, _RATIOS, _GRADIENT, _LEFT = (FREE + row for row in (0, 3, 4, 6, 9))
_STEPS = np.eye(3, dtype=np.int64)


class Expansion(NamedTuple):
    """How to work out either the energy and the virial, or the tensor's six entries.

    Attributes:
        steps, counts: For each order, how many of the `products` and of the moments it needs.
        degrees: Those of the moments.
        outputs: (order + 1, 2 or 6): the rows that then hold the terms of each degree.
    """

    products: Products
    steps: Ints
    counts: Ints
    degrees: Ints
    outputs: Ints
    rows: int


@cache
def expansion_of(order: int, axes: int, is_soft: bool, is_tensor: bool) -> Expansion:
    """For the law 1/ρ if there are three `axes`, and for −ln ρ if there are two."""
    is_harmonic = not (is_soft or is_tensor)
    moments = monomials(order, axes, 1 if is_harmonic else None)
    terms = monomials(order, axes, 2) if is_harmonic else monomials(order + 1, axes)
    of_moments, of_terms = moments.sum(axis=1), terms.sum(axis=1)
    right, first_derivative = _LEFT + len(moments), _LEFT + 2 * len(moments)
    first_product = first_derivative + len(terms)
    first_output = first_product + np.bincount(of_terms).max()
    outputs = first_output + np.arange((order + 1) * (6 if is_tensor else 2)).reshape(order + 1, -1)

    def derivative(exponents: Ints) -> Ints:
        """The row of D. Its value for the degree 0 is taken as 1, which suits the recurrence of both laws."""
        return np.where(place := places(terms, exponents), first_derivative + place, ONE)

    parts, steps = [], []
    for n in range(order + 1):
        if new := n + (not is_harmonic):
            own = terms[of_terms == new]
            lower = derivative(own[:, None] - np.vstack([_STEPS, 2 * _STEPS]))
            factors = [*range(_DIRECTION, _DIRECTION + 3), ONE, ONE, ONE]
            parts.append(products(derivative(own)[:, None], _recurrence(own, new, axes), factors, lower))

        own = terms[of_terms == n]
        one, other = np.nonzero(of_moments[:, None] + of_moments == n)
        c = first_product + np.arange(len(own))
        parts.append(products(c[places(own, moments[one] + moments[other])], 1.0, _LEFT + one, right + other))
        if not is_tensor:
            parts.append(products(outputs[n, 0], 1.0, c, derivative(own) if n else _LAW))
        if not is_harmonic:
            raised = derivative(own[:, None] + _STEPS[:axes])
            parts.append(products(_GRADIENT + np.arange(axes), 1.0, c[:, None], raised))
        if is_tensor:
            for row, (i, j) in zip(outputs[n], ENTRIES, strict=True):
                others = np.append(derivative(own + _STEPS[j] - _STEPS[i]), _GRADIENT + j)
                weights = -np.append(own[:, i], 1.0) * (j < axes)
                parts.append(products(row, weights, np.append(c, _DIRECTION + i), others))
        elif is_soft:
            others = np.append(derivative(own), _GRADIENT + np.arange(axes))
            weights = -np.append(np.full(len(c), n), np.ones(axes))
            parts.append(products(outputs[n, 1], weights, np.append(c, _DIRECTION + np.arange(axes)), others))
        elif axes == 3:  # the virial is the energy
            outputs[n, 1] = outputs[n, 0]
        elif n == 0:  # it is the product of the charges
            parts.append(products(outputs[n, 1], 1.0, c, ONE))
        steps.append(sum(len(part.rows) for part in parts))
    counts = np.cumsum(np.bincount(of_moments))
    return Expansion(in_turn(parts), np.array(steps), counts, of_moments, outputs, int(outputs.max()) + 1)


def _recurrence(exponents: Ints, degree: int, axes: int) -> Floats:
    """(M, 6): at ρ = 1, the weights in D_γ of R_i D_{γ−i} along each axis, and then of D_{γ−2i}."""
    if axes == 3:
        once, twice = 2 * degree - 1, degree - 1
    else:
        once, twice = 2 * degree - 2 + (degree == 1), degree - 2 + (degree == 2)
    return np.asarray(-np.hstack([once * exponents, twice * exponents * (exponents - 1)]) / degree)


def sum_series(
    law: Coulomb, series: Expansion, outlines: Floats, moments: Floats, pairs: Ints, orders: Ints
) -> tuple[Floats, Floats, Floats]:
    """For `pairs` (2, n) of cells, each to its order. The `orders` must not rise.

    Returns the sums (2 or 6, n); the magnitudes of their last two degrees, likewise; and the sizes (n,) that set
    the round-off.
    """
    rows, width = empty_lanes(series.rows), series.outputs.shape[1]
    results = np.empty((2 * width + 1, len(orders)))
    _sum_series(law, series, outlines, moments, pairs, orders, rows, results)
    return results[:width], results[width:-1], results[-1]


@kernel(**IN_ORDER)
def _sum_series(
    law: Coulomb,
    series: Expansion,
    outlines: Floats,
    moments: Floats,
    pairs: Ints,
    orders: Ints,
    rows: Floats,
    results: Floats,
) -> None:
    width, units = series.outputs.shape[1], results[-1]
    for start in range(0, len(orders), LANES):
        order, lanes = orders[start], min(len(orders) - start, LANES)
        degrees = series.degrees[: series.counts[order]]
        for lane in range(lanes):
            first, second = pairs[0, start + lane], pairs[1, start + lane]
            dx, dy, dz, distance = between(outlines, first, second, law.softening_squared)
            inverse = 1 / distance
            for axis, along in enumerate((dx, dy, dz)):
                rows[_DIRECTION + axis, lane] = along * inverse
            rows[_LAW, lane], units[start + lane] = (
                (-math.log(distance), 1.0) if law.logarithmic else (1.0, inverse)
            )
            rows[_RATIOS, lane] = outlines[first, RADIUS] * inverse
            rows[_RATIOS + 1, lane] = -outlines[second, RADIUS] * inverse
        for side in range(2):
            cells = pairs[side, start : start + lanes]
            load(rows, _LEFT + side * len(series.degrees), moments, cells, degrees, rows[_RATIOS + side])
        multiply(series.products, series.steps[order], rows)
        for lane in range(lanes):
            pair = start + lane
            for output in range(width):
                total = last = 0.0
                for degree in range(orders[pair], -1, -1):  # from the smallest terms up
                    total += rows[series.outputs[degree, output], lane]
                    last = total if degree == orders[pair] - 1 else last
                results[output, pair] = units[pair] * total
                results[width + output, pair] = units[pair] * abs(last)
            charges = outlines[pairs[0, pair], UNSIGNED_CHARGE] * outlines[pairs[1, pair], UNSIGNED_CHARGE]
            units[pair] *= charges * (abs(rows[_LAW, lane]) + law.logarithmic)
