"""The multipole sum: size up the cloud, choose the order, and build the trees."""

import math

import numpy as np

from icheck._arrays import Floats
from icheck._numerics.pairs.audit import Audit
from icheck._numerics.pairs.budget import Budget, allowance
from icheck._numerics.pairs.cells import (
    CHARGE,
    RADIUS,
    SQUARED_CHARGE,
    START,
    STOP,
    UNSIGNED_CHARGE,
    VARIANCE,
    divide,
    outline,
)
from icheck._numerics.pairs.moments import grow_forest
from icheck._numerics.pairs.old_direct import NOT_FINITE, ROUNDING, Sums
from icheck._numerics.pairs.points import Span, pack
from icheck._numerics.pairs.tables import SeriesTables, projection, series, tensor_tables
from icheck._numerics.simd import WIDTH

# The numbers in this file were found by timing. They bear on the speed, never on whether the tolerance is met.
_TREES = 64  # at least; a tree is the task of one thread
_SMALLEST_SPLIT = 512
_SPANS_AT_ONCE = 64
_SMALLEST_LEAF_LIMIT = 100
_AUDITED_FROM = 100_000  # particles; with fewer, a sample costs what it saves
_ABOVE_ROUNDING = 1000.0  # nor does it save anything near round-off
_AUDIT_DIGITS = 1.6  # by which the measured error lies below the strict bound
_SAMPLE, _SERIES_PER_CELL, _LARGEST_CHANCE = 15_000, 20, 1 / 16


def tree_sums(
    positions: Floats,
    strengths: Floats,
    eps2: float,
    log: bool,
    tolerance: float,
    break_even: float = 0.0,
    tensor: bool = False,
) -> Sums | None:
    """The sums and their errors. Not finite if the input or any term is not.

    None if the terms cancel so far that the error would have to be less than the share `break_even` of
    their magnitudes, where the direct sum is faster.
    """
    points, count = pack(positions, strengths)
    if count < 2:
        return NOT_FINITE if count < 0 else Sums(0.0, 0.0, 0.0, np.zeros(6), np.zeros(6))
    spans = divide(points, (0, count), max(count // _TREES, _SMALLEST_SPLIT))
    guess, size = _rough_sums(points, spans, eps2, log)
    if not math.isfinite(size):
        return NOT_FINITE

    tolerance = min(tolerance, 0.1)  # a wider one would save no time, and could make error free
    allowed = allowance(tolerance * abs(guess), ROUNDING * size)
    if allowed < break_even * size:
        return None
    soft = eps2 > 0
    # The series of line charges are so cheap that a sample saves nothing.
    audited = not log and count >= _AUDITED_FROM and allowed > _ABOVE_ROUNDING * ROUNDING * size
    order = _order(math.log10(max(size / allowed, 1)) - _AUDIT_DIGITS * audited, log, soft)
    tables = series(order, log, not soft)
    costs = _series_costs(tables, log, soft)
    leaf_limit = max(_SMALLEST_LEAF_LIMIT, int(2.2 * math.sqrt(costs[-1])))
    forest = grow_forest(points, spans, leaf_limit, projection(order, log, not soft, tensor))
    # A heap of coincident particles would be summed directly, only to give infinity in the end.
    heaps = (forest.shapes[:, RADIUS] == 0) & (forest.cells[:, STOP] - forest.cells[:, START] > 1)
    if heaps.any() and not soft:
        return NOT_FINITE
    beside = tensor_tables(order, log) if tensor else None
    chance = min(_SAMPLE / (_SERIES_PER_CELL * len(forest.cells)), _LARGEST_CHANCE)
    audit = Audit(len(spans), chance) if audited else None
    return Budget(forest, tables, beside, costs, eps2, log, audit).sum_within(tolerance, allowed)


def _rough_sums(points: Floats, spans: list[Span], eps2: float, log: bool) -> tuple[float, float]:
    """A guess at the sum that the tolerance refers to, and at the sum of its terms' magnitudes.

    All pairs between two spans are put at their root-mean-square distance.
    """
    outlines = np.zeros((len(spans), WIDTH))
    for (start, stop), row in zip(spans, outlines, strict=True):
        outline(points, start, stop, row)
    centres, variances = outlines[:, :3], outlines[:, VARIANCE]
    charges = outlines[:, [CHARGE, UNSIGNED_CHARGE]]
    sums = np.zeros(2)
    with np.errstate(all="ignore"):  # overflow is meant to give NaN
        for own in np.array_split(np.arange(len(spans)), -(-len(spans) // _SPANS_AT_ONCE)):
            r2 = (
                sum((along - along[own, None]) ** 2 for along in centres.T) + variances + variances[own, None]
            )
            rho2 = r2 + eps2
            terms = np.where(rho2 == 0, 0, (r2 if log else np.sqrt(rho2)) / rho2)
            products = charges.T[:, own, None] * charges.T[:, None]
            products[:, np.arange(len(own)), own] -= outlines[own, SQUARED_CHARGE]
            sums += (products * terms).sum(axis=(1, 2)) / 2
    return float(sums[0]), float(sums[1])


def _order(digits: float, log: bool, soft: bool) -> int:
    """The highest order worth keeping, when the error must be `digits` below the terms' magnitudes."""
    if log:
        return round(min(max(2 * digits, 8), 26))
    order = round(min(1.3 * digits + 3.5, 16) if soft else min(1.7 * digits + 1.5, 22))
    return max(order, 4)  # the tensor's series has no fewer terms


def _series_costs(tables: SeriesTables, log: bool, soft: bool) -> Floats:
    """The time of a series up to each degree, in units of the time of one pair of particles."""
    products = len(tables.products) - tables.product_starts
    steps = 100 + tables.moment_ends + (3.0 if soft else 1.5) * tables.derivative_ends + 1.1 * products
    return np.asarray(steps / (3.5 if log else 1.4 if soft else 1.0))
