"""Lay polynomials through sums that the linear forces have carried to the start of each interval.

Each interval has its own start as the common time, since over many intervals the maps can be unstable.
"""

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._methods.interpolation.between.mapping import SumMapper, inverses
from icheck._methods.interpolation.between.polynomials import Polynomials, to_differences
from icheck._methods.interpolation.between.stencils import Stencils
from icheck._numerics.ode.gauss import identity, product
from icheck._numerics.pieces import WIDE_COLUMNS, pieces

_AT_ONCE = 400  # intervals whose stencils are carried together. It only sizes buffers


def carried_polynomials(
    time: Floats, packed: Floats, steps: Floats, stencils: Stencils, mapper: SumMapper
) -> Polynomials:
    """Through the sums `packed` (Q, F) at the dumps `time`, on the neighbouring intervals that have `stencils`.

    `steps` (b, b, B, F − 1) are the maps from each dump to the next.
    """
    (dumps, sizes, is_central), back = stencils, inverses(steps)
    intervals, nodes = dumps[0], (dumps - dumps[0]).astype(float)
    differences = np.empty((len(dumps), len(packed), len(intervals)))
    central, others = np.flatnonzero(is_central), np.flatnonzero(~is_central)
    for piece in pieces(len(central), WIDE_COLUMNS):
        span = slice(central[piece][0], central[piece][-1] + 1)
        _central_differences(packed, (steps, back), intervals[span.start], mapper, differences[..., span])
    for piece in pieces(len(others), _AT_ONCE):
        chosen = others[piece]
        own = dumps.take(chosen, axis=1)
        nodes[:, chosen] = places = (time[own] - time[own[0]]) / (time[own[1]] - time[own[0]])
        carried = mapper.apply(_maps_to_start(own, steps, back), packed.take(own, axis=1))
        differences[..., chosen] = to_differences(places, sizes[chosen], carried.swapaxes(0, 1).copy())
    return Polynomials(time[intervals[0] : intervals[-1] + 2], nodes, sizes, differences)


def _central_differences(
    packed: Floats, both_ways: tuple[Floats, Floats], first: int, mapper: SumMapper, out: Floats
) -> None:
    """Write the differences of evenly spaced dumps to `out` (S, Q, I), for the intervals from `first` on.

    Neighbouring intervals share their table of differences. Each order comes from the one below it, at this dump and
    in turn at the next or the previous one, from where it is carried here. That takes one map for each order, and is
    several times quicker than carrying every stencil.
    """
    (points, _, count), (steps, back) = out.shape, both_ways
    start = first - (points - 1) // 2  # the dump of the table's first column
    table = packed[:, start : start + count + points - 1]
    out[0] = packed[:, first : first + count]
    for order in range(1, points):
        between, earlier, later = slice(start, start + table.shape[1] - 1), table[:, :-1], table[:, 1:]
        if order % 2:
            table = mapper.apply(back[..., between], later)
            table -= earlier
        else:
            table = mapper.apply(steps[..., between], earlier)
            np.subtract(later, table, out=table)
            start += 1
        out[order] = table[:, first - start : first - start + count]


def _maps_to_start(dumps: Ints, steps: Floats, back: Floats) -> Floats:
    """(b, b, B, S, I): the maps from each of the stencils' `dumps` (S, I) to the first of them."""
    offsets, count = dumps - dumps[0], dumps.shape[1]
    lowest, highest = offsets.min(), offsets.max()
    maps = identity(*steps.shape[1:3], highest - lowest + 1, count)  # by offset, from the lowest
    for offset in range(1, highest + 1):
        step = back.take(dumps[0] + offset - 1, axis=-1, mode="clip")
        maps[..., offset - lowest, :] = product(maps[..., offset - lowest - 1, :], step)
    for offset in range(-1, lowest - 1, -1):
        step = steps.take(dumps[0] + offset, axis=-1, mode="clip")
        maps[..., offset - lowest, :] = product(maps[..., offset - lowest + 1, :], step)
    places = (offsets - lowest) * count + np.arange(count)
    return np.asarray(maps.reshape(*maps.shape[:3], -1).take(places, axis=-1))
