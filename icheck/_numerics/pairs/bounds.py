"""A strict bound on what a series leaves out, and the order that is best for a pair of cells.

docs/pair-sums.md derives the bound.
"""

import math
from typing import NamedTuple

import numpy as np

from icheck._arrays import Floats
from icheck._numerics.jit import kernel
from icheck._numerics.pairs.batch import Batch, separation
from icheck._numerics.pairs.cells import RADIUS, squared_distance
from icheck._numerics.simd import WIDTH, Vector, broadcast, if_less, load, repeat, root, store

# Rows of an offer.
COST, ORDER, ERROR = range(3)

_WIDEST_ANGLE = 0.98  # the series converges while the radii add up to less than the distance
_FACTORIALS = np.cumprod([1.0, *range(1, 64)])


class Prices(NamedTuple):
    """Work and error in one currency, the time that one pair of particles takes."""

    orders: Floats  # (order + 1,): a series up to each degree
    error: float  # a unit of the bound on a series
    rounding: float  # a unit of the round-off of single precision


@kernel(inline=True)
def _convolution(shapes: Batch, first: int, degree: int) -> Vector:
    """Σ_k left[k] right[degree - k], where both are counted from the row `first`."""
    left, right = first * WIDTH, (first + degree) * WIDTH
    even = broadcast(0.0) if degree % 2 else load(shapes.left, right) * load(shapes.right, left)
    odd = broadcast(0.0)
    for step in range(0, degree * WIDTH, 2 * WIDTH):
        even += load(shapes.left, left + step) * load(shapes.right, right - step)
        odd += load(shapes.left, left + step + WIDTH) * load(shapes.right, right - step - WIDTH)
    return even + odd


@kernel(inline=True)
def _to_distance_units(shape: Floats, degrees: int, inverse: Vector) -> Vector:
    """Multiply the norms of degree k by (radius/ρ)^k, and return radius/ρ."""
    ratio, power = load(shape, RADIUS * WIDTH) * inverse, broadcast(1.0)
    for k in range(degrees):
        for place in ((WIDTH + k) * WIDTH, (WIDTH + degrees + k) * WIDTH):
            store(shape, place, load(shape, place) * power)
        power *= ratio
    return ratio


@kernel(inline=True)
def may_converge(shapes: Floats, first: int, second: int, eps2: float) -> bool:
    """Whether a pair of cells is far enough apart to be worth an offer."""
    reach = (shapes[first, RADIUS] + shapes[second, RADIUS]) / _WIDEST_ANGLE
    return first != second and reach * reach < squared_distance(shapes, first, second) + eps2


@kernel()
def make_offer(shapes: Batch, prices: Prices, eps2: float, log: bool, offer: Floats) -> None:
    """Fill `offer` (3, WIDTH) for the order at which work and error together cost least.

    The pairs must be such as `may_converge`.
    """
    degrees = (len(shapes.left) - WIDTH) // 2
    unsigned_row = WIDTH + degrees
    inverse = separation(shapes, eps2)[3]
    angle = _to_distance_units(shapes.left, degrees, inverse)
    angle += _to_distance_units(shapes.right, degrees, inverse)
    softness = eps2 * inverse * inverse
    root_softness = root(softness)
    unit = broadcast(1.0) if log else inverse

    geometric = 1.0 / (1.0 - angle)
    tail = _FACTORIALS[degrees - 1 - log] * _convolution(shapes, unsigned_row, degrees - 1)
    tail *= angle * geometric * (1.0 + root_softness * (float(degrees) + geometric))
    cost, order, error = broadcast(math.inf), broadcast(0.0), broadcast(0.0)
    for n in range(degrees - 1, 0, -1):
        term = _convolution(shapes, unsigned_row - degrees, n)
        if eps2 > 0:
            unsigned = _convolution(shapes, unsigned_row, n)
            nearly_harmonic = term + float((n + 1) * (n + 1)) * softness * unsigned
            general = (1.0 + float(n + 1) * root_softness) * unsigned
            term = if_less(nearly_harmonic, general, nearly_harmonic, general)
        tail += repeat(_FACTORIALS, n - log) * term
        if n <= len(prices.orders):
            trial = prices.orders[n - 1] + prices.error * (tail * unit)
            order, error = if_less(trial, cost, float(n - 1), order), if_less(trial, cost, tail, error)
            cost = if_less(trial, cost, trial, cost)
    store(offer, COST * WIDTH, cost)
    store(offer, ORDER * WIDTH, order)
    store(offer, ERROR * WIDTH, error * unit)
