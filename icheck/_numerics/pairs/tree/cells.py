"""Sorting particles into binary trees of cells."""

import math
from functools import partial

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._numerics.compiled import kernel, shared
from icheck._numerics.pairs.laws import STRENGTH, apart, point
from icheck._numerics.threads import thread_map
from icheck._numerics.vectorising import ANY_ORDER, IN_ORDER, indices

# Columns of a table of cells: its run of particles, and its first child. The second follows. A leaf has CHILD = 0.
START, STOP, CHILD = range(3)
# A cell's outline: x, y and z of its centre of |s|; its radius; Σ s, Σ |s| and Σ s²; and the mean r², by |s|.
RADIUS, CHARGE, UNSIGNED_CHARGE, SQUARED_CHARGE, VARIANCE, OUTLINE = range(3, 9)

_SMALLEST_STAGE = 50_000  # particles; below this, starting threads costs what they save


def split(cloud: Floats, span: tuple[int, int], limit: int) -> Ints:
    """Reorder a run of particles into cells (C, 3), the root first, with at most `limit` in a leaf."""
    count = span[1] - span[0]
    cells = np.empty((2 * count, 3), dtype=np.int64)  # untouched pages cost nothing
    cells[0] = *span, 0
    return cells[: _split(cloud, cells, limit, np.empty(count + 1, np.uint64))].copy()


def divide(cloud: Floats, count: int, limit: int) -> Ints:
    """The leaves of `split`, in order. It goes in stages, so that threads can share all but the first."""
    spans, stage = [(0, count)], 3 * count // 4
    while True:
        stage = stage if stage > max(limit, _SMALLEST_STAGE) else limit
        cells = np.concatenate(thread_map(partial(split, cloud, limit=stage), spans))
        spans = sorted((start, stop) for start, stop, child in cells.tolist() if not child)
        if stage == limit:
            return np.array(spans, dtype=np.int64)
        stage //= 4


@kernel(**ANY_ORDER)
def _split(cloud: Floats, cells: Ints, limit: int, strays: Ints) -> int:
    """Halve each box along its longest side, until it holds few enough. Returns the number of cells."""
    cell, count = 0, 1
    while cell < count:
        start, stop = cells[cell, START], cells[cell, STOP]
        if stop - start > limit:
            widest, low, high = 0, 0.0, 0.0
            for axis in range(3):
                least, most = _ends(cloud[axis, start:stop])
                if most - least > high - low:
                    widest, low, high = axis, least, most
            middle = 0.5 * low + 0.5 * high
            if not low <= middle < high:  # the ends are neighbouring floats
                middle = low
            border = _sort(cloud, start, stop, widest, middle, strays) if low < high else (start + stop) // 2
            cells[cell, CHILD] = count
            cells[count, START], cells[count, STOP], cells[count, CHILD] = start, border, 0
            cells[count + 1, START], cells[count + 1, STOP], cells[count + 1, CHILD] = border, stop, 0
            count += 2
        cell += 1
    return count


@shared(**IN_ORDER)
def _ends(values: Floats) -> tuple[float, float]:
    """The least and the largest. LLVM vectorises that only for integers, so they are ranked by their bits."""
    least = most = _rank(np.float64(values[0]).view(np.int64))
    for k in range(len(values)):
        rank = _rank(np.float64(values[k]).view(np.int64))
        least, most = min(least, rank), max(most, rank)
    return np.int64(_rank(least)).view(np.float64), np.int64(_rank(most)).view(np.float64)


@shared(**IN_ORDER)
def _rank(bits: np.int64) -> np.int64:
    """From a float's bits to an integer in the same order, and back."""
    return bits ^ (bits >> 63 & 2**63 - 1)


@shared(**IN_ORDER)
def _sort(cloud: Floats, start: int, stop: int, axis: int, middle: float, strays: Ints) -> int:
    """Put the particles beyond the middle after the others, and return where they start."""
    along, border, count = cloud[axis], start, 0
    for i in indices(start, stop):
        border += along[i] <= middle
    # Listing the strays is faster than a branch that goes either way. Each side has as many as the other.
    for i in indices(start, border):
        strays[np.uint64(count)] = i
        count += along[i] > middle
    for i in indices(border, stop):
        strays[np.uint64(count)] = i
        count += along[i] <= middle
    for stray in indices(0, count // 2):
        one, other = strays[stray], strays[np.uint64(count // 2) + stray]
        for row in range(STRENGTH + 1):
            cloud[row, one], cloud[row, other] = cloud[row, other], cloud[row, one]
    return border


def outlines_of(cloud: Floats, cells: Ints) -> Floats:
    """(C, OUTLINE) for the runs of particles that the rows of `cells` begin with."""
    outlines = np.empty((len(cells), OUTLINE))
    _outline(cloud, cells, outlines)
    return outlines


@kernel(**ANY_ORDER)
def _outline(cloud: Floats, cells: Ints, outlines: Floats) -> None:
    for cell in range(len(cells)):
        start, stop, out = cells[cell, START], cells[cell, STOP], outlines[cell]
        x, y, z = point(cloud, start)
        charge = unsigned = squared = along_x = along_y = along_z = 0.0
        for i in indices(start, stop):
            # Offsets from one particle keep their digits in a cell that lies far from the origin.
            dx, dy, dz, _ = apart(point(cloud, i), (x, y, z))
            weight = abs(cloud[STRENGTH, i])
            charge, unsigned, squared = (
                charge + cloud[STRENGTH, i],
                unsigned + weight,
                squared + weight * weight,
            )
            along_x, along_y, along_z = along_x + weight * dx, along_y + weight * dy, along_z + weight * dz
        x, y, z = x + along_x / unsigned, y + along_y / unsigned, z + along_z / unsigned
        furthest, spread = np.int64(0), 0.0  # the first holds the bits of a square, as in `_ends`
        for i in indices(start, stop):
            square = apart(point(cloud, i), (x, y, z))[3]
            furthest, spread = (
                np.maximum(furthest, np.float64(square).view(np.int64)),
                spread + abs(cloud[STRENGTH, i]) * square,
            )
        out[0], out[1], out[2], out[RADIUS], out[VARIANCE] = (
            x,
            y,
            z,
            math.sqrt(np.int64(furthest).view(np.float64)),
            spread / unsigned,
        )
        out[CHARGE], out[UNSIGNED_CHARGE], out[SQUARED_CHARGE] = charge, unsigned, squared


@shared(**IN_ORDER)
def between(
    outlines: Floats, first: int, second: int, softening_squared: float
) -> tuple[float, float, float, float]:
    """The vector from the second cell's centre to the first's, and their softened distance."""
    dx, dy, dz, square = apart(outlines[first], outlines[second])
    return dx, dy, dz, math.sqrt(softening_squared + square)
