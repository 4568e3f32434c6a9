"""The multipole moments of cells, and the norms that bound what a series leaves out.

Lengths are in units of each cell's radius, so no power of them can overflow or underflow harmfully.
"""

import math
from typing import NamedTuple

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._numerics.jit import kernel
from icheck._numerics.pairs.cells import CHILD, RADIUS, START, STOP, outline, split
from icheck._numerics.pairs.points import Span, aligned_zeros
from icheck._numerics.pairs.tables import Projection
from icheck._numerics.simd import (
    BLOCK,
    WIDTH,
    Vector,
    broadcast,
    count_from,
    if_less,
    load,
    load_block,
    magnitude,
    root,
    store,
    total,
)
from icheck._numerics.threads import thread_map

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
    plain_moments: Floats  # (C, M'): those for the tensor virial, if it is wanted


class _Scratch(NamedTuple):
    sums: Floats  # (cells of the tree, monomials): Σ s x^a y^b z^c
    powers: Floats  # (3 (order + 1), BLOCK): s x^k, y^k and z^k of a block of particles
    radial: Floats  # (K, WIDTH): Σ |s| r^k
    ratios: Floats  # (order + 1,): powers of a child's radius over its parent's
    projected: Floats  # the moments, then the harmonics


@kernel(inline=True)
def _scale(shape: Floats) -> float:
    return 1 / shape[RADIUS] if shape[RADIUS] > 0 else 0.0


@kernel(inline=True)
def _local(points: Floats, i: int, stop: int, shape: Floats) -> tuple[Vector, Vector, Vector, Vector]:
    """x, y and z in the cell's frame, and the strength, of the particles from i on; zero from `stop` on."""
    stride, scale, index, end = points.shape[1], _scale(shape), count_from(i), float(stop)
    return (
        if_less(index, end, (load(points, i) - shape[0]) * scale, 0.0),
        if_less(index, end, (load(points, stride + i) - shape[1]) * scale, 0.0),
        if_less(index, end, (load(points, 2 * stride + i) - shape[2]) * scale, 0.0),
        if_less(index, end, load(points, 3 * stride + i), 0.0),
    )


@kernel()
def _add_block(
    points: Floats, span: Span, shape: Floats, tables: Projection, powers: Floats, sums: Floats
) -> None:
    """Add the monomials of the first BLOCK particles of `span`."""
    order = tables.order
    y_row, z_row = (order + 1) * BLOCK, 2 * (order + 1) * BLOCK
    for column in range(0, BLOCK, WIDTH):
        x, y, z, x_power = _local(points, span[0] + column, span[1], shape)
        y_power = z_power = broadcast(1.0)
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


@kernel()
def _add_child(
    child_shape: Floats, shape: Floats, tables: Projection, ratios: Floats, child_sums: Floats, sums: Floats
) -> None:
    """Move a child's sums, in place, to its parent's centre and radius, and add them to the parent's."""
    scale, shifts = _scale(shape), tables.shifts
    ratios[0] = 1.0
    for degree in range(tables.order):
        ratios[degree + 1] = ratios[degree] * child_shape[RADIUS] * scale
    for monomial in range(len(sums)):
        child_sums[monomial] *= ratios[tables.degrees[monomial]]
    for axis in range(len(shifts)):
        distance = (child_shape[axis] - shape[axis]) * scale
        for step in range(shifts.shape[1]):
            child_sums[shifts[axis, step, 1]] += distance * child_sums[shifts[axis, step, 0]]
    for monomial in range(len(sums)):
        sums[monomial] += child_sums[monomial]


@kernel()
def _sum_radial_powers(points: Floats, span: Span, shape: Floats, radial: Floats) -> None:
    for place in range(0, radial.size, WIDTH):
        store(radial, place, broadcast(0.0))
    for i in range(span[0], span[1], WIDTH):
        x, y, z, strength = _local(points, i, span[1], shape)
        r2 = x * x + y * y + z * z
        r, power = root(r2), magnitude(strength)
        for place in range(0, radial.size, 2 * WIDTH):
            store(radial, place, load(radial, place) + power)
            store(radial, place + WIDTH, load(radial, place + WIDTH) + power * r)
            power *= r2


@kernel()
def _finish(tables: Projection, sums: Floats, scratch: _Scratch, shape: Floats, moments: Floats) -> None:
    """Turn a cell's sums into its moments and norms."""
    projected, degrees = scratch.projected, len(scratch.radial)
    for place in range(len(projected)):
        projected[place] = 0.0
    for link in range(len(tables.links)):
        projected[tables.links[link, 1]] += tables.weights[link] * sums[tables.links[link, 0]]
    for place in range(tables.moment_width):
        moments[place] = projected[place]
    factorial = 1.0
    for k in range(degrees):
        norm = bound = total(load(scratch.radial, k * WIDTH))
        if k <= tables.order:
            square = 0.0
            for place in range(tables.moment_width + k * k, tables.moment_width + (k + 1) * (k + 1)):
                square += projected[place] * projected[place]
            norm = math.sqrt(square)
        shape[WIDTH + k], shape[WIDTH + degrees + k] = norm / factorial, bound / factorial
        factorial *= k + 1


@kernel()
def _measure(forest: Forest, root_cell: int, tables: Projection, scratch: _Scratch) -> None:
    """Measure the cells of one tree, children before their parents."""
    for cell in range(root_cell + len(scratch.sums) - 1, root_cell - 1, -1):
        start, stop, first_child = (
            forest.cells[cell, START],
            forest.cells[cell, STOP],
            forest.cells[cell, CHILD],
        )
        shape, sums = forest.shapes[cell], scratch.sums[cell - root_cell]
        outline(forest.points, start, stop, shape)
        if first_child:
            for child in range(first_child, first_child + 2):
                child_sums = scratch.sums[child - root_cell]
                _add_child(forest.shapes[child], shape, tables, scratch.ratios, child_sums, sums)
        else:
            for i in range(start, stop, BLOCK):
                _add_block(forest.points, (i, stop), shape, tables, scratch.powers, sums)
        _sum_radial_powers(forest.points, (start, stop), shape, scratch.radial)
        _finish(tables, sums, scratch, shape, forest.moments[cell])
        for place, source in enumerate(tables.plain_sources):
            forest.plain_moments[cell, place] = tables.plain_weights[place] * sums[source]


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
        plain_moments=aligned_zeros(borders[-1], -(-len(tables.plain_sources) // WIDTH) * WIDTH),
    )

    def measure(tree: int) -> None:
        scratch = _Scratch(
            powers=aligned_zeros(3 * (tables.order + 1), BLOCK),
            radial=aligned_zeros(degrees, WIDTH),
            sums=np.zeros((len(trees[tree]), len(tables.degrees))),
            ratios=np.zeros(tables.order + 1),
            projected=np.zeros(tables.moment_width + (tables.order + 1) ** 2),
        )
        _measure(forest, borders[tree], tables, scratch)

    thread_map(measure, range(len(trees)))
    return forest
