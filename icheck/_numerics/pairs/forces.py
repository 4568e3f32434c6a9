"""The forces, summed over every pair once."""

import math

import numpy as np

from icheck._arrays import Floats
from icheck._numerics.jit import kernel
from icheck._numerics.pairs.direct import balanced_rows
from icheck._numerics.pairs.points import ROWS, Span, pack, pack_into, room_for
from icheck._numerics.simd import (
    WIDTH,
    broadcast,
    count_from,
    if_less,
    inverse_root,
    load,
    repeat,
    store,
    total,
)
from icheck._numerics.threads import thread_map

_TILE = 512  # the positions, strengths and fields of a tile fit a 32 kB cache
_THREADED_FROM = 2000  # below this, starting threads costs what they save
_MOST_TASKS = 16  # each has a field array of its own


@kernel(inline=True)
def _add_row(points: Floats, i: int, columns: Span, eps2: float, log: bool, fields: Floats) -> None:
    stride = points.shape[1]
    x, y, z = repeat(points, i), repeat(points, stride + i), repeat(points, 2 * stride + i)
    own = repeat(points, 3 * stride + i)
    along_x = along_y = along_z = broadcast(0.0)
    for j in range(columns[0], columns[1], WIDTH):
        dx = x - load(points, j)
        dy = y - load(points, stride + j)
        dz = z - load(points, 2 * stride + j)
        square = eps2 + dx * dx + dy * dy + dz * dz
        if log:
            slope = 1.0 / square
        else:
            inverse = inverse_root(square)
            slope = inverse * inverse * inverse
        if j + WIDTH > i:
            slope = if_less(count_from(j), float(i), slope, 0.0)
        push, recoil = slope * load(points, 3 * stride + j), slope * own
        along_x += push * dx
        along_y += push * dy
        along_z += push * dz
        store(fields, j, load(fields, j) - recoil * dx)
        store(fields, stride + j, load(fields, stride + j) - recoil * dy)
        store(fields, 2 * stride + j, load(fields, 2 * stride + j) - recoil * dz)
    fields[0, i] += total(along_x)
    fields[1, i] += total(along_y)
    fields[2, i] += total(along_z)


@kernel()
def _add_fields(points: Floats, rows: Span, eps2: float, log: bool, fields: Floats) -> None:
    """Add the force per unit strength, (3, padded N), from the pairs j < i with i in the range `rows`."""
    for tile in range(0, rows[1], _TILE):
        for i in range(max(rows[0], tile), rows[1]):
            columns = tile, min(tile + _TILE, i)
            if log:  # constant flags keep the branch out of the inner loop
                _add_row(points, i, columns, eps2, True, fields)
            else:
                _add_row(points, i, columns, eps2, False, fields)


@kernel()
def _unpack(fields: Floats, strengths: Floats, forces: Floats) -> bool:
    """Fill `forces` (N, D), and tell whether they are all finite."""
    packed = 0
    finite = True
    for i in range(len(strengths)):
        for axis in range(forces.shape[1]):
            forces[i, axis] = strengths[i] * fields[axis, packed] if strengths[i] != 0 else 0.0
            finite &= math.isfinite(forces[i, axis])
        packed += strengths[i] != 0
    return finite


@kernel()
def _fill_few(
    positions: Floats, strengths: Floats, eps2: float, log: bool, room: Floats, forces: Floats
) -> bool:
    points, fields = room[:ROWS], room[ROWS:]
    count = pack_into(positions, strengths, points)
    _add_fields(points, (0, count), eps2, log, fields)
    return count >= 0 and _unpack(fields, strengths, forces)


def fill_forces(
    positions: Floats, strengths: Floats, eps2: float, log: bool, forces: Floats, last: int
) -> bool:
    """Fill `forces` (N, D), of which only the `last` must be whole. False if the input or any term is not finite."""
    if len(strengths) < _THREADED_FROM:
        return _fill_few(positions, strengths, eps2, log, room_for(len(strengths), ROWS + 3), forces)
    points, count = pack(positions, strengths)
    if count < 0:
        return False

    def fields_of(rows: Span) -> Floats:
        fields = room_for(len(strengths), 3)
        _add_fields(points, rows, eps2, log, fields)
        return fields

    parts = thread_map(
        fields_of, balanced_rows(count, _MOST_TASKS) if last >= count else [(count - last, count)]
    )
    with np.errstate(invalid="ignore", over="ignore"):
        fields = sum(parts[1:], parts[0])
    return _unpack(fields, strengths, forces)
