"""Sorting particles into a binary tree of cells."""

import math
from functools import partial

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._numerics.jit import kernel
from icheck._numerics.pairs.points import ROWS, Span
from icheck._numerics.simd import WIDTH, broadcast, count_from, if_less, load, magnitude, repeat, store, total
from icheck._numerics.threads import thread_map

# Columns of a table of cells. The second child follows the first, and a leaf has CHILD = 0.
START, STOP, CHILD = range(3)

# A cell's outline is its centre of |strength|, x, y and z, and then these. It fills one vector.
RADIUS, CHARGE, UNSIGNED_CHARGE, SQUARED_CHARGE, VARIANCE = range(3, 8)

_SMALLEST_STAGE = 50_000  # particles; below this, starting threads costs what they save


@kernel()
def _widest_axis(points: Floats, start: int, stop: int) -> tuple[int, float, float]:
    """The axis along which the particles reach furthest, and their ends on it."""
    widest, spare = (0, points[0, start], points[0, start]), np.empty(2 * WIDTH)
    for axis in range(3):
        row = axis * points.shape[1]
        low = high = first = repeat(points, row + start)
        for i in range(start, stop, WIDTH):
            value = if_less(count_from(i), float(stop), load(points, row + i), first)
            low, high = if_less(value, low, value, low), if_less(high, value, value, high)
        store(spare, 0, low)
        store(spare, WIDTH, high)
        lowest, highest = spare[0], spare[WIDTH]
        for lane in range(WIDTH):
            lowest, highest = min(lowest, spare[lane]), max(highest, spare[WIDTH + lane])
        if highest - lowest > widest[2] - widest[1]:
            widest = axis, lowest, highest
    return widest


@kernel()
def _halve(points: Floats, start: int, stop: int, strays: Ints) -> int:
    """Sort the particles to the sides of the middle of their box. Returns the start of the second side."""
    axis, low, high = _widest_axis(points, start, stop)
    if low == high:
        return (start + stop) // 2
    middle = 0.5 * low + 0.5 * high
    if not low <= middle < high:  # the ends are neighbouring floats
        middle = low
    below = broadcast(0.0)
    for i in range(start, stop, WIDTH):
        value = if_less(count_from(i), float(stop), load(points, axis * points.shape[1] + i), high)
        below += if_less(middle, value, 0.0, 1.0)
    border, count = start + int(total(below)), 0
    # Listing the strays is faster than a branch that goes either way. Each side has as many as the other.
    for i in range(start, stop):
        strays[count] = i
        count += (points[axis, i] <= middle) != (i < border)
    for stray in range(count // 2):
        one, other = strays[stray], strays[count // 2 + stray]
        for row in range(ROWS):
            points[row, one], points[row, other] = points[row, other], points[row, one]
    return border


@kernel()
def _grow(points: Floats, cells: Ints, limit: int, strays: Ints) -> int:
    cell, count = 0, 1
    while cell < count:
        start, stop = cells[cell, START], cells[cell, STOP]
        if stop - start > limit:
            border = _halve(points, start, stop, strays)
            cells[cell, CHILD] = count
            cells[count, START], cells[count, STOP] = start, border
            cells[count + 1, START], cells[count + 1, STOP] = border, stop
            count += 2
        cell += 1
    return count


def split(points: Floats, span: Span, limit: int) -> Ints:
    """Reorder a span of `points` into cells (C, 3), the root first, with at most `limit` in a leaf."""
    cells = np.zeros((2 * (span[1] - span[0]), 3), dtype=np.int64)  # untouched pages cost nothing
    cells[0, :CHILD] = span
    return cells[: _grow(points, cells, limit, np.empty(span[1] - span[0], np.int64))].copy()


def divide(points: Floats, span: Span, limit: int) -> list[Span]:
    """The leaves of `split`, in order. It goes in stages, so that threads can share all but the first."""
    spans, stage = [span], 3 * (span[1] - span[0]) // 4
    while True:
        stage = stage if stage > max(limit, _SMALLEST_STAGE) else limit
        cells = np.concatenate(thread_map(partial(split, points, limit=stage), spans))
        spans = sorted((start, stop) for start, stop, child in cells.tolist() if not child)
        if stage == limit:
            return spans
        stage //= 4


@kernel()
def outline(points: Floats, start: int, stop: int, out: Floats) -> None:
    """Write the outline of a span of particles to the start of `out`."""
    stride = points.shape[1]
    # Offsets from one particle keep their digits in a cell that lies far from the origin.
    x, y, z = points[0, start], points[1, start], points[2, start]
    charge = unsigned = squared = along_x = along_y = along_z = broadcast(0.0)
    for i in range(start, stop, WIDTH):
        strength = if_less(count_from(i), float(stop), load(points, 3 * stride + i), 0.0)
        weight = magnitude(strength)
        charge += strength
        unsigned += weight
        squared += weight * weight
        along_x += weight * (load(points, i) - x)
        along_y += weight * (load(points, stride + i) - y)
        along_z += weight * (load(points, 2 * stride + i) - z)
    mass = total(unsigned)
    x, y, z = x + total(along_x) / mass, y + total(along_y) / mass, z + total(along_z) / mass

    furthest = variance = broadcast(0.0)
    for i in range(start, stop, WIDTH):
        dx, dy, dz = load(points, i) - x, load(points, stride + i) - y, load(points, 2 * stride + i) - z
        r2 = if_less(count_from(i), float(stop), dx * dx + dy * dy + dz * dz, 0.0)
        furthest = if_less(furthest, r2, r2, furthest)
        variance += magnitude(load(points, 3 * stride + i)) * r2
    store(out, 0, furthest)
    radius2 = 0.0
    for lane in range(WIDTH):
        radius2 = max(radius2, out[lane])
    out[0], out[1], out[2], out[RADIUS] = x, y, z, math.sqrt(radius2)
    out[CHARGE], out[UNSIGNED_CHARGE], out[SQUARED_CHARGE] = total(charge), mass, total(squared)
    out[VARIANCE] = total(variance) / mass


@kernel(inline=True)
def squared_distance(outlines: Floats, first: int, second: int) -> float:
    """Between the centres of two cells."""
    one, other = outlines[first], outlines[second]
    return float((one[0] - other[0]) ** 2 + (one[1] - other[1]) ** 2 + (one[2] - other[2]) ** 2)
