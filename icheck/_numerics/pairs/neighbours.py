"""Which particles lie within a cutoff of each other: a Verlet list, found through a grid of cells.

The grid wraps around, so that a particle which has left the cloud costs nothing.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from icheck._arrays import Floats, Ints
from icheck._numerics.jit import kernel

STALE, LISTED, ALL_PAIRS = range(3)
_FEWEST = 100  # particles, for which a list pays
_ROOM_EACH, _LEAST_ROOM = 300, 4_000_000  # for pairs


class Neighbours(NamedTuple):
    """Particle i's are the earlier ones `others[starts[i]:starts[i + 1]]`, while `state` holds LISTED.

    Attributes:
        reach: The cutoff and the `skin`. The list holds until a particle has moved by half the skin.
        anchors: (N, 3): the positions that it was made for.
        cells: (N,): each particle's. The grid has 2**`bits` along each axis.
        ends, order, placed: Where each cell's particles end; these in rising order; and their anchors, (N, 3).
    """

    reach: float
    skin: float
    state: Ints
    starts: Ints
    others: NDArray[np.int32]
    anchors: Floats
    bits: int
    cells: Ints
    ends: Ints
    order: Ints
    placed: Floats


def empty_list(count: int, cutoff: float, skin: float) -> Neighbours:
    """`skin` is a share of the cutoff, which may be infinite."""
    state = STALE if count >= _FEWEST and cutoff < math.inf else ALL_PAIRS
    count *= state == STALE
    room = min(count * count // 2, max(_ROOM_EACH * count, _LEAST_ROOM))
    bits = max(count.bit_length() // 3, 2)
    starts, cells, ends, order = (np.empty(size, np.int64) for size in (count + 1, count, 8**bits + 1, count))
    return Neighbours(
        cutoff * (1 + skin), cutoff * skin, np.array([state]), starts, np.empty(room, np.int32),
        np.empty((count, 3)), bits, cells, ends, order, np.empty((count, 3)),
    )  # fmt: skip


@kernel()
def _sort(near: Neighbours) -> None:
    """By counting. Cell c then runs from `ends[c]` to `ends[c + 1]`."""
    x, ends, mask = near.anchors, near.ends, (1 << near.bits) - 1
    for cell in range(len(ends)):
        ends[cell] = 0
    for i in range(len(x)):
        cell = 0
        for axis in range(3):
            place = x[i, axis] / near.reach
            if abs(place) < 1e18:  # beyond that, two positions are the same or far apart
                cell |= (math.floor(place) & mask) << axis * near.bits
        near.cells[i] = cell
        ends[cell] += 1
    for cell in range(1, len(ends)):
        ends[cell] += ends[cell - 1]
    for i in range(len(x) - 1, -1, -1):
        ends[near.cells[i]] -= 1
        near.order[ends[near.cells[i]]] = i
        for axis in range(3):
            near.placed[ends[near.cells[i]], axis] = x[i, axis]


@kernel()
def _fill(near: Neighbours) -> int:
    """List the pairs among the anchors. Returns the new state: if they are too many, all pairs are tried."""
    _sort(near)
    placed, bits, used, square = near.placed, near.bits, 0, near.reach * near.reach
    mask = (1 << bits) - 1
    for i in range(len(placed)):
        near.starts[i] = used
        if used + i > len(near.others):
            return STALE
        x, y, z = near.anchors[i, 0], near.anchors[i, 1], near.anchors[i, 2]
        for around in range(27):
            cell = 0
            for axis, step in enumerate((around % 3, around // 3 % 3, around // 9)):
                cell |= (((near.cells[i] >> axis * bits) + step - 1) & mask) << axis * bits
            for k in range(near.ends[cell], near.ends[cell + 1]):
                if near.order[k] >= i:
                    break
                dx, dy, dz = x - placed[k, 0], y - placed[k, 1], z - placed[k, 2]
                near.others[used] = near.order[k]
                used += dx * dx + dy * dy + dz * dz < square
    near.starts[len(placed)] = used
    return LISTED


@kernel()
def renew(near: Neighbours, memory: Floats, first: int, row: int, stride: int) -> bool:
    """Whether the list holds for the positions at `first + axis * row + particle * stride`. It is remade if need be."""
    x, moved = near.anchors, 0.0
    if near.state[0] == LISTED:
        for i in range(len(x)):
            square = 0.0
            for axis in range(3):
                square += (memory[first + axis * row + i * stride] - x[i, axis]) ** 2
            moved = moved if square <= moved else square
        if not 4 * moved <= near.skin * near.skin:
            near.state[0] = STALE
    if near.state[0] == STALE:
        for i in range(len(x)):
            for axis in range(3):
                x[i, axis] = memory[first + axis * row + i * stride]
        near.state[0] = _fill(near)
    return bool(near.state[0] == LISTED)
