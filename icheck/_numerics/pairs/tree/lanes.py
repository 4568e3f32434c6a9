"""Sums of products, for many pairs of cells side by side.

A series and the bound on its error are long sums of products. They are worked out in a table that has a row for
each quantity and a column, or lane, for each pair of cells. So one loop serves every order and every law.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from icheck._arrays import Floats, Ints
from icheck._numerics.compiled import shared
from icheck._numerics.vectorising import IN_ORDER, VECTOR, aligned_rows

LANES = 64
# The first rows hold zeros, ones (for terms with a single factor), two partial sums, and the powers of a ratio.
_ZERO, ONE, _PARTIAL, _POWER, FREE = 0, 1, 2, 4, 5
_GROUP = 4  # terms in one pass over the lanes


class Products(NamedTuple):
    """Steps, each of which adds _GROUP weighted products of two rows to a third, and puts the sum into a fourth.

    No step reads the row that it writes, since LLVM's test for overlaps would then take longer than the step.

    Attributes:
        rows: (steps, 2 + 2 _GROUP): the result's row, the addend's, and then the factors' in pairs.
        weights: (steps, _GROUP).
    """

    rows: NDArray[np.uint32]
    weights: Floats


def empty_lanes(rows: int) -> Floats:
    """A table of so many rows. They are longer than LANES, or a lane would fall into a few sets of the cache."""
    table = aligned_rows(rows, LANES + VECTOR)
    table[ONE] = 1.0
    return table


def products(results: ArrayLike, weights: ArrayLike, left: ArrayLike, right: ArrayLike) -> Products:
    """The steps that make each of the rows `results` the sum of its terms, `weights` × `left` row × `right` row.

    The four broadcast. The results come in rising order, so a term may read an earlier one.
    """
    results, weights, left, right = (
        each.ravel() for each in np.broadcast_arrays(results, weights, left, right)
    )
    order = np.flatnonzero(weights)[np.argsort(results[weights != 0], kind="stable")]
    rank = np.arange(len(order)) - np.searchsorted(results[order], results[order])  # among its result's terms
    slot, opens = rank % _GROUP, rank % _GROUP == 0
    step = np.cumsum(opens) - 1
    table = Products(np.full((opens.sum(), 2 + 2 * _GROUP), ONE, np.uint32), np.zeros((opens.sum(), _GROUP)))
    is_first, partial = rank[opens] == 0, _PARTIAL + np.arange(opens.sum()) % 2
    table.rows[:, 0] = np.where(np.roll(is_first, -1), results[order][opens], partial)
    table.rows[:, 1] = np.where(is_first, _ZERO, np.roll(partial, 1))
    table.rows[step, 2 + 2 * slot], table.rows[step, 3 + 2 * slot] = left[order], right[order]
    table.weights[step, slot] = weights[order]
    return table


def in_turn(parts: list[Products]) -> Products:
    return Products(
        np.concatenate([part.rows for part in parts]), np.concatenate([part.weights for part in parts])
    )


@shared(**IN_ORDER)
def multiply(table: Products, steps: int, rows: Floats) -> None:
    """Take the first so many steps on `rows` (R, LANES)."""
    for step in range(steps):
        at, weights = table.rows[step], table.weights[step]
        result, addend, a, b, c, d = rows[at[0]], rows[at[1]], weights[0], weights[1], weights[2], weights[3]
        a1, a2, b1, b2 = rows[at[2]], rows[at[3]], rows[at[4]], rows[at[5]]
        c1, c2, d1, d2 = rows[at[6]], rows[at[7]], rows[at[8]], rows[at[9]]
        for k in range(LANES):
            result[k] = (
                addend[k] + a * a1[k] * a2[k] + b * b1[k] * b2[k] + c * c1[k] * c2[k] + d * d1[k] * d2[k]
            )


@shared(**IN_ORDER)
def load(rows: Floats, first: int, table: Floats, cells: Ints, degrees: Ints, ratios: Floats) -> None:
    """Fill the rows from `first` on with the `cells`' rows of `table`, each cell in a lane.

    A column is taken for each of `degrees`, and multiplied by the lane's ratio to that power. A degree is that
    of the column before, or one more, or zero.
    """
    target, power, count = rows[first:], rows[_POWER], len(degrees)
    for start in range(0, count, VECTOR):  # a cache line of each cell, so that the waits for them overlap
        lines = target[start:]
        for lane in range(len(cells)):
            source = table[np.uint64(cells[lane]), start:]
            if start + VECTOR <= count:
                for column in range(VECTOR):
                    lines[column, lane] = source[column]
            else:
                for column in range(count - start):
                    lines[column, lane] = source[column]
    for column in range(len(degrees)):
        if degrees[column] == 0:
            for k in range(LANES):
                power[k] = 1.0
        elif degrees[column] > degrees[column - 1]:
            for k in range(LANES):
                power[k] *= ratios[k]
        for k in range(LANES):
            target[column, k] *= power[k]
