"""The few words that let one text run as whole-array NumPy, and as loops in a kernel.

A lane is one independent copy of the particles, such as those of one gap between dumps. NumPy takes many lanes
side by side, along the last axis of every array, so that a step length is an array too. A kernel takes one lane
after the other: its arrays lack that axis, and a step length is a number. So the integrators

- loop with `each`, which NumPy passes through once, with a slice for the index;
- choose with `where`, since lanes may choose differently;
- pass what a loop adds up through `total` or `largest`, which gather what the slice has left together.
"""

from typing import Any

import numpy as np

from icheck._numerics.compiled import in_kernels
from icheck._numerics.vectorising import IN_ORDER


def each(count: int) -> Any:
    return (slice(count),)


def where(condition: Any, chosen: Any, otherwise: Any) -> Any:
    return np.where(condition, chosen, otherwise)


def total(values: Any) -> Any:
    """For each lane."""
    return np.add.reduce(values, axis=tuple(range(values.ndim - 1)))


def largest(values: Any) -> Any:
    """For each lane."""
    return np.maximum.reduce(values, axis=tuple(range(values.ndim - 1)))


def in_any_lane(condition: Any) -> Any:
    return np.count_nonzero(condition) > 0


def least_of_lanes(values: Any) -> Any:
    return values.min()


def sum_of_lanes(values: Any) -> Any:
    return int(values.sum())


@in_kernels(each, **IN_ORDER)
def _each(count: int) -> range:
    return range(count)


@in_kernels(where, **IN_ORDER)
def _where(condition: bool, chosen: Any, otherwise: Any) -> Any:
    return chosen if condition else otherwise


@in_kernels(total, **IN_ORDER)
@in_kernels(largest, **IN_ORDER)
@in_kernels(in_any_lane, **IN_ORDER)
@in_kernels(least_of_lanes, **IN_ORDER)
@in_kernels(sum_of_lanes, **IN_ORDER)
def _itself(value: Any) -> Any:
    return value
