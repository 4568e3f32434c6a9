"""The walk over pairs of cells: each is summed directly or by a series, or is split, whichever costs least."""

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._numerics.compiled import kernel, shared
from icheck._numerics.pairs.laws import Coulomb
from icheck._numerics.pairs.tree.bounds import (
    COST,
    DISTANCE,
    ERROR,
    ORDER,
    Offers,
    Prices,
    empty_offers,
    make_offers,
)
from icheck._numerics.pairs.tree.cells import CHILD, RADIUS, START, STOP, UNSIGNED_CHARGE, between
from icheck._numerics.pairs.tree.lanes import LANES
from icheck._numerics.pairs.tree.moments import Forest
from icheck._numerics.pairs.tree.singles import likely_rounding
from icheck._numerics.vectorising import IN_ORDER

# Columns of a plan: two cells, the number of the pair that they were split from, and the way to sum them.
FIRST, SECOND, ORIGIN, WAY = range(4)
SPLIT, DOUBLE, SINGLE = -3, -2, -1  # ways, beside the order of a series. The last two are the precision.

_WIDEST_ANGLE = 0.98  # a series converges while the radii add up to less than the distance
_FIRST_ROOM = 2**15  # rows of a plan
# These were found by timing. They bear on the speed, never on whether the tolerance is met.
_SPLIT_COST = 2.0  # of the two halves of a pair, in series of the highest order
_DOUBLE_COST = 4.0  # of a pair of particles in double precision, over that in single


def make_plan(law: Coulomb, forest: Forest, prices: Prices, pairs: Ints) -> tuple[Ints, Floats]:
    """How to sum all particles of the `pairs` (n, 2) of cells.

    Returns the plan (rows, 4), sorted from the highest WAY down, and each row's bound on the error of its series.
    """
    offers, room = empty_offers(law, forest), _FIRST_ROOM + len(pairs)
    while True:
        plan, bounds = np.empty((room, 4), np.int64), np.empty(room)
        plan[: len(pairs), :ORIGIN], plan[: len(pairs), ORIGIN] = pairs, np.arange(len(pairs))
        count = _walk(law, forest, prices, offers, plan, bounds, len(pairs))
        if count <= room:
            ways = plan[:count, WAY].astype(np.int8)
            order = np.argsort(-ways, kind="stable")[: np.count_nonzero(ways != SPLIT)]
            return plan.take(order, axis=0), bounds[order]
        room *= 4


@kernel(**IN_ORDER)
def _walk(
    law: Coulomb, forest: Forest, prices: Prices, offers: Offers, plan: Ints, bounds: Floats, count: int
) -> int:
    """Give each of the `count` rows of the plan its WAY, and append the parts of those that are split.

    Returns the number of rows. If that is more than the plan can hold, it is unfinished.
    """
    cells, outlines, values, start = forest.cells, forest.outlines, offers.values, 0
    while start < count:
        # Take rows until those that can have a series fill the lanes. For now, WAY is their lane and the bound is ρ.
        stop, lanes = start, 0
        while stop < count and lanes < LANES:
            first, second = plan[stop, FIRST], plan[stop, SECOND]
            bounds[stop] = values[DISTANCE + lanes] = between(outlines, first, second, law.softening_squared)[
                3
            ]
            radii = outlines[first, RADIUS] + outlines[second, RADIUS]
            converges = (first != second) & (radii < _WIDEST_ANGLE * bounds[stop])
            offers.pairs[0, lanes], offers.pairs[1, lanes] = first, second
            plan[stop, WAY], stop, lanes = lanes if converges else -1, stop + 1, lanes + converges
        if lanes:
            make_offers(law, forest, prices, offers, lanes)
        for row in range(start, stop):
            first, second, lane = plan[row, FIRST], plan[row, SECOND], plan[row, WAY]
            way, cost = _direct_way(law, cells, outlines, prices, first, second, bounds[row])
            if lane >= 0 and values[COST + lane] < cost:
                way, cost, bounds[row] = int(values[ORDER + lane]), values[COST + lane], values[ERROR + lane]
            if (cells[first, CHILD] or cells[second, CHILD]) and cost > _SPLIT_COST * prices.orders[-1]:
                if count + 3 > len(plan):
                    return count + 3
                way, count = SPLIT, _split_pair(cells, outlines, plan, row, count)
            plan[row, WAY] = way
        start = stop
    return count


@shared(**IN_ORDER)
def _direct_way(
    law: Coulomb, cells: Ints, outlines: Floats, prices: Prices, first: int, second: int, distance: float
) -> tuple[int, float]:
    """The better precision for the sum over the pairs of particles, and its cost."""
    pairs = float(cells[first, STOP] - cells[first, START]) * (cells[second, STOP] - cells[second, START])
    if not law.logarithmic:
        reach = distance + outlines[first, RADIUS] + outlines[second, RADIUS]
        size = outlines[first, UNSIGNED_CHARGE] * outlines[second, UNSIGNED_CHARGE] / reach
        cost = pairs + prices.rounding * likely_rounding(law, cells[first, STOP] - cells[first, START]) * size
        if cost < _DOUBLE_COST * pairs:
            return SINGLE, cost
    return DOUBLE, _DOUBLE_COST * pairs


@shared(**IN_ORDER)
def _split_pair(cells: Ints, outlines: Floats, plan: Ints, row: int, count: int) -> int:
    """Append the parts of a row: the halves of the larger cell with the other, or three for a cell with itself."""
    first, second = plan[row, FIRST], plan[row, SECOND]
    child, other_child = cells[first, CHILD], cells[second, CHILD]
    for part in range(3 if first == second else 2):
        if first == second:
            halves = child + (part > 0), child + (part == 1)
        elif other_child == 0 or (child > 0 and outlines[first, RADIUS] > outlines[second, RADIUS]):
            halves = child + part, second
        else:
            halves = first, other_child + part
        plan[count, FIRST], plan[count, SECOND] = halves
        plan[count, ORIGIN], count = plan[row, ORIGIN], count + 1
    return count
