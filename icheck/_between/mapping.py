"""Carry centroids and second moments through linear maps: c → U c + u, and S → U S Uᵀ."""

from itertools import product
from typing import NamedTuple

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._between.stencils import POINTS, REACH
from icheck._between.transfer import Blocks
from icheck._numerics.jit import kernel
from icheck._sums.sums import Layout

_BATCH = 13  # intervals that are carried together; with a power of two, rows would collide in the cache


class Recipe(NamedTuple):
    """How maps act on a row of packed sums.

    From `first` on, each column is the sum of its terms: two entries of the maps times a column. Past the
    maps' entries stands a 1. The other columns stay as they are.
    """

    first: int
    ends: Ints  # of the terms of each column
    terms: Ints  # (terms, 3)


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
    return Recipe(groups, np.cumsum([len(terms) for terms in columns]), np.concatenate(columns))


def to_anchors(rows: Floats, steps: Floats, dumps: Ints, sizes: Ints, recipe: Recipe) -> Floats:
    """(I, S, Q): `rows` (F, Q) at each stencil's dumps, carried to the start of its interval.

    Each interval has its own anchor, since over many intervals the map can be unstable.
    """
    return _to_anchors(rows, steps, _inverses(steps), dumps, sizes, recipe, (0,) * steps.shape[-1])


def from_anchors(rows: Floats, maps: Floats, recipe: Recipe) -> Floats:
    """(Q, P, s): `rows` (P, s, Q), carried on through `maps` (P, s, B, b, b)."""
    count = rows.shape[0] * rows.shape[1]
    return _from_anchors(rows.reshape(count, -1), maps.reshape(count, -1), recipe).reshape(
        -1, *rows.shape[:2]
    )


def _inverses(steps: Floats) -> Floats:
    if steps.shape[-1] > 2:
        try:
            return np.asarray(np.linalg.inv(steps), dtype=float)
        except np.linalg.LinAlgError:
            return np.full_like(steps, np.nan)
    a, b, c, d = steps[..., 0, 0], steps[..., 0, 1], steps[..., 1, 0], steps[..., 1, 1]
    return np.asarray(np.stack([d, -b, -c, a], axis=-1) / (a * d - b * c)[..., None]).reshape(steps.shape)


@kernel(fastmath={"contract"})
def _carry(recipe: Recipe, maps: Floats, rows: Floats, carried: Floats) -> None:
    """All arrays have a column for each of many points, which the compiler takes side by side."""
    term = 0
    for place in range(len(recipe.ends)):
        out = carried[recipe.first + place]
        for point in range(len(out)):
            out[point] = 0.0
        while term < recipe.ends[place]:
            left, right = maps[recipe.terms[term, 0]], maps[recipe.terms[term, 1]]
            source = rows[recipe.terms[term, 2]]
            for point in range(len(out)):
                out[point] += left[point] * right[point] * source[point]
            term += 1


@kernel(fastmath={"contract"})
def _to_anchors(
    rows: Floats,
    steps: Floats,
    inverses: Floats,
    dumps: Ints,
    sizes: Ints,
    recipe: Recipe,
    tag: tuple[int, ...],
) -> Floats:
    n, blocks, (intervals, points) = len(tag), steps.shape[1], dumps.shape
    result = np.zeros((intervals, points, rows.shape[1]))
    chained = np.zeros((2 * REACH + 2, n, n))  # from dump `interval + place - REACH` to the anchor
    for i in range(n):
        chained[REACH, i, i] = 1.0
    maps = np.ones((blocks * n * n + 1, _BATCH * points))
    gathered, carried = np.zeros((rows.shape[1], _BATCH * points)), np.zeros((rows.shape[1], _BATCH * points))
    for start in range(0, intervals, _BATCH):
        for interval in range(start, min(start + _BATCH, intervals)):
            lowest, highest, first = interval, interval, (interval - start) * points
            for point in range(sizes[interval]):
                dump = dumps[interval, point]
                lowest, highest = min(lowest, dump), max(highest, dump)
                for column in range(rows.shape[1]):
                    result[interval, point, column] = gathered[column, first + point] = rows[dump, column]
            for block in range(blocks):
                for count in range(highest - lowest):
                    ahead = count < highest - interval
                    place = REACH + count + 1 if ahead else REACH + highest - interval - count - 1
                    nearer = place - 1 if ahead else place + 1
                    step = interval + min(place, nearer) - REACH
                    for i in range(n):
                        for j in range(n):
                            total = 0.0
                            for k in range(n):
                                factor = inverses[step, block, k, j] if ahead else steps[step, block, k, j]
                                total += chained[nearer, i, k] * factor
                            chained[place, i, j] = total
                for point in range(sizes[interval]):
                    place = dumps[interval, point] - interval + REACH
                    for entry in range(n * n):
                        maps[block * n * n + entry, first + point] = chained[place, entry // n, entry % n]
        _carry(recipe, maps, gathered, carried)
        for interval in range(start, min(start + _BATCH, intervals)):
            for point in range(sizes[interval]):
                for column in range(recipe.first, recipe.first + len(recipe.ends)):
                    result[interval, point, column] = carried[column, (interval - start) * points + point]
    return result


@kernel()
def _from_anchors(rows: Floats, maps: Floats, recipe: Recipe) -> Floats:
    (nodes, columns), batch = rows.shape, _BATCH * POINTS
    result = np.empty((columns, nodes))
    turned, gathered, carried = (
        np.ones((maps.shape[1] + 1, batch)),
        np.zeros((columns, batch)),
        np.zeros((columns, batch)),
    )
    for start in range(0, nodes, batch):
        count = min(batch, nodes - start)
        for node in range(count):
            for entry in range(maps.shape[1]):
                turned[entry, node] = maps[start + node, entry]
            for column in range(columns):
                gathered[column, node] = rows[start + node, column]
        _carry(recipe, turned, gathered, carried)
        for column in range(columns):
            source = carried if recipe.first <= column < recipe.first + len(recipe.ends) else gathered
            for node in range(count):
                result[column, start + node] = source[column, node]
    return result
