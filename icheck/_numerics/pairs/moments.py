"""The multipole moments of cells, and the norms that bound what a series leaves out.

Lengths are in units of each cell's radius, so no power of them can overflow or underflow harmfully.
"""

from typing import NamedTuple

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._numerics.jit import kernel
from icheck._numerics.pairs.cells import CHILD, RADIUS, START, STOP, outline, split
from icheck._numerics.pairs.points import Span
from icheck._numerics.pairs.tables import Projection
from icheck._numerics.simd import (
    BLOCK,
    WIDTH,
    Vector,
    aligned_zeros,
    broadcast,
    count_from,
    if_less,
    in_whole_vectors,
    load,
    load_block,
    magnitude,
    root,
    store,
    total,
    transpose,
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
    """Room for one tree. What has WIDTH columns holds a cell in each lane, unless it says otherwise."""

    parents: Ints  # (cells of the tree,)
    sums: Floats  # (cells of the tree, padded monomials): Σ s x^a y^b z^c
    powers: Floats  # (3 (order + 1), BLOCK): s x^k, y^k and z^k of a block of particles
    radial: Floats  # (K, WIDTH): Σ |s| r^k of one cell
    lanes: Floats  # (padded monomials, WIDTH): the sums
    ratios: Floats  # (order + 1, WIDTH): powers of a cell's radius over its parent's
    projected: Floats  # (M + (order + 1)², WIDTH): the moments, then the harmonics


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


@kernel(inline=True)
def _size_and_radius(points: Floats, i: int, stop: int, shape: Floats) -> tuple[Vector, Vector, Vector]:
    """|s|, r and r² of the particles from i on."""
    x, y, z, strength = _local(points, i, stop, shape)
    r2 = x * x + y * y + z * z
    return magnitude(strength), root(r2), r2


@kernel()
def _bound_norms(points: Floats, span: Span, radial: Floats, shape: Floats) -> None:
    """Write Σ |s| r^k / k! for the bounds, and also for the norms."""
    for place in range(0, radial.size, WIDTH):
        store(radial, place, broadcast(0.0))
    for i in range(span[0], span[1], 2 * WIDTH):  # two vectors at a time halve the stores
        one, r, r2 = _size_and_radius(points, i, span[1], shape)
        other, s, s2 = _size_and_radius(points, i + WIDTH, span[1], shape)
        for place in range(0, radial.size, 2 * WIDTH):
            store(radial, place, load(radial, place) + (one + other))
            store(radial, place + WIDTH, load(radial, place + WIDTH) + one * r + other * s)
            one, other = one * r2, other * s2
    factorial = 1.0
    for k in range(len(radial)):
        shape[WIDTH + k] = shape[WIDTH + len(radial) + k] = total(load(radial, k * WIDTH)) / factorial
        factorial *= k + 1


@kernel(inline=True)
def _sum_monomials(forest: Forest, root_cell: int, cell: int, tables: Projection, scratch: _Scratch) -> None:
    """Of a leaf's particles, or from the children's sums, which are already about this cell."""
    stop, first_child = forest.cells[cell, STOP], forest.cells[cell, CHILD]
    sums = scratch.sums[cell - root_cell]
    if first_child:
        one, other = scratch.sums[first_child - root_cell], scratch.sums[first_child - root_cell + 1]
        for place in range(0, len(sums), WIDTH):
            store(sums, place, load(one, place) + load(other, place))
    else:
        for i in range(forest.cells[cell, START], stop, BLOCK):
            _add_block(forest.points, (i, stop), forest.shapes[cell], tables, scratch.powers, sums)
    for place, source in enumerate(tables.plain_sources):
        forest.plain_moments[cell, place] = tables.plain_weights[place] * sums[source]


@kernel()
def _from_rows(rows: Floats, lanes: Floats) -> None:
    """Spare lanes repeat the last row."""
    starts = np.empty(WIDTH, np.int64)
    for lane in range(WIDTH):
        starts[lane] = min(lane, len(rows) - 1) * rows.shape[1]
    for column in range(0, rows.shape[1], WIDTH):
        transpose(rows, starts, column, lanes, column * WIDTH)


@kernel()
def _to_rows(lanes: Floats, rows: Floats) -> None:
    square = np.empty((WIDTH, WIDTH))
    for column in range(0, rows.shape[1], WIDTH):
        _from_rows(lanes[column : column + WIDTH], square)
        for row in range(len(rows)):
            store(rows[row], column, load(square, row * WIDTH))


@kernel()
def _project(tables: Projection, scratch: _Scratch, shapes: Floats, moments: Floats) -> None:
    """Turn the sums in the lanes into those cells' moments and norms."""
    projected, norms = scratch.projected, np.empty(WIDTH)
    for place in range(0, projected.size, WIDTH):
        store(projected, place, broadcast(0.0))
    for link in range(len(tables.links)):
        source, target = tables.links[link, 0] * WIDTH, tables.links[link, 1] * WIDTH
        store(projected, target, load(projected, target) + tables.weights[link] * load(scratch.lanes, source))
    _to_rows(projected, moments)
    factorial = 1.0
    for k in range(tables.order + 1):
        square = broadcast(0.0)
        for place in range(tables.moment_width + k * k, tables.moment_width + (k + 1) * (k + 1)):
            harmonic = load(projected, place * WIDTH)
            square += harmonic * harmonic
        store(norms, 0, root(square) / factorial)
        for lane in range(len(shapes)):
            shapes[lane, WIDTH + k] = norms[lane]
        factorial *= k + 1


@kernel()
def _shift(shapes: Floats, first: int, parents: Ints, tables: Projection, scratch: _Scratch) -> None:
    """Move the sums in the lanes, of the cells from `first` on, to their parents' centres and radii."""
    lanes, ratios, shifts = scratch.lanes, scratch.ratios, tables.shifts
    steps = np.zeros((RADIUS + 1, WIDTH))  # the distance along each axis, and the ratio of the radii
    for lane in range(len(parents)):
        own, parent = shapes[first + lane], shapes[parents[lane]]
        for axis in range(RADIUS):
            steps[axis, lane] = (own[axis] - parent[axis]) * _scale(parent)
        steps[RADIUS, lane] = own[RADIUS] * _scale(parent)
    power = broadcast(1.0)
    for place in range(0, ratios.size, WIDTH):
        store(ratios, place, power)
        power *= load(steps, RADIUS * WIDTH)
    for monomial, degree in enumerate(tables.degrees):
        store(lanes, monomial * WIDTH, load(lanes, monomial * WIDTH) * load(ratios, degree * WIDTH))
    for axis in range(len(shifts)):
        distance = load(steps, axis * WIDTH)
        for step in range(shifts.shape[1]):
            source, target = shifts[axis, step, 0] * WIDTH, shifts[axis, step, 1] * WIDTH
            store(lanes, target, load(lanes, target) + distance * load(lanes, source))


@kernel()
def _measure(forest: Forest, root_cell: int, tables: Projection, scratch: _Scratch) -> None:
    """Measure the cells of one tree, children before their parents, and up to WIDTH side by side."""
    cells, shapes, end = forest.cells, forest.shapes, root_cell + len(scratch.sums)
    for cell in range(root_cell, end):
        outline(forest.points, cells[cell, START], cells[cell, STOP], shapes[cell])
        _bound_norms(forest.points, (cells[cell, START], cells[cell, STOP]), scratch.radial, shapes[cell])
        if cells[cell, CHILD]:
            place = cells[cell, CHILD] - root_cell
            scratch.parents[place] = scratch.parents[place + 1] = cell
    while end > root_cell:
        first = end
        while first > max(end - WIDTH, root_cell) and not 0 < cells[first - 1, CHILD] < end:
            first -= 1
            _sum_monomials(forest, root_cell, first, tables, scratch)
        sums = scratch.sums[first - root_cell : end - root_cell]
        _from_rows(sums, scratch.lanes)
        _project(tables, scratch, shapes[first:end], forest.moments[first:end])
        if first > root_cell:
            _shift(shapes, first, scratch.parents[first - root_cell : end - root_cell], tables, scratch)
            _to_rows(scratch.lanes, sums)
        end = first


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
        plain_moments=aligned_zeros(borders[-1], in_whole_vectors(len(tables.plain_sources))),
    )

    def measure(tree: int) -> None:
        monomials = in_whole_vectors(len(tables.degrees))
        scratch = _Scratch(
            parents=np.zeros(len(trees[tree]), np.int64),
            sums=aligned_zeros(len(trees[tree]), monomials),
            powers=aligned_zeros(3 * (tables.order + 1), BLOCK),
            radial=aligned_zeros(degrees, WIDTH),
            lanes=aligned_zeros(monomials, WIDTH),
            ratios=aligned_zeros(tables.order + 1, WIDTH),
            projected=aligned_zeros(tables.moment_width + (tables.order + 1) ** 2, WIDTH),
        )
        _measure(forest, borders[tree], tables, scratch)

    thread_map(measure, range(len(trees)))
    return forest
