"""What the error bound and the series share: WIDTH pairs of cells, side by side in the lanes."""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir

from icheck._arrays import Floats, Ints
from icheck._numerics.compiler.arrays import vector_address
from icheck._numerics.compiler.library import operation
from icheck._numerics.compiler.values import BYTE, LANE, call_external
from icheck._numerics.jit import kernel
from icheck._numerics.simd import WIDTH, Vector, aligned_zeros, inverse_root, load, transpose


class Batch(NamedTuple):
    """Room for rows of a table of cells, turned so that each column is one vector."""

    left: Floats  # (columns, WIDTH), for the first cell of each pair
    right: Floats
    starts: Ints  # (WIDTH,)


def empty_batch(columns: int) -> Batch:
    """A batch of zeros."""
    return Batch(aligned_zeros(columns, WIDTH), aligned_zeros(columns, WIDTH), np.zeros(WIDTH, np.int64))


@operation
def _prefetch(builder: Any, array: Any, offset: Any) -> None:
    address = builder.bitcast(vector_address(builder, array, offset, 1), BYTE.as_pointer())
    to_read, second_level, of_data = LANE(0), LANE(2), LANE(1)
    call_external(builder, "llvm.prefetch.p0", ir.VoidType(), address, to_read, second_level, of_data)


@kernel(inline=True)
def announce(table: Floats, row: int, columns: int) -> None:
    """Start bringing a row into the cache, so that `gather` need not wait for it."""
    for column in range(0, columns, WIDTH):
        _prefetch(table, row * table.shape[1] + column)


@kernel()
def gather(table: Floats, pairs: Ints, columns: int, batch: Batch) -> None:
    """Fetch the first `columns`, rounded up to whole vectors, of the rows that `pairs` (≤ WIDTH, 2) name.

    Spare lanes repeat the last pair.
    """
    for side in range(2):
        out = batch.right if side else batch.left
        for lane in range(WIDTH):
            batch.starts[lane] = pairs[min(lane, len(pairs) - 1), side] * table.shape[1]
        for column in range(0, columns, WIDTH):
            transpose(table, batch.starts, column, out, column * WIDTH)


@kernel()
def separation(outlines: Batch, eps2: float) -> tuple[Vector, Vector, Vector, Vector]:
    """The vector between the centres, in units of their softened distance ρ, and 1/ρ."""
    dx = load(outlines.left, 0) - load(outlines.right, 0)
    dy = load(outlines.left, WIDTH) - load(outlines.right, WIDTH)
    dz = load(outlines.left, 2 * WIDTH) - load(outlines.right, 2 * WIDTH)
    inverse = inverse_root(eps2 + dx * dx + dy * dy + dz * dz)
    return dx * inverse, dy * inverse, dz * inverse, inverse
