"""Carry centroids and second moments through linear maps: c → U c + u, and S → U S Uᵀ."""

from itertools import product
from typing import NamedTuple

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._methods.interpolation.between.stencils import POINTS, REACH
from icheck._methods.interpolation.between.transfer import Blocks
from icheck._numerics.jit import kernel
from icheck._numerics.lanes import empty_blocks, read, write
from icheck._numerics.simd import WIDTH, Vector, aligned_empty, broadcast, if_less, load, magnitude, store
from icheck._sums.sums import Layout

_MIXED = 2 * REACH  # no stencil reaches so far


class Recipe(NamedTuple):
    """How maps act on packed sums.

    From `first` on, each sum becomes that of its terms: two entries of the maps times a sum. Past the
    maps' entries stands a 1. The other sums stay as they are.
    """

    first: int
    ends: Ints  # of the terms of each sum
    terms: Ints  # (terms, 3): places times WIDTH, since the kernels hold a vector in each


def recipe_for(layout: Layout, blocks: Blocks, ones: int) -> Recipe:
    """Row `ones` holds 1, through which u acts. In an interpolant's slopes and errors it is 0."""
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


def to_anchors(packed: Floats, steps: Floats, dumps: Ints, recipe: Recipe) -> Floats:
    """`packed` (Q, F) at each stencil's `dumps` (S, I), carried to the start of its interval: Q S rows, in blocks.

    `steps` is (B, b, b, I). Each interval has its own anchor, since over many intervals the map can be unstable.
    """
    (points, intervals), entries = dumps.shape, steps[..., 0].size
    result = empty_blocks(len(packed) * points, intervals)
    room = tuple(aligned_empty(rows, WIDTH) for rows in (entries + 1, len(packed), len(packed)))
    both_ways, tag = (_inverses(steps), np.ascontiguousarray(steps)), (0,) * steps.shape[1]
    _to_anchors(np.ascontiguousarray(packed), both_ways, dumps, recipe, tag, room, result)
    return result


def from_anchors(packed: Floats, maps: Floats, recipe: Recipe) -> Floats:
    """`packed` (Q, ...), carried on through `maps` (B b b, ...). Both must be contiguous; it is overwritten."""
    room = aligned_empty(len(maps) + 1, WIDTH), aligned_empty(len(packed), WIDTH)
    assert packed.flags.c_contiguous
    _from_anchors(packed.reshape(len(packed), -1), maps.reshape(len(maps), -1), recipe, room)
    return packed


def _inverses(steps: Floats) -> Floats:
    if steps.shape[1] > 2:
        try:
            return np.moveaxis(np.linalg.inv(np.moveaxis(steps, -1, 0)), 0, -1).astype(float, order="C")
        except np.linalg.LinAlgError:
            return np.full(steps.shape, np.nan)
    inverses = np.empty(steps.shape)
    for ((a, b), (c, d)), inverse in zip(steps, inverses, strict=True):
        np.divide([[d, -b], [-c, a]], a * d - b * c, out=inverse)
    return inverses


@kernel(inline=True)
def _fetch(rows: Floats, first: int, out: Floats) -> None:
    for row in range(len(rows)):
        store(out, row * WIDTH, read(rows[row], first))


@kernel(inline=True)
def _carried(recipe: Recipe, row: int, maps: Floats, sums: Floats) -> Vector:
    """One row of `sums` after their `maps`. Both hold one vector in each row."""
    place, terms = row - recipe.first, recipe.terms
    if place < 0 or place >= len(recipe.ends):
        return load(sums, row * WIDTH)
    value = broadcast(0.0)
    for term in range(recipe.ends[place - 1] if place else 0, recipe.ends[place]):
        value += load(maps, terms[term, 0]) * load(maps, terms[term, 1]) * load(sums, terms[term, 2])
    return value


@kernel(inline=True)
def _extend(maps: Floats, steps: Floats, first: int, tag: tuple[int, ...]) -> None:
    """Let `steps` (B, b, b, I), from `first` on, act before `maps`."""
    n = len(tag)
    before = np.empty((n, WIDTH))
    for row in range(len(steps) * n):
        for k in range(n):
            store(before, k * WIDTH, load(maps, (row * n + k) * WIDTH))
        for j in range(n):
            value = broadcast(0.0)
            for k in range(n):
                value += load(before, k * WIDTH) * read(steps[row // n, k, j], first)
            store(maps, (row * n + j) * WIDTH, value)


@kernel()
def _to_anchors(
    packed: Floats,
    both_ways: tuple[Floats, Floats],
    dumps: Ints,
    recipe: Recipe,
    tag: tuple[int, ...],
    room: tuple[Floats, ...],
    result: Floats,
) -> None:
    """The maps are chained away from each anchor, first ahead and then back."""
    (points, intervals), n, (maps, sums, carried) = dumps.shape, len(tag), room
    offsets = np.empty((POINTS, WIDTH))  # of each point's dump from its interval
    usual = np.empty(POINTS, np.int64)  # the offset of all lanes, or _MIXED
    for first in range(0, intervals, WIDTH):
        out, lowest, highest = result[first // WIDTH], 0, 0
        for point in range(points):
            usual[point] = dumps[point, first] - first
            for lane in range(WIDTH):
                interval = min(first + lane, intervals - 1)
                offsets[point, lane] = offset = dumps[point, interval] - interval
                lowest, highest = min(lowest, offset), max(highest, offset)
                usual[point] = offset if offset == usual[point] else _MIXED
        for count in range(highest - lowest + 1):
            is_back = count > highest
            offset = highest - count if is_back else count
            if offset == 0 or offset == -1:
                for entry in range(len(maps)):  # the 1 past them is where another block would begin
                    store(maps, entry * WIDTH, broadcast(entry // n % n == entry % n))
            if offset:
                _extend(maps, both_ways[int(is_back)], first + offset - 1 + is_back, tag)
            _fetch(packed, first + offset, sums)
            for row in range(len(packed)):
                store(carried, row * WIDTH, _carried(recipe, row, maps, sums))
            for point in range(points):
                if usual[point] == offset or usual[point] == _MIXED:
                    apart = magnitude(load(offsets, point * WIDTH) - offset)
                    for row in range(len(packed)):
                        place = (row * points + point) * WIDTH
                        store(out, place, if_less(apart, 0.5, load(carried, row * WIDTH), load(out, place)))


@kernel()
def _from_anchors(packed: Floats, maps: Floats, recipe: Recipe, room: tuple[Floats, ...]) -> None:
    own, sums = room
    store(own, len(maps) * WIDTH, broadcast(1.0))
    for first in range(0, packed.shape[1], WIDTH):
        _fetch(maps, first, own)
        _fetch(packed, first, sums)
        for row in range(recipe.first, recipe.first + len(recipe.ends)):
            write(packed[row], first, _carried(recipe, row, own, sums))
