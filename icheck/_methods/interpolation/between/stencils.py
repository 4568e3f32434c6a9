"""Which dumps the polynomial of each interval goes through."""

from typing import NamedTuple

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._numerics.jit import kernel

POINTS = 16
REACH = 24  # dumps looked at on either side
POINTS_ACROSS_EDGES = 6  # a corner gains nothing from a higher degree
FEWEST_IN_PIECE = 5
ON_EDGE = 1e-3  # of the interval
CLOSEST = 0.3  # of the interval; dumps closer together would amplify noise


class Stencil(NamedTuple):
    """The most dumps that a polynomial goes through, and the most by which one side may outnumber the other."""

    points: int = POINTS
    lopsided: int = 8  # a high degree oscillates near its ends


SHORT_AT_ENDS = Stencil(lopsided=6), Stencil(lopsided=4)
OF_DEVIATIONS = Stencil(points=8)
NEIGHBOURS = Stencil(points=2)


def choose_stencils(time: Floats, edges: Floats, most: Stencil) -> tuple[Ints, Ints]:
    """For the I intervals of `time`: dumps (S, I), the nearest first, and how many of them count (I,).

    The others are the interval's start. A stencil stays between two hard edges if they hold enough dumps.
    """
    slack = ON_EDGE * np.diff(time)
    bounds = np.concatenate([[-np.inf], edges, [np.inf]])
    piece = np.searchsorted(edges, time[:-1] + slack, side="right")
    first = np.searchsorted(time, bounds[piece] - slack)
    last = np.searchsorted(time, bounds[piece + 1] + slack, side="right") - 1
    smooth = (last > np.arange(len(slack))) & (last - first + 1 >= min(FEWEST_IN_PIECE, len(time)))
    dumps, sizes = np.tile(np.arange(len(slack)), (most.points, 1)), np.zeros(len(slack), np.int64)
    _nearest(
        time,
        np.where(smooth, first, 0),
        np.where(smooth, last, len(time) - 1),
        np.minimum(np.where(smooth, POINTS, POINTS_ACROSS_EDGES), most.points),
        most.lopsided,
        CLOSEST,
        dumps,
        sizes,
    )
    return dumps[: sizes.max()], sizes


@kernel()
def _nearest(
    time: Floats, first: Ints, last: Ints, wanted: Ints, lopsided: int, apart: float, dumps: Ints, sizes: Ints
) -> None:
    for interval in range(len(first)):
        lowest, highest = max(first[interval], interval - REACH), min(last[interval], interval + 1 + REACH)
        width = time[interval + 1] - time[interval]
        for closest in (apart * width, 0.0):  # the second try is for a gap among dense dumps
            low, high, size, lean = interval, interval + 1, 2, 0
            dumps[1, interval] = high
            while size < wanted[interval] and abs(lean) < lopsided:
                below, above = low - 1, high + 1
                while below >= lowest and time[low] - time[below] < closest:
                    below -= 1
                while above <= highest and time[above] - time[high] < closest:
                    above += 1
                if below < lowest and above > highest:
                    break
                # The margin settles ties the same way whatever the units and the time origin.
                if above > highest or (
                    below >= lowest
                    and time[interval] - time[below] <= time[above] - time[interval + 1] + 0.0137 * width
                ):
                    low = dumps[size, interval] = below
                    lean -= 1
                else:
                    high = dumps[size, interval] = above
                    lean += 1
                size += 1
            sizes[interval] = size
            if size >= 4:
                break
