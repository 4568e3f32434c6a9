"""The exponential of small matrices: the only one in icheck.

`scipy.linalg.expm` does not serve. Its import would add a quarter to the check of a small run. It takes a stack one
matrix at a time, which is three to five times slower, and wakes the threads of its BLAS for each. And over a
thousand radians it loses a hundred times as much to round-off.
"""

import math

import numpy as np

from icheck._arrays import Floats

_TERMS = 12  # of Taylor's series. At a norm of 1/4, the next is 1e-17 of the first


def exponential(matrices: Floats) -> Floats:
    """Of each of (..., n, n) matrices, by scaling and squaring. What overflows is not finite."""
    identity = np.eye(matrices.shape[-1])
    with np.errstate(over="ignore", invalid="ignore"):
        norm = float(np.abs(matrices).sum(axis=-1).max(initial=0.0))
        halvings = max(math.frexp(norm)[1] + 2, 0)
        scaled = np.ldexp(matrices, -halvings)
        # Without the identity, small elements keep their digits however often a large one has them halved.
        excess = scaled / _TERMS
        for term in range(_TERMS - 1, 0, -1):
            excess = (scaled + scaled @ excess) / term
        for _ in range(halvings):
            excess = 2 * excess + excess @ excess
    return np.asarray(identity + excess)
