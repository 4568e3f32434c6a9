"""Tables and arrays that the user has in Python: a DataFrame, a dict, a tuple or a structured array."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from icheck import InputError

from ..common import Block
from .columns import plain

LABEL = "the data in memory"
_TUPLE = ("time", "positions", "velocities", "masses", "charges")


def named_arrays(data: Any) -> Block | None:
    """None for any other kind of object."""
    if isinstance(data, list | tuple) and 3 <= len(data) <= len(_TUPLE):
        data = dict(zip(_TUPLE, data, strict=False))
    elif hasattr(data, "reset_index") and hasattr(data, "columns"):
        levels = [name for name in data.index.names if name is not None and name not in data.columns]
        data = data.reset_index(levels) if levels else data
        if not data.columns.is_unique:
            raise InputError(f"{LABEL}: two columns have the same name. Rename one.")
    elif isinstance(data, np.ndarray) and data.dtype.names:
        data = {name: data[name] for name in data.dtype.names}
    elif not isinstance(data, Mapping):
        return None
    return {str(name): _array(str(name), values) for name, values in data.items() if values is not None}


def _array(name: str, values: Any) -> NDArray[Any]:
    try:
        return np.asarray(values)
    except ValueError:
        raise InputError(f"{LABEL}: the rows of {name} differ in length. Give a list of Frames.") from None


def are_columns(arrays: Block) -> bool:
    """Whether the arrays form a table, and do not each have an axis of frames and one of particles."""
    return "positions" not in map(plain, arrays) and all(values.ndim <= 1 for values in arrays.values())


class ArrayTable:
    """Arrays of one length, as a `Table`."""

    def __init__(self, arrays: dict[str, NDArray[Any]], label: str = LABEL) -> None:
        self.arrays = arrays
        self.label, self.names = label, list(arrays)
        self.units: dict[str, str] = {}

    def is_text(self, name: str) -> bool:
        values = self.arrays[name]
        return values.dtype.kind not in "fiu" or bool(values.size and values.max() > 2**53)

    def blocks(self, numbers: Sequence[str], labels: Sequence[str] = ()) -> Iterator[Block]:
        block = {name: self.arrays[name].astype(str) for name in labels}
        for name in numbers:
            if self.arrays[name].dtype.kind in "mMc":
                raise InputError(
                    f"{self.label}: column {name!r} holds {self.arrays[name].dtype}. Give real numbers."
                )
            try:
                block[name] = self.arrays[name].astype(float, casting="unsafe", copy=False)
            except (TypeError, ValueError) as error:
                raise InputError(
                    f"{self.label}: column {name!r} is not all numbers ({error}). Mend it."
                ) from None
        lengths = {name: len(values) for name, values in block.items() if values.ndim}
        if len(set(lengths.values())) != 1:
            raise InputError(f"{self.label}: the columns must have one length, but have {lengths}.")
        yield {name: np.broadcast_to(values, max(lengths.values())) for name, values in block.items()}
