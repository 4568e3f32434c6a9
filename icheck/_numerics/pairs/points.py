"""The layout in which the kernels read particles."""

import math
from typing import TypeAlias

import numpy as np

from icheck._arrays import Floats
from icheck._numerics.jit import kernel
from icheck._numerics.pairs.compiling import constant
from icheck._numerics.simd import BLOCK, WIDTH

STRENGTH = 3  # the row after x, y and z
ROWS = constant(4)

Span: TypeAlias = tuple[int, int]  # the start and stop of a run of particles


@kernel()
def aligned_zeros(rows: int, columns: int) -> Floats:
    """Zeros that start on a cache line, since a vector that straddles two loads at half speed."""
    memory = np.zeros(rows * columns + WIDTH)
    start = -np.int64(memory.ctypes.data // memory.itemsize) % WIDTH
    return memory[start : start + rows * columns].reshape(rows, columns)


@kernel()
def pack(positions: Floats, strengths: Floats) -> tuple[Floats, int]:
    """Rows x, y, z and strength of the particles that have a strength, and their number.

    Missing axes are zero. The rows are padded, so a block may be loaded from any particle on.
    The number is -1 if any input is not finite.
    """
    points = aligned_zeros(ROWS, (len(strengths) // WIDTH + 1) * WIDTH + BLOCK)
    count = 0
    finite = True
    for i in range(len(strengths)):
        for axis in range(positions.shape[1]):
            points[axis, count] = positions[i, axis]
            finite &= math.isfinite(positions[i, axis])
        points[STRENGTH, count] = strengths[i]
        finite &= math.isfinite(strengths[i])
        count += strengths[i] != 0
    return points, count if finite else -1
