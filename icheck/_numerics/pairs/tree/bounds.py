"""A strict bound on what a series leaves out, and the order that is best for a pair of cells.

Work and error are weighed in one currency, the time of one pair of particles in single precision.
docs/pair-sums.md derives the bound.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._numerics.compiled import shared
from icheck._numerics.pairs.laws import Coulomb
from icheck._numerics.pairs.tree.cells import RADIUS, UNSIGNED_CHARGE
from icheck._numerics.pairs.tree.lanes import FREE, LANES, Products, empty_lanes, load, multiply, products
from icheck._numerics.pairs.tree.moments import FACTORIALS, Forest
from icheck._numerics.vectorising import IN_ORDER

# What is known of each lane: ρ, softening/ρ, the unit of energy, and the bound so far; then the best series' cost,
# order and bound. These rows lie in one flat array, so that LLVM sees that they do not overlap.
DISTANCE, _SOFTNESS, _UNIT, _TAIL, COST, ORDER, ERROR, _END = range(0, 8 * LANES, LANES)
_RATIOS, _NORMS = (
    FREE,
    FREE + 2,
)  # rows of the table of products: the two cells' radii over ρ, and their norms


class Prices(NamedTuple):
    orders: Floats  # (order + 1,): of a series up to each degree
    error: float  # of a unit of the bound on a series
    rounding: float  # of a unit of the round-off of single precision


class Offers(NamedTuple):
    """Room for pricing the series of LANES pairs of cells.

    Attributes:
        pairs: (2, LANES): the cells.
        values: The flat rows from DISTANCE to ERROR.
        degrees: Those of the norms that are needed: without softening, only the harmonic ones.
    """

    pairs: Ints
    values: Floats
    degrees: Ints
    convolutions: Products
    rows: Floats


def empty_offers(law: Coulomb, forest: Forest) -> Offers:
    kinds, degrees = 2 if law.softening_squared else 1, forest.norms.shape[1] // 2
    return Offers(
        pairs=np.zeros((2, LANES), np.int64),
        values=np.zeros(_END),
        degrees=np.arange(kinds * degrees) % degrees,
        convolutions=_convolutions(kinds, degrees),
        rows=empty_lanes(_NORMS + 3 * kinds * degrees),
    )


@cache
def _convolutions(kinds: int, degrees: int) -> Products:
    """The two cells' norms are followed by the sums Σ_k norm_k norm′_{n−k}, for each kind of norm.

    They stand from the highest degree n down, since LLVM vectorises `_choose_orders` only if it reads upwards.
    """
    kind, n, k = np.indices((kinds, degrees, degrees))
    first, each = _NORMS + kind * degrees, kinds * degrees
    return products(first + 2 * each + degrees - 1 - n, k <= n, first + k, first + each + n - k)


@shared(**IN_ORDER)
def make_offers(law: Coulomb, forest: Forest, prices: Prices, offers: Offers, lanes: int) -> None:
    """Find the best series for so many of the `pairs`. Their DISTANCE is given, and exceeds the sum of their radii."""
    outlines, values, rows, top = forest.outlines, offers.values, offers.rows, offers.degrees[-1]
    for k in range(lanes):
        first, second, inverse = offers.pairs[0, k], offers.pairs[1, k], 1 / values[DISTANCE + k]
        one, other = outlines[first, RADIUS] * inverse, outlines[second, RADIUS] * inverse
        softness, geometric = math.sqrt(law.softening_squared) * inverse, 1 / (1 - one - other)
        # Minkowski's inequality bounds the top degree, and a geometric series all that lie beyond it.
        highest = (one * forest.top_radii[first] + other * forest.top_radii[second]) ** top
        highest *= outlines[first, UNSIGNED_CHARGE] * outlines[second, UNSIGNED_CHARGE]
        tail = highest * (one + other) * geometric * (1 + softness * (top + 1 + geometric))
        values[_TAIL + k], values[_UNIT + k] = (tail / top, 1.0) if law.logarithmic else (tail, inverse)
        values[_SOFTNESS + k], values[COST + k] = softness, math.inf
        rows[_RATIOS, k], rows[_RATIOS + 1, k] = one, other
    each = len(offers.degrees)
    for side in range(2):
        cells, ratios = offers.pairs[side, :lanes], rows[_RATIOS + side]
        load(rows, _NORMS + side * each, forest.norms, cells, offers.degrees, ratios)
    multiply(offers.convolutions, len(offers.convolutions.rows), rows)
    _choose_orders(law, prices, top, rows[_NORMS + 2 * each :], values)


@shared(**IN_ORDER)
def _choose_orders(law: Coulomb, prices: Prices, top: int, sums: Floats, values: Floats) -> None:
    """For each lane, the order at which work and error together cost least. The bound grows from the top down."""
    of_unsigned = sums[top + 1 :] if law.softening_squared else sums
    for row in range(top):
        harmonic, unsigned, n = sums[row], of_unsigned[row], top - row
        work = prices.orders[n - 1] if n <= len(prices.orders) else math.inf
        factorial = FACTORIALS[n - law.logarithmic]
        for k in range(LANES):
            spread = (n + 1) * values[_SOFTNESS + k]
            nearly_harmonic, general = harmonic[k] + spread * spread * unsigned[k], (1 + spread) * unsigned[k]
            values[_TAIL + k] += factorial * (nearly_harmonic if nearly_harmonic < general else general)
            error = values[_TAIL + k] * values[_UNIT + k]
            cost = work + prices.error * error
            best = values[COST + k], values[ORDER + k], values[ERROR + k]
            values[ORDER + k] = n - 1.0 if cost < best[0] else best[1]
            values[ERROR + k] = error if cost < best[0] else best[2]
            values[COST + k] = cost if cost < best[0] else best[0]
