"""The multipole moments of cells, and the norms that bound what a series leaves out.

Lengths are in units of each cell's radius, so no power of them can overflow or underflow harmfully.
"""

import math
from typing import NamedTuple

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._jit import thread_map
from icheck._pairs.cells import CHILD, RADIUS, START, STOP, outline, split
from icheck._pairs.compiling import borrowing_kernel, inner_kernel
from icheck._pairs.lanes import (
    BLOCK,
    WIDTH,
    count_from,
    if_less,
    load,
    load_block,
    magnitude,
    root,
    spread,
    store,
    total,
)
from icheck._pairs.points import Span, aligned_zeros
from icheck._pairs.tables import Projection

# Norms reach this far beyond the order. Only then is the geometric series for the rest negligible.
_EXTRA_DEGREES = 9


class Forest(NamedTuple):
    """Trees of cells over the particles, with what the walk needs to know of each cell."""

    points: Floats  # (4, padded N), sorted into the cells
    roots: Ints  # (T,)
    cells: Ints  # (C, 3)
    # (C, WIDTH + 2 K): the outline, the norm of the harmonic moments of each degree k < K (or, beyond
    # the order, its bound), and that bound Σ |s| r^k. Both are divided by k!.
    shapes: Floats
    moments: Floats  # (C, M)


class _Scratch(NamedTuple):
    powers: Floats  # (3 (order + 1), BLOCK): s x^k, y^k and z^k of a block of particles
    radial: Floats  # (K, WIDTH): Σ |s| r^k
    sums: Floats  # (monomials,)
    projected: Floats  # the moments, then the harmonics


@inner_kernel
def _add_block(points: Floats, span: Span, shape: Floats, tables: Projection, scratch: _Scratch) -> None:
    """Add the monomials and the radial powers of at most BLOCK particles."""
    stride, order = points.shape[1], tables.order
    powers, radial, sums = scratch.powers, scratch.radial, scratch.sums
    scale = 1 / shape[RADIUS] if shape[RADIUS] > 0 else 0.0
    y_row, z_row = (order + 1) * BLOCK, 2 * (order + 1) * BLOCK
    for column in range(0, BLOCK, WIDTH):
        i = span[0] + column
        index, end = count_from(i), float(span[1])
        x = if_less(index, end, (load(points, i) - shape[0]) * scale, 0.0)
        y = if_less(index, end, (load(points, stride + i) - shape[1]) * scale, 0.0)
        z = if_less(index, end, (load(points, 2 * stride + i) - shape[2]) * scale, 0.0)
        x_power = if_less(index, end, load(points, 3 * stride + i), 0.0)
        y_power = z_power = spread(1.0)
        if i < span[1]:
            r, r_power = root(x * x + y * y + z * z), magnitude(x_power)
            for place in range(0, radial.size, WIDTH):
                store(radial, place, load(radial, place) + r_power)
                r_power *= r
        for place in range(column, y_row, BLOCK):
            store(powers, place, x_power)
            store(powers, y_row + place, y_power)
            store(powers, z_row + place, z_power)
            x_power, y_power, z_power = x_power * x, y_power * y, z_power * z
    monomial = 0
    for a in range(order + 1):
        for b in range(order + 1 - a):
            planar = load_block(powers, a * BLOCK) * load_block(powers, y_row + b * BLOCK)
            for c in range(min(order - a - b, tables.height) + 1):
                sums[monomial] += total(planar * load_block(powers, z_row + c * BLOCK))
                monomial += 1


@inner_kernel
def _finish(tables: Projection, scratch: _Scratch, shape: Floats, moments: Floats) -> None:
    """Turn a cell's sums into its moments and norms, and clear them for the next cell."""
    sums, projected, degrees = scratch.sums, scratch.projected, len(scratch.radial)
    for link in range(len(tables.links)):
        projected[tables.links[link, 1]] += tables.weights[link] * sums[tables.links[link, 0]]
    for place in range(tables.moment_width):
        moments[place] = projected[place]
    factorial = 1.0
    for k in range(degrees):
        norm = bound = total(load(scratch.radial, k * WIDTH))
        store(scratch.radial, k * WIDTH, spread(0.0))
        if k <= tables.order:
            square = 0.0
            for place in range(k * k, (k + 1) * (k + 1)):
                square += projected[tables.moment_width + place] * projected[tables.moment_width + place]
            norm = math.sqrt(square)
        shape[WIDTH + k], shape[WIDTH + degrees + k] = norm / factorial, bound / factorial
        factorial *= k + 1
    for place in range(len(sums)):
        sums[place] = 0.0
    for place in range(len(projected)):
        projected[place] = 0.0


@borrowing_kernel
def _measure(forest: Forest, first: int, last: int, tables: Projection, scratch: _Scratch) -> None:
    for cell in range(first, last):
        start, stop, shape = forest.cells[cell, START], forest.cells[cell, STOP], forest.shapes[cell]
        outline(forest.points, start, stop, shape)
        for i in range(start, stop, BLOCK):
            _add_block(forest.points, (i, min(i + BLOCK, stop)), shape, tables, scratch)
        _finish(tables, scratch, shape, forest.moments[cell])


def grow_forest(points: Floats, spans: list[Span], leaf_size: int, tables: Projection) -> Forest:
    """Split each span of `points` into a tree, and measure every cell."""
    trees = thread_map(lambda span: split(points, span, leaf_size), spans)
    borders = np.cumsum([0, *map(len, trees)])
    for tree, first in zip(trees, borders, strict=False):
        tree[tree[:, CHILD] > 0, CHILD] += first
    degrees = ((tables.order + _EXTRA_DEGREES) // WIDTH + 1) * WIDTH
    forest = Forest(
        points=points,
        roots=borders[:-1],
        cells=np.concatenate(trees),
        shapes=aligned_zeros(borders[-1], WIDTH + 2 * degrees),
        moments=aligned_zeros(borders[-1], tables.moment_width),
    )

    def measure(tree: int) -> None:
        scratch = _Scratch(
            powers=aligned_zeros(3 * (tables.order + 1), BLOCK),
            radial=aligned_zeros(degrees, WIDTH),
            sums=np.zeros(tables.monomial_count),
            projected=np.zeros(tables.moment_width + (tables.order + 1) ** 2),
        )
        _measure(forest, borders[tree], borders[tree + 1], tables, scratch)

    thread_map(measure, range(len(trees)))
    return forest
