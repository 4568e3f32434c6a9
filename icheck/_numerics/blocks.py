"""Arithmetic on long arrays, a block of columns at a time. The intermediate results then stay in the cache."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from icheck._arrays import Floats
from icheck._numerics.jit import kernel

Result = TypeVar("Result")

_COLUMNS = 8000


def by_blocks(function: Callable[..., Result], *arrays: Any) -> list[Result]:
    """`function` of each block of columns of the `arrays`. Numbers and single columns go to every block."""
    count = max(np.shape(array)[-1] for array in arrays if np.ndim(array))

    def of_block(first: int) -> Result:
        columns = np.s_[..., first : first + _COLUMNS]
        return function(*(each[columns] if np.shape(each)[-1:] == (count,) else each for each in arrays))

    return [of_block(first) for first in range(0, count, _COLUMNS)]


def by_columns(function: Callable[..., Floats], *arrays: Any, out: Floats | None = None) -> Floats:
    """`function(*arrays)`, for a function in which no column has a part in another.

    The result may be written over `out`, which can be one of the arrays. Fresh memory is slow to come by.
    """
    if np.shape(arrays[0])[-1] <= _COLUMNS:
        return function(*arrays)
    if out is None:
        sample = function(*(each[..., :1] if np.ndim(each) else each for each in arrays))
        out = np.empty((*sample.shape[:-1], arrays[0].shape[-1]))
    by_blocks(lambda block, *parts: np.copyto(block, function(*parts)), out, *arrays)
    return out


def keep_freed_memory() -> None:
    """glibc hands freed memory back, to fetch it again page by page, until it has seen so large an array freed."""
    np.empty(31 << 20, np.uint8)


def running_max(values: Floats) -> Floats:
    """In place, along the last axis. As `np.maximum.accumulate`, but thrice as fast for a contiguous array."""
    if not values.flags.c_contiguous:
        return np.maximum.accumulate(values, axis=-1, out=values)
    _running_max(values.reshape(math.prod(values.shape[:-1]), values.shape[-1]))
    return values


@kernel()
def _running_max(rows: Floats) -> None:
    for row in rows:
        largest = -math.inf
        for column in range(len(row)):
            if row[column] > largest or math.isnan(row[column]):
                largest = row[column]
            row[column] = largest
