"""The layout in which the kernels read particles."""

import math

import numpy as np

from icheck._arrays import Floats
from icheck._jit import kernel
from icheck._pairs.lanes import WIDTH

STRENGTH = 3  # the row after x, y and z


@kernel()
def pack(positions: Floats, strengths: Floats) -> tuple[Floats, int]:
    """Rows x, y, z and strength of the particles that have a strength, and their number.

    Missing axes are zero. The rows are padded, so a vector may be loaded from any particle on.
    The number is -1 if any input is not finite.
    """
    points = np.empty((4, (len(strengths) // WIDTH + 2) * WIDTH))
    count = 0
    finite = True
    for i in range(len(strengths)):
        for axis in range(3):
            value = positions[i, axis] if axis < positions.shape[1] else 0.0
            points[axis, count] = value
            finite &= math.isfinite(value)
        points[STRENGTH, count] = strengths[i]
        finite &= math.isfinite(strengths[i])
        count += strengths[i] != 0
    for row in range(4):
        for i in range(count, count + WIDTH):
            points[row, i] = 0.0
    return points, count if finite else -1
