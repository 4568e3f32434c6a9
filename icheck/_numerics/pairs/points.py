"""The layout in which the kernels read particles."""

import math
from typing import TypeAlias

import numpy as np

from icheck._arrays import Floats
from icheck._numerics.jit import kernel
from icheck._numerics.simd import BLOCK, WIDTH, aligned_zeros

STRENGTH = 3  # the row after x, y and z
ROWS = 4

Span: TypeAlias = tuple[int, int]  # the start and stop of a run of particles

# Whether the tensor virial is summed. A tuple's length is known to the compiler, which drops the rest.
Wanted: TypeAlias = tuple[int, ...]
SCALARS: Wanted = ()
TENSOR: Wanted = (0,)

_ALIGNED_FROM = 64  # particles; for fewer, aligning costs more than it saves


def room_for(count: int, rows: int = ROWS) -> Floats:
    """Zeros, with rows so long that a block may be loaded from any of `count` particles on."""
    columns = (count // WIDTH + 1) * WIDTH + BLOCK
    return aligned_zeros(rows, columns) if count >= _ALIGNED_FROM else np.zeros((rows, columns))


def pack(positions: Floats, strengths: Floats) -> tuple[Floats, int]:
    """Rows x, y, z and strength of the particles that have a strength, and their number.

    Missing axes are zero. The number is -1 if any input is not finite.
    """
    points = room_for(len(strengths))
    return points, pack_into(positions, strengths, points)


@kernel()
def pack_into(positions: Floats, strengths: Floats, points: Floats) -> int:
    count = 0
    finite = True
    for i in range(len(strengths)):
        for axis in range(positions.shape[1]):
            points[axis, count] = positions[i, axis]
            finite &= math.isfinite(positions[i, axis])
        points[STRENGTH, count] = strengths[i]
        finite &= math.isfinite(strengths[i])
        count += strengths[i] != 0
    return count if finite else -1
