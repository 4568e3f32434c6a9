"""Arithmetic on long arrays, a piece at a time, so that the intermediate results stay in the processor's cache.

The long axis is always the last one, and an index along it is called a column.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from icheck._arrays import Floats

Result = TypeVar("Result")

# These only size buffers.
_COLUMNS = 8000
_NUMBERS = 100_000
WIDE_COLUMNS = 2500  # of arrays with hundreds of rows. BLAS also leaves products of this size to one thread


def pieces(count: int, length: int) -> list[slice]:
    """Slices of at most this `length` that cover `range(count)`."""
    return [slice(first, min(first + length, count)) for first in range(0, count, length)]


def row_pieces(rows: int, columns: int) -> list[slice]:
    """Slices of the rows, for work in which columns depend on each other. Short rows go together, long ones alone."""
    return pieces(rows, max(_NUMBERS // columns, 1))


def over_columns(function: Callable[..., Result], *arrays: Any) -> list[Result]:
    """`function` of each piece of the `arrays`. Plain numbers and single columns go whole to every call."""
    count = max(np.shape(array)[-1] for array in arrays if np.ndim(array))
    return [
        function(*(each[..., piece] if np.shape(each)[-1:] == (count,) else each for each in arrays))
        for piece in pieces(count, _COLUMNS)
    ]


def by_columns(function: Callable[..., Floats], *arrays: Any, out: Floats | None = None) -> Floats:
    """`function(*arrays)`, for a function that treats each column on its own.

    The result may be written over `out`, which can be one of the arrays. Fresh memory is slow to come by.
    """
    if np.shape(arrays[0])[-1] <= _COLUMNS:
        return function(*arrays)
    if out is None:
        sample = function(*(each[..., :1] if np.ndim(each) else each for each in arrays))
        out = np.empty((*sample.shape[:-1], arrays[0].shape[-1]))
    over_columns(lambda piece, *parts: np.copyto(piece, function(*parts)), out, *arrays)
    return out


def keep_freed_memory() -> None:
    """glibc hands freed memory back, to fetch it again page by page, until it has seen so large an array freed."""
    np.empty(31 << 20, np.uint8)


def running_max(values: Floats) -> Floats:
    """The largest value so far, along the last axis."""
    return np.maximum.accumulate(values, axis=-1)
