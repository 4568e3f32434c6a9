"""The pairs of cells that a walk has yet to deal with."""

from typing import NamedTuple

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._numerics.jit import kernel
from icheck._numerics.pairs.batch import Batch, empty_batch
from icheck._numerics.pairs.bounds import may_converge
from icheck._numerics.pairs.cells import CHILD, RADIUS
from icheck._numerics.pairs.moments import Forest
from icheck._numerics.simd import WIDTH, aligned_zeros

_MOST_TAKEN = 4 * WIDTH
_MIXER = 0x9E3779B97F4A7C15 - 2**64  # 2⁶⁴ over the golden ratio


class Agenda(NamedTuple):
    stack: Ints  # (S, 2): pairs of cells yet to be judged
    current: Ints  # (_MOST_TAKEN, 3): those being judged, each with its lane in the offer or -1
    distant: Ints  # (WIDTH, 2): those of them that get an offer
    shapes: Batch
    offer: Floats  # (3, WIDTH)
    waiting: Ints  # (order + 1, WIDTH, 2): series wait here until they fill the lanes
    waiting_count: Ints  # (order + 1,)
    picked: Ints  # (2, room, 2): two random samples of the pairs that were summed by a series
    picked_count: Ints  # (2,)


def empty_agenda(forest: Forest, tree: int, orders: int, chance: float) -> Agenda:
    """Room for the walk of one tree with all the others, and for a sample that is drawn with this `chance`."""
    sizes = np.diff(forest.roots, append=len(forest.cells))
    # Over eight times what a sample would hold of all pairs of leaves. Untouched pages cost nothing.
    room = int(chance * len(forest.cells) * (sizes[tree] + 1)) + 64
    # A step down pushes at most 3 _MOST_TAKEN pairs, and two trees have fewer levels than the larger has cells.
    return Agenda(
        stack=np.empty((len(sizes) + room + 3 * _MOST_TAKEN * int(sizes.max()), 2), dtype=np.int64),
        current=np.zeros((_MOST_TAKEN, 3), dtype=np.int64),
        distant=np.zeros((WIDTH, 2), dtype=np.int64),
        shapes=empty_batch(forest.shapes.shape[1]),
        offer=aligned_zeros(3, WIDTH),
        waiting=np.zeros((orders, WIDTH, 2), dtype=np.int64),
        waiting_count=np.zeros(orders, dtype=np.int64),
        picked=np.empty((2, room, 2), dtype=np.int64),
        picked_count=np.zeros(2, dtype=np.int64),
    )


@kernel(inline=True)
def push(stack: Ints, height: int, first: int, second: int) -> int:
    stack[height, 0], stack[height, 1] = first, second
    return height + 1


@kernel(inline=True)
def take(forest: Forest, height: int, eps2: float, agenda: Agenda) -> tuple[int, int]:
    """Copy pairs from the top of the stack until the distant ones fill the lanes. Counts all, and those."""
    count = offers = 0
    while offers < WIDTH and count < min(height, _MOST_TAKEN):
        first, second = agenda.stack[height - 1 - count, 0], agenda.stack[height - 1 - count, 1]
        is_distant = may_converge(forest.shapes, first, second, eps2)
        agenda.current[count, 2] = offers if is_distant else -1
        count = push(agenda.current, count, first, second)
        push(agenda.distant, offers, first, second)
        offers += is_distant
    return count, offers


@kernel(inline=True)
def pick(agenda: Agenda, first: int, second: int, chance: float) -> None:
    """The draw is a hash of the pair, so the threads have no part in it."""
    bits = first << 32 | second
    for _ in range(3):
        bits = (bits ^ bits >> 31 & 2**33 - 1) * _MIXER  # the product wraps around
    draw = (bits >> 11 & 2**53 - 1) * 2.0**-53
    half = int(draw < chance / 2)
    if draw < chance and agenda.picked_count[half] < agenda.picked.shape[1]:
        agenda.picked_count[half] = push(agenda.picked[half], agenda.picked_count[half], first, second)


@kernel(inline=True)
def split_pair(forest: Forest, first: int, second: int, stack: Ints, height: int) -> int:
    """Push the parts of a pair, in which the particles of `second` come before those of `first`."""
    child, other_child = forest.cells[first, CHILD], forest.cells[second, CHILD]
    if first == second:
        height = push(stack, push(stack, height, child, child), child + 1, child + 1)
        return push(stack, height, child + 1, child)
    if other_child == 0 or (child > 0 and forest.shapes[first, RADIUS] > forest.shapes[second, RADIUS]):
        return push(stack, push(stack, height, child, second), child + 1, second)
    return push(stack, push(stack, height, first, other_child), first, other_child + 1)
