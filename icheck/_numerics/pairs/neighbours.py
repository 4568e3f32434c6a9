"""Which particles lie within a cutoff of each other: a Verlet list, found through hashed cells.

Cells are hashed, so that a particle which has left the cloud costs nothing.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from icheck._arrays import Floats, Ints
from icheck._numerics.pairs.compiling import inline_kernel, inner_kernel

STALE, LISTED, ALL_PAIRS = range(3)
_FEWEST = 100  # particles, for which a list pays
_ROOM_EACH, _LEAST_ROOM = 300, 4_000_000  # for pairs


class Neighbours(NamedTuple):
    """Particle i's are the earlier ones `others[starts[i]:starts[i + 1]]`, while `state` holds LISTED.

    Attributes:
        reach: The cutoff and the `skin`. The list holds until a particle has moved by half the skin.
        anchors: (N, 3): the positions that it was made for.
        cells, heads, links: (N, 3): each particle's cell; a bucket's last particle; the one before each in it.
    """

    reach: float
    skin: float
    state: Ints
    starts: Ints
    others: NDArray[np.int32]
    anchors: Floats
    cells: Ints
    heads: Ints
    links: Ints


def empty_list(count: int, cutoff: float, skin: float) -> Neighbours:
    """`skin` is a share of the cutoff, which may be infinite."""
    state = STALE if count >= _FEWEST and cutoff < math.inf else ALL_PAIRS
    count *= state == STALE
    room = min(count * count // 2, max(_ROOM_EACH * count, _LEAST_ROOM))
    starts, heads, links = (np.empty(size, np.int64) for size in (count + 1, 2 << count.bit_length(), count))
    return Neighbours(
        cutoff * (1 + skin), cutoff * skin, np.array([state]), starts, np.empty(room, np.int32),
        np.empty((count, 3)), np.empty((count, 3), np.int64), heads, links,
    )  # fmt: skip


@inline_kernel
def _bucket(near: Neighbours, a: int, b: int, c: int) -> int:
    return (a + b * 73856093 + c * 19349663) & (len(near.heads) - 1)


@inner_kernel
def _fill(near: Neighbours) -> int:
    """List the pairs among the anchors. Returns the new state: all pairs are tried where a list cannot be had."""
    x, cells, used, square = near.anchors, near.cells, 0, near.reach * near.reach
    for bucket in range(len(near.heads)):
        near.heads[bucket] = -1
    for i in range(len(x)):
        near.starts[i] = used
        for axis in range(3):
            place = x[i, axis] / near.reach
            if not abs(place) < 1e9:
                return ALL_PAIRS
            cells[i, axis] = math.floor(place)
        for around in range(27):
            a, b, c = (
                cells[i, 0] + around % 3 - 1,
                cells[i, 1] + around // 3 % 3 - 1,
                cells[i, 2] + around // 9 - 1,
            )
            j = near.heads[_bucket(near, a, b, c)]
            while j >= 0:
                if used == len(near.others):
                    return ALL_PAIRS
                dx, dy, dz = x[i, 0] - x[j, 0], x[i, 1] - x[j, 1], x[i, 2] - x[j, 2]
                near.others[used] = j
                is_there = (cells[j, 0] == a) & (cells[j, 1] == b) & (cells[j, 2] == c)
                used += is_there & (dx * dx + dy * dy + dz * dz < square)
                j = near.links[j]
        bucket = _bucket(near, cells[i, 0], cells[i, 1], cells[i, 2])
        near.links[i], near.heads[bucket] = near.heads[bucket], i
    near.starts[len(x)] = used
    return LISTED


@inner_kernel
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
