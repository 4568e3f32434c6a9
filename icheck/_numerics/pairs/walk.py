"""The walk over pairs of cells: sum each directly or by a series, or split it, whichever costs least."""

from typing import NamedTuple

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._numerics.jit import kernel
from icheck._numerics.pairs.audit import Audit, Share
from icheck._numerics.pairs.batch import Batch, empty_batch, gather
from icheck._numerics.pairs.bounds import COST, ERROR, ORDER, Prices, make_offer
from icheck._numerics.pairs.cells import CHILD, RADIUS, START, STOP
from icheck._numerics.pairs.direct import add_pairs
from icheck._numerics.pairs.moments import Forest
from icheck._numerics.pairs.points import SCALARS, TENSOR, Wanted, aligned_zeros
from icheck._numerics.pairs.series import Workspace, add_series, empty_workspace
from icheck._numerics.pairs.tables import SeriesTables, TensorTables
from icheck._numerics.pairs.tensor import WALK_TALLY_LENGTH, add_tensor_series
from icheck._numerics.simd import WIDTH

_SPLIT_COST = 2.0  # what the two halves of a pair cost, in series of the highest order
_FINER = 2e4  # the price of error in a sample's second sum, over that in the first
_MIXER = 0x9E3779B97F4A7C15 - 2**64  # 2⁶⁴ over the golden ratio


class _Agenda(NamedTuple):
    stack: Ints  # (S, 2): pairs of cells yet to be judged
    current: Ints  # (WIDTH, 2): those being judged
    shapes: Batch
    offer: Floats  # (3, WIDTH)
    waiting: Ints  # (order + 1, WIDTH, 2): series wait here until they fill the lanes
    waiting_count: Ints  # (order + 1,)
    picked: Ints  # (2, room, 2): two random samples of the pairs that were summed by a series
    picked_count: Ints  # (2,)


@kernel(inline=True)
def _push(stack: Ints, height: int, first: int, second: int) -> int:
    stack[height, 0], stack[height, 1] = first, second
    return height + 1


@kernel(inline=True)
def _pick(agenda: _Agenda, first: int, second: int, chance: float) -> None:
    """The draw is a hash of the pair, so the threads have no part in it."""
    bits = first << 32 | second
    for _ in range(3):
        bits = (bits ^ bits >> 31 & 2**33 - 1) * _MIXER  # the product wraps around
    draw = (bits >> 11 & 2**53 - 1) * 2.0**-53
    half = int(draw < chance / 2)
    if draw < chance and agenda.picked_count[half] < agenda.picked.shape[1]:
        agenda.picked_count[half] = _push(agenda.picked[half], agenda.picked_count[half], first, second)


@kernel(inline=True)
def _split(forest: Forest, first: int, second: int, stack: Ints, height: int) -> int:
    """Push the parts of a pair, in which the particles of `second` come before those of `first`."""
    child, other_child = forest.cells[first, CHILD], forest.cells[second, CHILD]
    if first == second:
        height = _push(stack, _push(stack, height, child, child), child + 1, child + 1)
        return _push(stack, height, child + 1, child)
    if other_child == 0 or (child > 0 and forest.shapes[first, RADIUS] > forest.shapes[second, RADIUS]):
        return _push(stack, _push(stack, height, child, second), child + 1, second)
    return _push(stack, _push(stack, height, first, other_child), first, other_child + 1)


@kernel(inline=True)
def _add_batch(
    forest: Forest,
    pairs: Ints,
    order: int,
    tables: SeriesTables,
    tensor: tuple[TensorTables, Workspace] | None,
    eps2: float,
    log: bool,
    space: Workspace,
    tally: Floats,
) -> None:
    add_series(forest, pairs, order, tables, eps2, log, space, tally)
    if tensor is not None:
        add_tensor_series(forest, pairs, order, tensor[0], eps2, log, tensor[1], tally)


@kernel()
def _walk(
    forest: Forest,
    height: int,
    tables: SeriesTables,
    tensor: tuple[TensorTables, Workspace] | None,
    wanted: Wanted,
    prices: Prices,
    chance: float,
    eps2: float,
    log: bool,
    agenda: _Agenda,
    space: Workspace,
    tally: Floats,
) -> float:
    cells, stack, current, offer = forest.cells, agenda.stack, agenda.current, agenda.offer
    waiting, waiting_count = agenda.waiting, agenda.waiting_count
    split_cost = _SPLIT_COST * prices.orders[-1]
    error = 0.0
    while height > 0:
        count = min(WIDTH, height)
        height -= count
        for lane in range(count):
            _push(current, lane, stack[height + lane, 0], stack[height + lane, 1])
        gather(forest.shapes, current[:count], forest.shapes.shape[1], agenda.shapes)
        make_offer(agenda.shapes, prices, eps2, log, offer)
        for lane in range(count):
            first, second = current[lane, 0], current[lane, 1]
            rows = cells[first, START], cells[first, STOP]
            columns = cells[second, START], cells[second, STOP]
            direct_cost = (rows[1] - rows[0] + WIDTH // 2) * (columns[1] - columns[0])
            series_cost = np.inf if first == second else offer[COST, lane]
            leaves = cells[first, CHILD] == 0 and cells[second, CHILD] == 0
            if not leaves and min(direct_cost, series_cost) > split_cost:
                height = _split(forest, first, second, stack, height)
            elif direct_cost <= series_cost:
                add_pairs(forest.points, rows, columns, eps2, log, wanted, tally)
            else:
                error += offer[ERROR, lane]
                _pick(agenda, first, second, chance)
                order = int(offer[ORDER, lane])
                filled = _push(waiting[order], waiting_count[order], first, second)
                waiting_count[order] = filled % WIDTH
                if filled == WIDTH:
                    _add_batch(forest, waiting[order], order, tables, tensor, eps2, log, space, tally)
    for order in range(len(waiting)):
        if waiting_count[order]:
            rest = waiting[order][: waiting_count[order]]
            _add_batch(forest, rest, order, tables, tensor, eps2, log, space, tally)
            waiting_count[order] = 0
    return error


def sum_tree(
    forest: Forest,
    tables: SeriesTables,
    tensor: TensorTables | None,
    eps2: float,
    log: bool,
    audit: Audit | None,
    prices: Prices,
    tree: int,
) -> Share:
    """One tree's share of all the pairs. An `audit` is told what a sample of them shows.

    The share is the tree with itself and with every second other tree, so near pairs are spread evenly.
    """
    others = np.arange(len(forest.roots))
    partners = forest.roots[((others + tree) % 2 == 0) == (others <= tree)]
    sizes, chance = np.diff(forest.roots, append=len(forest.cells)), audit.chance if audit else 0.0
    # Over eight times what a sample would hold of all pairs of leaves. Untouched pages cost nothing.
    room = int(chance * len(forest.cells) * (sizes[tree] + 1)) + 64
    # A step down pushes at most 3 WIDTH pairs, and two trees have fewer levels than the larger has cells.
    agenda = _Agenda(
        stack=np.empty((len(partners) + room + 3 * WIDTH * int(sizes.max()), 2), dtype=np.int64),
        current=np.zeros((WIDTH, 2), dtype=np.int64),
        shapes=empty_batch(forest.shapes.shape[1]),
        offer=aligned_zeros(3, WIDTH),
        waiting=np.zeros((len(tables.moment_ends), WIDTH, 2), dtype=np.int64),
        waiting_count=np.zeros(len(tables.moment_ends), dtype=np.int64),
        picked=np.empty((2, room, 2), dtype=np.int64),
        picked_count=np.zeros(2, dtype=np.int64),
    )
    space, wanted = empty_workspace(forest.moments, tables), TENSOR if tensor else SCALARS
    beside = (tensor, empty_workspace(forest.plain_moments, tensor.series)) if tensor else None

    def walk(pairs: Ints, prices: Prices, chance: float = 0.0) -> Share:
        agenda.stack[: len(pairs)], tally = pairs, np.zeros(WALK_TALLY_LENGTH)
        arguments = tables, beside, wanted, prices, chance, eps2, log, agenda, space, tally
        return Share(tally, _walk(forest, len(pairs), *arguments))

    own = forest.roots[tree]
    whole = walk(np.column_stack([np.maximum(partners, own), np.minimum(partners, own)]), prices, chance)
    if audit:
        finer = prices._replace(error=_FINER * prices.error)
        samples = [picked[:count] for picked, count in zip(agenda.picked, agenda.picked_count, strict=True)]
        halves = [(walk(sample, prices), walk(sample, finer)) for sample in samples]
        audit.note(tree, whole, sum(map(len, samples)), halves)
    return whole
