"""Arithmetic on long arrays, a piece at a time, so that the intermediate results stay in the processor's cache.

The long axis is always the last one, and an index along it is called a column.
"""

import numpy as np

from icheck._arrays import Floats

# These only size buffers.

_NUMBERS = 100_000
WIDE_COLUMNS = 2500  # of arrays with hundreds of rows. BLAS also leaves products of this size to one thread

# glibc hands each freed block of over 128 kB back to the system, unless it has seen a larger one freed. Faulting
# NumPy's temporaries in again and again took a seventh of a small check, so let it see one.
np.empty(16 << 20, dtype=np.uint8)


def pieces(count: int, length: int) -> list[slice]:
    """Slices of at most this `length` that cover `range(count)`."""
    return [slice(first, min(first + length, count)) for first in range(0, count, length)]


def row_pieces(rows: int, columns: int) -> list[slice]:
    """Slices of the rows, for work in which columns depend on each other. Short rows go together, long ones alone."""
    return pieces(rows, max(_NUMBERS // columns, 1))


def keep_freed_memory() -> None:
    """glibc hands freed memory back, to fetch it again page by page, until it has seen so large an array freed."""
    np.empty(31 << 20, np.uint8)


def running_max(values: Floats) -> Floats:
    """The largest value so far, along the last axis."""
    return np.maximum.accumulate(values, axis=-1)
