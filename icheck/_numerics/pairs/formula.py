"""Loops for a pair energy that the model gives as a formula.

The pairs within the cutoff are gathered into a block, with a column for each, on which the interpreter runs.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from icheck._arrays import Floats, Ints
from icheck._numerics.compiled import kernel, shared
from icheck._numerics.interpreter import Machine, execute
from icheck._numerics.pairs.laws import LEAST_SQUARE, apart, point
from icheck._numerics.pairs.verlet import VerletList, renew
from icheck._numerics.vectorising import ANY_ORDER, IN_ORDER, VECTOR, indices

BLOCK = 24 * VECTOR  # pairs, whose rows together fit the fastest cache
# A block's rows: r², the three parts of the separation, each particle's properties, then −V′/r and V.
SQUARE, APART, OF_FIRST, OF_SECOND, SLOPE, POTENTIAL, FIXED_ROWS = 0, 1, 4, 9, 14, 15, 16


class PairFormula(NamedTuple):
    """A formula's instructions, and one thread's room for using them.

    Attributes:
        wanted: The rows of the particles' properties that the code reads. Row 0 is the strength.
        members: (2, BLOCK): the two particles of each pair in the block.
    """

    machine: Machine
    wanted: Ints
    members: NDArray[np.uint32]
    cutoff_squared: float
    near: VerletList


@shared(**IN_ORDER)
def _next_block(
    formula: PairFormula, x: Floats, properties: Floats, is_listed: bool, i: int, done: int
) -> tuple[int, int, int]:
    """Gather pairs and work out the formula for them, going on from particle i, of whose partners some are `done`.

    Returns the number of pairs, and the next `i` and `done`.
    """
    block, members, near, count = formula.machine.memory, formula.members, formula.near, 0
    while i < properties.shape[1] and count < BLOCK - VECTOR:
        first, last = (near.starts[i], near.starts[i + 1]) if is_listed else (0, i)
        stop, here = min(last, first + done + BLOCK - count), point(x, i)
        for k in indices(first + done, stop):
            j, slot = near.others[k] if is_listed else np.uint32(k), np.uint64(count)
            dx, dy, dz, square = apart(here, point(x, j))
            block[APART, slot], block[APART + 1, slot], block[APART + 2, slot] = dx, dy, dz
            block[SQUARE, slot], members[0, slot], members[1, slot] = square + LEAST_SQUARE, i, j
            count += not square >= formula.cutoff_squared  # else the next pair takes its place
        i, done = (i + 1, 0) if stop == last else (i, stop - first)
    for row in formula.wanted:
        for k in range(count):
            block[OF_FIRST + row, k] = properties[row, members[0, k]]
            block[OF_SECOND + row, k] = properties[row, members[1, k]]
    execute(formula.machine.of_place, block, formula.machine.pieces, (count + VECTOR - 1) // VECTOR * VECTOR)
    return count, i, done


@shared(**ANY_ORDER)
def add_formula_fields(formula: PairFormula, x: Floats, properties: Floats, fields: Floats) -> None:
    """Add the force per unit strength to `fields`. That and `x` are (3, N or more), and `properties` (P, N)."""
    block, members, strengths = formula.machine.memory, formula.members, properties[0]
    is_listed, particle, done = renew(formula.near, x), 1, 0
    while particle < len(strengths):
        count, particle, done = _next_block(formula, x, properties, is_listed, particle, done)
        k, stop = np.uint64(0), np.uint64(count)
        while k < stop:
            i, along_x, along_y, along_z = members[0, k], 0.0, 0.0, 0.0
            own = strengths[i]
            while k < stop and members[0, k] == i:
                j, slope = members[1, k], block[SLOPE, k]
                fx, fy, fz = slope * block[APART, k], slope * block[APART + 1, k], slope * block[APART + 2, k]
                other = strengths[j]
                along_x, along_y, along_z = along_x + other * fx, along_y + other * fy, along_z + other * fz
                fields[0, j] -= own * fx
                fields[1, j] -= own * fy
                fields[2, j] -= own * fz
                k += np.uint64(1)
            fields[0, i] += along_x
            fields[1, i] += along_y
            fields[2, i] += along_z


formula_fields = kernel(**ANY_ORDER)(add_formula_fields)  # for Python to call


@kernel(**ANY_ORDER)
def tally_formula(formula: PairFormula, x: Floats, properties: Floats, tallies: Floats) -> None:
    """Add to `tallies` (B, TALLY) for the frames (B, 3, N) and (B, P, N)."""
    block, members = formula.machine.memory, formula.members
    for frame in range(len(x)):
        strengths = properties[frame, 0]
        is_listed, particle, done = renew(formula.near, x[frame]), 1, 0
        while particle < len(strengths):
            count, particle, done = _next_block(
                formula, x[frame], properties[frame], is_listed, particle, done
            )
            energy = size = xx = xy = xz = yy = yz = zz = 0.0
            for k in range(count):
                both = strengths[members[0, k]] * strengths[members[1, k]]
                own, slope = both * block[POTENTIAL, k], both * block[SLOPE, k]
                dx, dy, dz = block[APART, k], block[APART + 1, k], block[APART + 2, k]
                energy, size = energy + own, size + abs(own) + abs(slope * block[SQUARE, k])
                xx, xy, xz = xx + slope * dx * dx, xy + slope * dx * dy, xz + slope * dx * dz
                yy, yz, zz = yy + slope * dy * dy, yz + slope * dy * dz, zz + slope * dz * dz
            for column, part in enumerate((energy, size, xx, xy, xz, yy, yz, zz)):
                tallies[frame, column] += part
