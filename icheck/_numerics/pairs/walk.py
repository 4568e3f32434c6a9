"""The walk over pairs of cells: sum each directly or by a series, or split it, whichever costs least."""

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._numerics.jit import kernel
from icheck._numerics.pairs.agenda import Agenda, empty_agenda, pick, push, split_pair, take
from icheck._numerics.pairs.audit import Audit, Share
from icheck._numerics.pairs.batch import announce, gather
from icheck._numerics.pairs.bounds import COST, ERROR, ORDER, Prices, make_offer
from icheck._numerics.pairs.cells import CHILD, START, STOP
from icheck._numerics.pairs.moments import Forest
from icheck._numerics.pairs.near import WALK_TALLY_LENGTH, add_near, likely_error
from icheck._numerics.pairs.old_direct import add_pairs
from icheck._numerics.pairs.points import SCALARS, TENSOR, Wanted
from icheck._numerics.pairs.series import Workspace, add_series, empty_workspace
from icheck._numerics.pairs.tables import SeriesTables, TensorTables
from icheck._numerics.pairs.tensor import add_tensor_series
from icheck._numerics.simd import WIDTH

_SPLIT_COST = 2.0  # what the two halves of a pair cost, in series of the highest order
_SINGLE_COST = 0.6  # of a pair of particles in single precision
_FINER = 4e3  # the price of error in a sample's second sum, over that in the first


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
    agenda: Agenda,
    space: Workspace,
    tally: Floats,
) -> float:
    cells, stack, current, offer = forest.cells, agenda.stack, agenda.current, agenda.offer
    waiting, waiting_count = agenda.waiting, agenda.waiting_count
    split_cost = _SPLIT_COST * prices.orders[-1]
    error = 0.0
    while height > 0:
        count, offers = take(forest, height, eps2, agenda)
        height -= count
        if offers:
            gather(forest.shapes, agenda.distant[:offers], forest.shapes.shape[1], agenda.shapes)
            make_offer(agenda.shapes, prices, eps2, log, offer)
        for taken in range(count - 1, -1, -1):
            first, second, lane = current[taken, 0], current[taken, 1], current[taken, 2]
            rows = cells[first, START], cells[first, STOP]
            columns = cells[second, START], cells[second, STOP]
            direct_cost = double_cost = float((rows[1] - rows[0] + WIDTH // 2) * (columns[1] - columns[0]))
            if not log and first != second:
                rounding = prices.rounding * likely_error(forest, first, second, eps2)
                direct_cost = min(double_cost, _SINGLE_COST * double_cost + rounding)
            series_cost = np.inf if lane < 0 else offer[COST, lane]
            leaves = cells[first, CHILD] == 0 and cells[second, CHILD] == 0
            if not leaves and min(direct_cost, series_cost) > split_cost:
                height = split_pair(forest, first, second, stack, height)
            elif direct_cost <= series_cost:
                # A close pair of particles can make single precision far worse than was likely.
                limit, is_single = 2 * double_cost / prices.rounding, direct_cost < double_cost
                if not (is_single and add_near(forest, first, second, eps2, wanted, limit, tally)):
                    add_pairs(forest.points, rows, columns, eps2, log, wanted, tally)
            else:
                error += offer[ERROR, lane]
                pick(agenda, first, second, chance)
                order = int(offer[ORDER, lane])
                for cell in (first, second):
                    announce(forest.moments, cell, tables.moment_ends[order])
                filled = push(waiting[order], waiting_count[order], first, second)
                waiting_count[order] = filled % WIDTH
                if filled == WIDTH:
                    _add_batch(forest, waiting[order], order, tables, tensor, eps2, log, space, tally)
    for order in range(len(waiting)):
        if waiting_count[order]:
            rest = waiting[order][: waiting_count[order]]
            _add_batch(forest, rest, order, tables, tensor, eps2, log, space, tally)
            waiting_count[order] = 0
    return error


@kernel()
def _walk_and_resum(
    forest: Forest,
    height: int,
    tables: SeriesTables,
    tensor: tuple[TensorTables, Workspace] | None,
    wanted: Wanted,
    prices: Prices,
    finer: Prices,
    chance: float,
    eps2: float,
    log: bool,
    agenda: Agenda,
    space: Workspace,
    tallies: Floats,
    bounds: Floats,
) -> None:
    """Walk the stack. Then walk each half of the sample that this drew: alike, and at `finer` prices."""
    for walk in range(len(tallies)):
        if walk:
            half, height, chance = (walk - 1) // 2, 0, 0.0
            for pair in agenda.picked[half][: agenda.picked_count[half]]:
                height = push(agenda.stack, height, pair[0], pair[1])
        own = finer if walk and walk % 2 == 0 else prices
        bounds[walk] = _walk(
            forest, height, tables, tensor, wanted, own, chance, eps2, log, agenda, space, tallies[walk]
        )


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
    own, chance = forest.roots[tree], audit.chance if audit else 0.0
    agenda = empty_agenda(forest, tree, len(prices.orders), chance)
    agenda.stack[: len(partners)].T[:] = np.maximum(partners, own), np.minimum(partners, own)
    space, wanted = empty_workspace(forest.moments, tables), TENSOR if tensor else SCALARS
    beside = (tensor, empty_workspace(forest.plain_moments, tensor.series)) if tensor else None
    finer, walks = prices._replace(error=_FINER * prices.error), 5 if audit else 1
    tallies, bounds = np.zeros((walks, WALK_TALLY_LENGTH)), np.zeros(walks)
    arguments = tables, beside, wanted, prices, finer, chance, eps2, log, agenda, space, tallies, bounds
    _walk_and_resum(forest, len(partners), *arguments)
    whole, *resummed = map(Share, tallies, bounds.tolist())
    if audit:
        halves = list(zip(resummed[::2], resummed[1::2], strict=True))
        audit.note(tree, whole, int(agenda.picked_count.sum()), halves)
    return whole
