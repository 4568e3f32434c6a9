"""The multipole moments of cells, and the norms that bound what a series leaves out.

A monomial x^a y^b z^c is named by its exponents, and monomials are sorted by their degree a + b + c. Its moment is
Σ s x^a y^b z^c / (a! b! c!) about the cell's centre. Lengths are in units of the cell's radius, so no power of them
can overflow or underflow harmfully.

Without softening the law is harmonic. The square of the last axis can then be traded for minus the squares of the
others, which leaves 2k + 1 of the (k + 1)(k + 2)/2 moments of degree k.
"""

import math
from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from icheck._arrays import Floats, Ints
from icheck._numerics.compiled import kernel, shared
from icheck._numerics.pairs.laws import STRENGTH
from icheck._numerics.pairs.tree.cells import CHILD, OUTLINE, RADIUS, START, STOP, outlines_of, split
from icheck._numerics.threads import thread_map
from icheck._numerics.vectorising import ANY_ORDER, IN_ORDER, VECTOR, aligned_rows

# Norms reach this far beyond the order. Only then is the geometric series for the rest negligible.
_EXTRA_DEGREES = 16
_BLOCK = 128  # particles, whose powers together fit the fastest cache
_Indices: TypeAlias = NDArray[np.uint32]
FACTORIALS = np.cumprod([1.0, *range(1, 64)])


class Forest(NamedTuple):
    """Trees of cells over the particles, one after the other.

    Attributes:
        cloud: The particles, sorted into the cells.
        roots: (T + 1,): each tree's first cell, and the end of the last.
        norms: (C, 2 K): the norm of the harmonic moments of each degree k < K; and then its bound, Σ |s| r^k. Both
            are divided by k!. Beyond the order, the bound stands in for the norm.
        top_radii: (C,): the mean of r^k by |s|, to the power 1/k, for the highest of those degrees.
        moments, plain_moments: (C, M) and (C, M'): for the energy; and with no squares traded, for the tensor.
    """

    cloud: Floats
    roots: Ints
    cells: Ints
    outlines: Floats
    norms: Floats
    top_radii: Floats
    moments: Floats
    plain_moments: Floats


@cache
def monomials(order: int, axes: int, last_power: int | None = None) -> Ints:
    """Exponents (M, 3), sorted by degree. That of the last of the `axes` is at most `last_power`."""
    grid = np.indices((order + 1, order + 1, order + 1 if axes == 3 else 1), dtype=np.int64).reshape(3, -1).T
    grid = grid[(grid.sum(axis=1) <= order) & (grid[:, axes - 1] <= (last_power or order))]
    return np.array(grid[np.argsort(grid.sum(axis=1), kind="stable")], order="C")


def places(exponents: Ints, wanted: Ints) -> Ints:
    """Where each of `wanted` (..., 3) stands in `exponents`; 0 if it is not among them."""
    table = np.zeros((exponents.max() + 3,) * 3, dtype=np.int64)  # with room for two steps beyond either end
    table[tuple(exponents.T)] = np.arange(len(exponents))
    return np.asarray(table[tuple(np.moveaxis(wanted, -1, 0))])


def grow_forest(
    cloud: Floats, spans: Ints, leaf_size: int, order: int, axes: int, is_harmonic: bool, plain_count: int
) -> Forest:
    """Split each run of particles into a tree, and measure every cell. `plain_count` moments are kept as they are."""
    trees = thread_map(lambda span: split(cloud, span, leaf_size), spans.tolist())
    roots, exponents = np.cumsum([0, *map(len, trees)]), monomials(order, axes)
    shifts, blocks = _shifts(order, axes), _projections(order, axes, is_harmonic)
    of_sums = exponents.astype(np.uint32)
    widths = sum(len(block.T) - 2 * k - 1 for k, block in enumerate(blocks)), plain_count
    outlines, norms = np.empty((roots[-1], OUTLINE)), np.zeros((roots[-1], 2, order + _EXTRA_DEGREES + 1))
    moments, plain = (np.empty((roots[-1], width)) for width in widths)

    def measure(tree: int) -> None:
        own, cells = slice(roots[tree], roots[tree + 1]), trees[tree]
        sums, room = np.zeros((len(cells), len(exponents))), aligned_rows(3 * (order + 1) + 1, _BLOCK)
        outlines[own] = outlines_of(cloud, cells)
        _sum_radial_powers(cloud, cells, outlines[own], room, norms[own])
        _sum_monomials(cloud, cells, outlines[own], of_sums, shifts, room, sums[0].copy(), sums)
        plain[own] = sums[:, :plain_count] / FACTORIALS[exponents[:plain_count]].prod(axis=1)
        first = place = 0
        for k, block in enumerate(blocks):
            harmonics, kept = np.split(sums[:, first : first + len(block)] @ block, [2 * k + 1], axis=1)
            norms[own, 0, k] = np.sqrt(np.vecdot(harmonics, harmonics)) / FACTORIALS[k]
            moments[own, place : place + kept.shape[1]] = kept
            first, place = first + len(block), place + kept.shape[1]
        cells[cells[:, CHILD] > 0, CHILD] += roots[tree]

    thread_map(measure, range(len(trees)))
    top = norms.shape[2] - 1
    top_radii = (norms[:, 1, top] * FACTORIALS[top] / norms[:, 1, 0]) ** (1 / top)
    return Forest(
        cloud,
        roots,
        np.concatenate(trees),
        outlines,
        norms.reshape(len(norms), -1),
        top_radii,
        moments,
        plain,
    )


@cache
def _projections(order: int, axes: int, is_harmonic: bool) -> list[Floats]:
    """For each degree k, the matrix from the sums of its monomials to its 2k + 1 harmonics and then its moments."""
    exponents, kept = monomials(order, axes), monomials(order, axes, 1 if is_harmonic else None)
    trades = np.zeros((len(exponents), len(kept)))
    squares = exponents[:, axes - 1] // 2 * is_harmonic
    for along_x in range(squares.max() + 1):  # z² is −x² − y²; in the plane, y² is −x²
        rows = np.flatnonzero(squares >= along_x if axes == 3 else squares == along_x)
        traded = exponents[rows] + 2 * np.outer(squares[rows] - along_x, [0, 1, 0]) + [2 * along_x, 0, 0]
        traded[:, axes - 1] -= 2 * squares[rows]
        ways = [(-1) ** count * math.comb(count, along_x) for count in squares[rows].tolist()]
        trades[rows, places(kept, traded)] = ways / FACTORIALS[exponents[rows]].prod(axis=1)
    harmonics, degrees = _harmonics(exponents, order, axes), exponents.sum(axis=1)
    return [
        np.hstack(
            [harmonics[degrees == k, k * k : (k + 1) ** 2], trades[degrees == k][:, kept.sum(axis=1) == k]]
        )
        for k in range(order + 1)
    ]


def _harmonics(exponents: Ints, order: int, axes: int) -> Floats:
    """The real solid harmonics' coefficients (monomials, (order + 1)²), in Schmidt's normalisation.

    The squares of those of degree k add up to r^2k. In the plane they are the parts of (x + iy)^k.
    """
    matrix = np.zeros((len(exponents), (order + 1) ** 2))
    sectoral = np.zeros((order + 1,) * 3, dtype=complex)  # the coefficients of (x + iy)^m
    sectoral[0, 0, 0] = 1
    for m in range(order + 1):
        lower, current = np.zeros_like(sectoral), sectoral
        if axes == 3 and m:
            current = current * math.sqrt(2 * math.comb(2 * m, m) / 4**m)
        for k in range(m, order + 1 if axes == 3 else m + 1):
            coefficients = current[tuple(exponents.T)]
            matrix[:, k * k + k + m] = coefficients.imag
            matrix[:, k * k + k - m] = coefficients.real
            times_r2 = sum(np.roll(lower, 2, axis) for axis in range(3))
            higher = (2 * k + 1) * np.roll(current, 1, 2) - math.sqrt(k * k - m * m) * times_r2
            lower, current = current, higher / math.sqrt((k + 1) ** 2 - m * m)
        sectoral = np.roll(sectoral, 1, 0) + 1j * np.roll(sectoral, 1, 1)
    return matrix


@cache
def _shifts(order: int, axes: int) -> _Indices:
    """(axes, S, 2): the steps `target += t source` that turn x into x + t in the sums, by Pascal's rule."""
    exponents, steps = monomials(order, axes), []
    for axis in range(axes):
        downwards = np.argsort(-exponents[:, axis], kind="stable")
        targets = np.concatenate([downwards[exponents[downwards, axis] > done] for done in range(order)])
        sources = places(exponents, exponents[targets] - np.eye(3, dtype=np.int64)[axis])
        steps.append(np.column_stack([targets, sources]))
    return np.array(steps, np.uint32, order="C")


@shared(**IN_ORDER)
def _unit(outline: Floats) -> float:
    return 1 / outline[RADIUS] if outline[RADIUS] > 0 else 0.0


@kernel(**ANY_ORDER)
def _sum_radial_powers(cloud: Floats, cells: Ints, outlines: Floats, room: Floats, norms: Floats) -> None:
    """Add Σ |s| r^k / k! to both `norms` of each degree."""
    r, term = room[0], room[1]
    for cell in range(len(cells)):
        x, y, z, unit = outlines[cell, 0], outlines[cell, 1], outlines[cell, 2], _unit(outlines[cell])
        for first in range(cells[cell, START], cells[cell, STOP], _BLOCK):
            count = min(cells[cell, STOP] - first, _BLOCK)
            width = count + -count % (4 * VECTOR)
            xs, ys, zs, strengths = (
                cloud[0, first:],
                cloud[1, first:],
                cloud[2, first:],
                cloud[STRENGTH, first:],
            )
            for k in range(width):
                dx, dy, dz = xs[k] - x, ys[k] - y, zs[k] - z
                distance, weight = unit * np.sqrt(dx * dx + dy * dy + dz * dz), abs(strengths[k])
                r[k], term[k] = (distance, weight) if k < count else (0.0, 0.0)
            for degree in range(norms.shape[2]):
                total = 0.0
                for k in range(width):
                    total += term[k]
                    term[k] *= r[k]
                norms[cell, 1, degree] += total / FACTORIALS[degree]
                norms[cell, 0, degree] = norms[cell, 1, degree]


@kernel(**ANY_ORDER)
def _sum_monomials(
    cloud: Floats,
    cells: Ints,
    outlines: Floats,
    exponents: _Indices,
    shifts: _Indices,
    room: Floats,
    moved: Floats,
    sums: Floats,
) -> None:
    """Fill `sums` (C, M) with Σ s x^a y^b z^c for one tree: a leaf's from its particles, the others' from below.

    `room` and `moved` (M,) are scratch.
    """
    rows = len(room) // 3
    for cell in range(len(cells) - 1, -1, -1):
        own, stop, child = sums[cell], cells[cell, STOP], cells[cell, CHILD]
        for part in range(child, child + 2 if child else 0):
            _shift(sums[part], outlines[part], outlines[cell], exponents, shifts, room[0], moved)
            for m in range(len(own)):
                own[m] += moved[m]
        for first in range(stop if child else cells[cell, START], stop, _BLOCK):
            width = _fill_powers(cloud, first, min(stop - first, _BLOCK), outlines[cell], room)
            for m in range(len(own)):
                x, y, z = (
                    room[exponents[m, 0]],
                    room[rows:][exponents[m, 1]],
                    room[2 * rows :][exponents[m, 2]],
                )
                total = 0.0
                for k in range(width):
                    total += x[k] * y[k] * z[k]
                own[m] += total


@shared(**IN_ORDER)
def _fill_powers(cloud: Floats, first: int, count: int, outline: Floats, room: Floats) -> int:
    """Rows of s x^a, then of y^b and of z^c, for so many particles. Zeros fill whole vectors; returns their end."""
    rows, width, unit, scaled = len(room) // 3, count + -count % (4 * VECTOR), _unit(outline), room[-1]
    for axis in range(3):
        powers, along, strengths = room[axis * rows :], cloud[axis, first:], cloud[STRENGTH, first:]
        middle = outline[axis]
        for k in range(width):
            place, factor = (along[k] - middle) * unit, strengths[k] if axis == 0 else 1.0
            scaled[k], powers[0, k] = (place, factor) if k < count else (0.0, 0.0)
        for power in range(1, rows):
            lower, higher = powers[power - 1], powers[power]
            for k in range(width):
                higher[k] = lower[k] * scaled[k]
    return width


@shared(**IN_ORDER)
def _shift(
    sums: Floats,
    child: Floats,
    parent: Floats,
    exponents: _Indices,
    shifts: _Indices,
    powers: Floats,
    out: Floats,
) -> None:
    """Fill `out` with a child's sums about its parent's centre, in units of the parent's radius."""
    power, ratio = 1.0, child[RADIUS] * _unit(parent)
    for degree in range(int(exponents[-1, 0]) + 1):  # the last monomial is the highest power of x
        powers[degree], power = power, power * ratio
    for m in range(len(out)):
        out[m] = sums[m] * powers[exponents[m, 0] + exponents[m, 1] + exponents[m, 2]]
    for axis in range(len(shifts)):
        distance = (child[axis] - parent[axis]) * _unit(parent)
        for step in range(shifts.shape[1]):
            out[shifts[axis, step, 0]] += distance * out[shifts[axis, step, 1]]
