"""Which particles lie within a cutoff of each other: a Verlet list, found through a grid of cells.

The list is remade inside the stepper's kernel, where SciPy's trees cannot be called. The grid wraps around, so
that a particle which has left the cloud costs nothing.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from icheck._arrays import Floats, Ints
from icheck._numerics.compiled import shared
from icheck._numerics.pairs.laws import apart, point
from icheck._numerics.vectorising import ANY_ORDER, IN_ORDER, indices

STALE, LISTED, ALL_PAIRS = range(3)
_FEWEST = 100  # particles, for which a list pays
_ROOM_EACH, _LEAST_ROOM = 300, 4_000_000  # for pairs


class VerletList(NamedTuple):
    """Particle i's neighbours are the earlier ones `others[starts[i]:starts[i + 1]]`, while `state` holds LISTED.

    Attributes:
        reach: The cutoff plus the `skin`. The list holds until a particle has moved by half the skin.
        anchors: (3, N): the positions that it was made for.
        cells: (N,): each particle's cell. The grid has 2**`bits` of them along each axis.
        ends, order: Cell c holds the particles `order[ends[c]:ends[c + 1]]`, in rising order.
        placed: (N, 3): their anchors, in that order.
    """

    reach: float
    skin: float
    state: Ints
    starts: Ints
    others: NDArray[np.uint32]
    anchors: Floats
    bits: int
    cells: Ints
    ends: Ints
    order: Ints
    placed: Floats


def empty_list(count: int, cutoff: float, skin: float) -> VerletList:
    """`skin` is a share of the cutoff, which may be infinite."""
    state = STALE if count >= _FEWEST and cutoff < math.inf else ALL_PAIRS
    count *= state == STALE
    room = min(count * (count + 1) // 2, max(_ROOM_EACH * count, _LEAST_ROOM))
    bits = max(count.bit_length() // 3, 2)
    starts, cells, ends, order = (np.empty(size, np.int64) for size in (count + 1, count, 8**bits + 1, count))
    return VerletList(
        cutoff * (1 + skin), cutoff * skin, np.array([state]), starts, np.empty(room, np.uint32),
        np.empty((3, count)), bits, cells, ends, order, np.empty((count, 3)),
    )  # fmt: skip


@shared(**ANY_ORDER)
def renew(near: VerletList, x: Floats) -> bool:
    """Whether the list holds for the positions (3, N or more). It is remade if need be."""
    anchors, strays = near.anchors, 0
    if near.state[0] == LISTED:
        for i in range(anchors.shape[1]):
            strays += not 4 * apart(point(x, i), point(anchors, i))[3] <= near.skin * near.skin
    if strays or near.state[0] == STALE:
        _sort(near, x)
        near.state[0] = _fill(near)
    return bool(near.state[0] == LISTED)


@shared(**IN_ORDER)
def _sort(near: VerletList, x: Floats) -> None:
    """Anchor the particles, and sort them into their cells by counting."""
    ends, mask = near.ends, (1 << near.bits) - 1
    for cell in range(len(ends)):
        ends[cell] = 0
    for i in range(len(near.cells)):
        cell = 0
        for axis in range(3):
            near.anchors[axis, i] = x[axis, i]
            place = x[axis, i] / near.reach
            if abs(place) < 1e18:  # beyond that, two positions are the same or far apart
                cell |= (math.floor(place) & mask) << axis * near.bits
        near.cells[i] = cell
        ends[cell] += 1
    for cell in range(1, len(ends)):
        ends[cell] += ends[cell - 1]
    for i in range(len(near.cells) - 1, -1, -1):
        ends[near.cells[i]] -= 1
        near.order[ends[near.cells[i]]] = i
        for axis in range(3):
            near.placed[ends[near.cells[i]], axis] = x[axis, i]


@shared(**IN_ORDER)
def _fill(near: VerletList) -> int:
    """List the pairs among the anchors, and return the new state. If they are too many, the list stays stale."""
    placed, bits, used, square = near.placed, near.bits, 0, near.reach * near.reach
    mask = (1 << bits) - 1
    for i in range(len(placed)):
        near.starts[i] = used
        if used + i > len(near.others):
            return STALE
        here = point(near.anchors, i)
        for around in range(27):
            cell = 0
            for axis, step in enumerate((around % 3, around // 3 % 3, around // 9)):
                cell |= (((near.cells[i] >> axis * bits) + step - 1) & mask) << axis * bits
            for k in indices(near.ends[cell], near.ends[cell + 1]):
                if near.order[k] >= i:
                    break
                # Writing each and counting some is faster than a branch that goes either way.
                near.others[np.uint64(used)] = near.order[k]
                used += apart(here, placed[k])[3] < square
    near.starts[len(placed)] = used
    return LISTED
