"""Carry centroids and second moments through linear maps: c → U c + u, and S → U S Uᵀ."""

from itertools import product
from typing import NamedTuple

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._between.stencils import REACH
from icheck._between.transfer import Blocks
from icheck._numerics.jit import kernel
from icheck._numerics.simd import (
    WIDTH,
    Vector,
    aligned_empty,
    broadcast,
    in_whole_vectors,
    load,
    store,
    transpose,
)
from icheck._sums.sums import Layout


class Recipe(NamedTuple):
    """How maps act on a row of packed sums.

    From `first` on, each column is the sum of its terms: two entries of the maps times a column. Past the
    maps' entries stands a 1. The other columns stay as they are.
    """

    first: int
    ends: Ints  # of the terms of each column
    terms: Ints  # (terms, 3): places times WIDTH, since the kernels hold a vector in each


def recipe_for(layout: Layout, blocks: Blocks, ones: int) -> Recipe:
    """Column `ones` holds 1, through which u acts. In an interpolant's slopes and errors it is 0."""
    size, groups = 2 * len(layout.axes), len(layout.grouping.couplings)
    unit, centroids = blocks.count * blocks.size**2, size * layout.has_centroid
    columns = []
    for group, own in product(range(groups), range(centroids)):
        first = groups + group * size
        terms = [(blocks.place(group, own, other), unit, first + other) for other in blocks.mixed_with(own)]
        columns.append(terms + [(blocks.place(group, own, size), unit, ones)] * blocks.has_offset)
    for group, (row, column) in product(range(groups), layout.entries):
        first = groups * (1 + centroids) + group * len(layout.entries)
        columns.append(
            [
                (blocks.place(group, row, k), blocks.place(group, column, m), first + layout.places[k, m])
                for k, m in product(blocks.mixed_with(row), blocks.mixed_with(column))
            ]
        )
    return Recipe(groups, np.cumsum([len(terms) for terms in columns]), WIDTH * np.concatenate(columns))


def to_anchors(rows: Floats, steps: Floats, dumps: Ints, sizes: Ints, recipe: Recipe) -> Floats:
    """(I, S, Q): `rows` (F, Q) at each stencil's dumps, carried to the start of its interval.

    Each interval has its own anchor, since over many intervals the map can be unstable. Q must be `padded`.
    """
    assert rows.shape[1] % WIDTH == dumps.shape[1] % WIDTH == 0 and rows.flags.c_contiguous
    columns, width = rows.shape[1], (steps[0].size // WIDTH + 1) * WIDTH
    result, chained = aligned_empty(*dumps.shape, columns), aligned_empty(2 * REACH + 2, width)
    chained.fill(1.0)
    room = chained, aligned_empty(width, WIDTH), aligned_empty(columns, WIDTH), aligned_empty(columns, WIDTH)
    _to_anchors(rows, steps, _inverses(steps), dumps, sizes, recipe, (0,) * steps.shape[-1], room, result)
    return result


def from_anchors(rows: Floats, maps: Floats, recipe: Recipe) -> Floats:
    """(Q, P, s): `rows` (P, s, Q), carried on through `maps` (P, s, B, b, b). Q must be `padded`."""
    assert rows.shape[2] % WIDTH == 0 and rows.flags.c_contiguous
    count = rows.shape[0] * rows.shape[1]
    carried = aligned_empty(rows.shape[2], in_whole_vectors(count))
    room = aligned_empty(maps[0, 0].size + WIDTH, WIDTH), aligned_empty(rows.shape[2], WIDTH)
    _from_anchors(rows.reshape(count, -1), maps.reshape(count, -1), recipe, room, carried)
    return carried[:, :count].reshape(-1, *rows.shape[:2])


def _inverses(steps: Floats) -> Floats:
    if steps.shape[-1] > 2:
        try:
            return np.asarray(np.linalg.inv(steps), dtype=float)
        except np.linalg.LinAlgError:
            return np.full_like(steps, np.nan)
    a, b, c, d = steps[..., 0, 0], steps[..., 0, 1], steps[..., 1, 0], steps[..., 1, 1]
    return np.asarray(np.stack([d, -b, -c, a], axis=-1) / (a * d - b * c)[..., None]).reshape(steps.shape)


@kernel(inline=True)
def _turn(table: Floats, starts: Ints, columns: int, out: Floats) -> None:
    """The rows of `table` that begin at `starts` become the lanes of `out` (columns, WIDTH)."""
    for column in range(0, columns, WIDTH):
        transpose(table, starts, column, out, column * WIDTH)


@kernel(inline=True)
def _carried(recipe: Recipe, column: int, maps: Floats, rows: Floats) -> Vector:
    """One column of WIDTH `rows` after their `maps`, both as `_turn` gives them."""
    place, terms = column - recipe.first, recipe.terms
    if place < 0 or place >= len(recipe.ends):
        return load(rows, column * WIDTH)
    value = broadcast(0.0)
    for term in range(recipe.ends[place - 1] if place else 0, recipe.ends[place]):
        value += load(maps, terms[term, 0]) * load(maps, terms[term, 1]) * load(rows, terms[term, 2])
    return value


@kernel(fused=True)
def _to_anchors(
    rows: Floats,
    steps: Floats,
    inverses: Floats,
    dumps: Ints,
    sizes: Ints,
    recipe: Recipe,
    tag: tuple[int, ...],
    room: tuple[Floats, ...],
    result: Floats,
) -> None:
    n, blocks, (intervals, points), columns = len(tag), steps.shape[1], dumps.shape, rows.shape[1]
    chained, maps, gathered, carried = (
        room  # `chained` leads from dump `interval + place - REACH` to the anchor
    )
    width = len(maps)
    for entry in range(blocks * n * n):
        chained[REACH, entry] = entry // n % n == entry % n
    in_rows, in_chained, in_carried = (
        np.empty(WIDTH, np.int64),
        np.empty(WIDTH, np.int64),
        np.empty(WIDTH, np.int64),
    )
    block_of_result = np.empty((WIDTH, WIDTH))
    for interval in range(intervals):
        lowest = highest = interval
        for point in range(sizes[interval]):
            lowest, highest = min(lowest, dumps[interval, point]), max(highest, dumps[interval, point])
        for count in range(highest - lowest):
            ahead = count < highest - interval
            place = REACH + count + 1 if ahead else REACH + highest - interval - count - 1
            nearer = place - 1 if ahead else place + 1
            step = interval + min(place, nearer) - REACH
            for block in range(blocks):
                for i in range(n):
                    row = (block * n + i) * n
                    for j in range(n):
                        total = 0.0
                        for k in range(n):
                            factor = inverses[step, block, k, j] if ahead else steps[step, block, k, j]
                            total += chained[nearer, row + k] * factor
                        chained[place, row + j] = total
        for first in range(0, points, WIDTH):
            for lane in range(WIDTH):
                dump = dumps[interval, first + lane] if first + lane < sizes[interval] else interval
                in_rows[lane], in_chained[lane] = dump * columns, (dump - interval + REACH) * width
                in_carried[lane] = lane * WIDTH
            _turn(rows, in_rows, columns, gathered)
            _turn(chained, in_chained, width, maps)
            for column in range(columns):
                store(carried, column * WIDTH, _carried(recipe, column, maps, gathered))
            for column in range(0, columns, WIDTH):
                transpose(carried, in_carried, column * WIDTH, block_of_result, 0)
                for lane in range(WIDTH):
                    offset = (interval * points + first + lane) * columns + column
                    store(result, offset, load(block_of_result, lane * WIDTH))


@kernel()
def _from_anchors(
    rows: Floats, maps: Floats, recipe: Recipe, room: tuple[Floats, ...], result: Floats
) -> None:
    """The result has whole vectors of nodes. The last node fills the spare lanes."""
    (nodes, columns), entries = rows.shape, maps.shape[1]
    (turned, gathered), starts = room, np.empty(WIDTH, np.int64)
    for first in range(0, nodes, WIDTH):
        if first + 2 * WIDTH <= nodes:  # whole vectors reach into the next node's maps
            for lane in range(WIDTH):
                starts[lane] = (first + lane) * entries
            _turn(maps, starts, entries, turned)
        else:
            for lane in range(WIDTH):
                for entry in range(entries):
                    turned[entry, lane] = maps[min(first + lane, nodes - 1), entry]
        store(turned, entries * WIDTH, broadcast(1.0))
        for lane in range(WIDTH):
            starts[lane] = min(first + lane, nodes - 1) * columns
        _turn(rows, starts, columns, gathered)
        for column in range(columns):
            store(result, column * result.shape[1] + first, _carried(recipe, column, turned, gathered))
