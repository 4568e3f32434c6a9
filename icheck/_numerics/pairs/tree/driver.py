"""Size up the cloud, choose the order, and build the trees."""

import math

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._numerics.pairs.direct import ROUNDING, as_cloud
from icheck._numerics.pairs.laws import NOT_FINITE, Coulomb, PairSums
from icheck._numerics.pairs.tree.budget import Budget, allowance
from icheck._numerics.pairs.tree.cells import (
    CHARGE,
    RADIUS,
    SQUARED_CHARGE,
    START,
    STOP,
    UNSIGNED_CHARGE,
    VARIANCE,
    divide,
    outlines_of,
)
from icheck._numerics.pairs.tree.moments import grow_forest
from icheck._numerics.pairs.tree.series import expansion_of
from icheck._numerics.pairs.tree.share import Summation

# The numbers in this file were found by timing. They bear on the speed, never on whether the tolerance is met.
_TREES = 48  # at least; a tree is the task of one thread
_SMALLEST_SPLIT = 4000
_SPANS_AT_ONCE = 64
_SMALLEST_LEAF_LIMIT = 100
_AUDITED_FROM = 100_000  # particles; with fewer, a sample costs what it saves
_ABOVE_ROUNDING = 1000.0  # nor does it save anything near round-off
_AUDIT_DIGITS = 1.4  # by which the measured error lies below the strict bound
_SAMPLE, _SERIES_PER_CELL, _LARGEST_CHANCE = 15_000, 20, 1 / 16


def tree_sums(
    law: Coulomb,
    positions: Floats,
    strengths: Floats,
    tolerance: float,
    break_even: float = 0.0,
    tensor: bool = False,
) -> PairSums | None:
    """The sums and their errors, for two particles or more. All squared distances must be finite, and no strength zero.

    None if the terms cancel so far that the error would have to be less than the share `break_even` of their
    magnitudes, where the direct sum is faster.
    """
    cloud, count = as_cloud(positions, strengths), len(strengths)
    spans = divide(cloud, count, max(count // _TREES, _SMALLEST_SPLIT))
    guess, size = _rough_sums(law, cloud, spans)
    if not math.isfinite(size):
        return NOT_FINITE

    tolerance = min(tolerance, 0.1)  # a wider one would save no time, and could make error free
    allowed = allowance(tolerance * abs(guess), ROUNDING * size)
    if allowed < break_even * size:
        return None
    axes, is_soft = 2 if law.logarithmic else 3, law.softening_squared > 0
    # The series of line charges are so cheap that a sample saves nothing.
    is_audited = axes == 3 and count >= _AUDITED_FROM and allowed > _ABOVE_ROUNDING * ROUNDING * size
    order = _order(law, math.log10(max(size / allowed, 1)) - _AUDIT_DIGITS * is_audited)
    # The plane figure needs fewer digits than the energy. In the plane, though, a high order costs little.
    tensor_orders = np.maximum(4, np.rint((0.8 if axes == 2 else 0.5) * np.arange(order + 1) + 1)).astype(
        np.int64
    )
    of_energy = expansion_of(order, axes, is_soft, False)
    of_tensor = expansion_of(int(tensor_orders[-1]), axes, is_soft, True) if tensor else None
    costs = (500 + 5.0 * of_energy.counts + 3.0 * of_energy.steps) / (1 if axes == 3 else 2)
    leaf_limit = max(_SMALLEST_LEAF_LIMIT, int(1.2 * math.sqrt(costs[-1])))
    forest = grow_forest(
        cloud, spans, leaf_limit, order, axes, not is_soft, len(of_tensor.degrees) if of_tensor else 0
    )
    # A heap of coincident particles would be summed directly, only to give infinity in the end.
    heaps = (forest.outlines[:, RADIUS] == 0) & (forest.cells[:, STOP] - forest.cells[:, START] > 1)
    if heaps.any() and not is_soft:
        return NOT_FINITE
    chance = min(_SAMPLE / (_SERIES_PER_CELL * len(forest.cells)), _LARGEST_CHANCE) * is_audited
    with np.errstate(all="ignore"):  # overflow is meant to give NaN
        return Budget(Summation(law, forest, of_energy, of_tensor, tensor_orders, chance), costs).sum_within(
            tolerance, allowed
        )


def _rough_sums(law: Coulomb, cloud: Floats, spans: Ints) -> tuple[float, float]:
    """A guess at the sum that the tolerance refers to, and at the sum of its terms' magnitudes.

    All pairs between two runs of particles are put at their root-mean-square distance.
    """
    outlines = outlines_of(cloud, spans)
    centres, variances = outlines[:, :3], outlines[:, VARIANCE]
    charges, sums = outlines[:, [CHARGE, UNSIGNED_CHARGE]].T, np.zeros(2)
    with np.errstate(all="ignore"):
        for own in np.array_split(np.arange(len(spans)), -(-len(spans) // _SPANS_AT_ONCE)):
            r2 = ((centres - centres[own, None]) ** 2).sum(axis=2) + variances + variances[own, None]
            rho2 = r2 + law.softening_squared
            terms = np.where(rho2 == 0, 0, (r2 if law.logarithmic else np.sqrt(rho2)) / rho2)
            products = charges[:, own, None] * charges[:, None]
            products[:, np.arange(len(own)), own] -= outlines[own, SQUARED_CHARGE]
            sums += (products * terms).sum(axis=(1, 2)) / 2
    return float(sums[0]), float(sums[1])


def _order(law: Coulomb, digits: float) -> int:
    """The highest order worth keeping, when the error must be `digits` below the terms' magnitudes."""
    if law.logarithmic:
        return round(min(max(2 * digits, 8), 26))
    order = round(min(1.3 * digits + 3.5, 16) if law.softening_squared else min(1.7 * digits + 1.5, 22))
    return max(order, 4)  # the tensor's series has no fewer terms
