"""The exponential of small matrices.

SciPy's wakes the threads of its BLAS for each matrix. Where the other cores are busy, that takes many times as long.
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
