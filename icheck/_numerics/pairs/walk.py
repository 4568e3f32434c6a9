"""The walk over pairs of cells: sum each directly or by a series, or split it, whichever costs least."""

from typing import NamedTuple

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._numerics.pairs.batch import Batch, empty_batch, gather
from icheck._numerics.pairs.bounds import COST, ERROR, ORDER, Prices, make_offer
from icheck._numerics.pairs.cells import CHILD, RADIUS, START, STOP
from icheck._numerics.pairs.compiling import SCALARS, TENSOR, Wanted, borrowing_kernel, inline_kernel
from icheck._numerics.pairs.direct import TALLY_LENGTH, add_pairs
from icheck._numerics.pairs.moments import Forest
from icheck._numerics.pairs.points import aligned_zeros
from icheck._numerics.pairs.series import Workspace, add_series, empty_workspace
from icheck._numerics.pairs.tables import SeriesTables, TensorTables
from icheck._numerics.pairs.tensor import add_tensor_series
from icheck._numerics.simd import WIDTH

_SPLIT_COST = 2.0  # what the two halves of a pair cost, in series of the highest order


class _Agenda(NamedTuple):
    stack: Ints  # (S, 2): pairs of cells yet to be judged
    current: Ints  # (WIDTH, 2): those being judged
    shapes: Batch
    offer: Floats  # (3, WIDTH)
    waiting: Ints  # (order + 1, WIDTH, 2): series wait here until they fill the lanes
    waiting_count: Ints  # (order + 1,)


@inline_kernel
def _push(stack: Ints, height: int, first: int, second: int) -> int:
    stack[height, 0], stack[height, 1] = first, second
    return height + 1


@inline_kernel
def _split(forest: Forest, first: int, second: int, stack: Ints, height: int) -> int:
    """Push the parts of a pair, in which the particles of `second` come before those of `first`."""
    child, other_child = forest.cells[first, CHILD], forest.cells[second, CHILD]
    if first == second:
        height = _push(stack, _push(stack, height, child, child), child + 1, child + 1)
        return _push(stack, height, child + 1, child)
    if other_child == 0 or (child > 0 and forest.shapes[first, RADIUS] > forest.shapes[second, RADIUS]):
        return _push(stack, _push(stack, height, child, second), child + 1, second)
    return _push(stack, _push(stack, height, first, other_child), first, other_child + 1)


@inline_kernel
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


@borrowing_kernel
def _walk(
    forest: Forest,
    height: int,
    tables: SeriesTables,
    tensor: tuple[TensorTables, Workspace] | None,
    wanted: Wanted,
    prices: Prices,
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
                order = int(offer[ORDER, lane])
                filled = _push(waiting[order], waiting_count[order], first, second)
                waiting_count[order] = filled % WIDTH
                if filled == WIDTH:
                    _add_batch(forest, waiting[order], order, tables, tensor, eps2, log, space, tally)
    for order in range(len(waiting)):
        if waiting_count[order]:
            rest = waiting[order][: waiting_count[order]]
            _add_batch(forest, rest, order, tables, tensor, eps2, log, space, tally)
    return error


def sum_tree(
    forest: Forest,
    tables: SeriesTables,
    tensor: TensorTables | None,
    eps2: float,
    log: bool,
    prices: Prices,
    tree: int,
) -> tuple[Floats, float]:
    """The tally, and the bound on its truncation error, of one tree's share of all the pairs.

    The share is the tree with itself and with every second other tree, so near pairs are spread evenly.
    """
    others = np.arange(len(forest.roots))
    partners = forest.roots[((others + tree) % 2 == 0) == (others <= tree)]
    # A step down pushes at most 3 WIDTH pairs, and two trees have fewer levels than the larger has cells.
    levels = int(np.diff(forest.roots, append=len(forest.cells)).max())
    stack = np.empty((len(partners) + 3 * WIDTH * levels, 2), dtype=np.int64)
    stack[: len(partners), 0] = np.maximum(partners, forest.roots[tree])
    stack[: len(partners), 1] = np.minimum(partners, forest.roots[tree])
    agenda = _Agenda(
        stack=stack,
        current=np.zeros((WIDTH, 2), dtype=np.int64),
        shapes=empty_batch(forest.shapes.shape[1]),
        offer=aligned_zeros(3, WIDTH),
        waiting=np.zeros((len(prices.orders), WIDTH, 2), dtype=np.int64),
        waiting_count=np.zeros(len(prices.orders), dtype=np.int64),
    )
    tally, space = np.zeros(TALLY_LENGTH), empty_workspace(forest.moments, tables)
    beside = (tensor, empty_workspace(forest.plain_moments, tensor.series)) if tensor else None
    wanted = TENSOR if tensor else SCALARS
    return tally, _walk(
        forest, len(partners), tables, beside, wanted, prices, eps2, log, agenda, space, tally
    )
