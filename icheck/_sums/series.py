"""A run as sums over its particles, with what else is known of each dump."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from icheck._arrays import Bools, Floats, Ints
from icheck._sums.sums import Layout, Sums


@dataclass(frozen=True)
class Series:
    """F dumps. They are the last axis of every array, and the only one unless a shape is given.

    Attributes:
        pair_error: A bound on the error of the pair energy and virial, and `tensor_error` (T, F) on the tensor's.
        count: Particles; 0 if unknown.
        identity: A checksum of their ids.
        total_mass, total_charge: The latter without signs.
        step: Step numbers; NaN if unknown.
        rounding: The relative error of the stored numbers; NaN where it was not measured.
        decimals: (2, F): the absolute error of positions and of velocities written to fixed decimals.
        time_error: Absolute; NaN if it is to be found from the digits.
        age: By how much the sums are older than `time`, where positions were moved back to late velocities.
        lag_error: The energy by which taking out a velocity lag may be off.
        neglected, reference_momentum: As in `Frame`; the latter NaN if unknown.
        outside: Text, empty unless there is physics outside the model.
    """

    sums: Sums
    time: Floats
    pair_error: Floats
    tensor_error: Floats
    count: Ints
    identity: Ints
    total_mass: Floats
    total_charge: Floats
    step: Floats
    rounding: Floats
    decimals: Floats
    time_error: Floats
    age: Floats
    lag_error: Floats
    neglected: Floats
    reference_momentum: Floats
    outside: NDArray[np.object_]

    @property
    def layout(self) -> Layout:
        return self.sums.layout

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: slice | Ints | Bools) -> "Series":
        sums = self.sums.map(lambda array: array[..., rows])
        return Series(sums, **{name: getattr(self, name)[..., rows] for name in COLUMNS})

    def columns(self) -> dict[str, Any]:
        return self.sums.arrays() | {name: getattr(self, name) for name in COLUMNS}

    def finite_rows(self) -> Bools:
        finite = (
            np.isfinite(each).all(axis=tuple(range(each.ndim - 1))) for each in self.sums.arrays().values()
        )
        return np.asarray(reduce(np.logical_and, finite))


COLUMNS = tuple(field.name for field in fields(Series) if field.name != "sums")


def concatenate(parts: Sequence[Series]) -> Series:
    sums = parts[0].sums.map(
        lambda *arrays: np.concatenate(arrays, axis=-1), *(part.sums for part in parts[1:])
    )
    return Series(
        sums, **{name: np.concatenate([getattr(p, name) for p in parts], axis=-1) for name in COLUMNS}
    )
