"""Readers for data that is already in memory."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from icheck._errors import InputError
from icheck._input.array_frames import ArrayFrames
from icheck._input.columns import plain
from icheck._input.contract import MomentReader, ParticleReader, Reader
from icheck._input.moment_rows import read_moments
from icheck._input.particle_rows import ParticleRows
from icheck._input.records import Frame, Moments
from icheck._input.tabular import holds_moments
from icheck._text.rows import Block

if TYPE_CHECKING:
    from pathlib import Path

    from icheck._model.schema import Model

LABEL = "the data in memory"
_TUPLE = ("time", "positions", "velocities", "masses", "charges")

Content = Moments | list[Frame] | dict[str, NDArray[Any]]


def content_of(data: Any) -> Content:
    """Moments, frames or named arrays, from any of the forms that `validate` accepts."""
    if isinstance(data, Moments):
        return data
    if isinstance(data, list | tuple) and data and all(isinstance(item, Frame) for item in data):
        return list(data)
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
        raise InputError(
            f"The data is of type {type(data).__name__}. Give a path, a DataFrame, a dict of arrays, "
            "a tuple (time, positions, velocities), a Moments, a list of Frames, or a code's own record: "
            "a REBOUND archive, or Xsuite's line.record_last_track after a track with turn_by_turn_monitor=True."
        )
    return {str(name): _array(str(name), values) for name, values in data.items() if values is not None}


def _array(name: str, values: Any) -> NDArray[Any]:
    try:
        return np.asarray(values)
    except ValueError:
        raise InputError(f"{LABEL}: the rows of {name} differ in length. Give a list of Frames.") from None


def _is_table(arrays: Mapping[str, NDArray[Any]]) -> bool:
    return "positions" not in map(plain, arrays) and all(values.ndim <= 1 for values in arrays.values())


def format_of(content: Content, stated: Mapping[str, str] | None = None) -> str:
    if not isinstance(content, dict):
        return "moments" if isinstance(content, Moments) else "frames"
    if not _is_table(content):
        return "arrays"
    return "moment-table" if holds_moments(list(content), stated) else "particle-table"


def reader_for(content: Content, model: "Model") -> Reader:
    moments = format_of(content, model.columns) in ("moments", "moment-table")
    return (_MomentsInMemory if moments else _ParticlesInMemory)(content, model)


class ArrayTable:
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


class _InMemory(Reader):
    name = "memory"

    def __init__(self, content: Content, model: "Model") -> None:
        super().__init__([], model)
        self.content = content

    @classmethod
    def recognises(cls, path: "Path") -> bool:
        return False


class _MomentsInMemory(_InMemory, MomentReader):
    def moments(self) -> Moments:
        if isinstance(self.content, Moments):
            return self.content
        return read_moments([ArrayTable(dict(self.content))], self.model, self.note)  # type: ignore[arg-type]


class _ParticlesInMemory(_InMemory, ParticleReader):
    def frames(self) -> Iterator[Callable[[], Frame]]:
        content = self.content
        if isinstance(content, list):
            yield from (partial(content.__getitem__, index) for index in range(len(content)))
        elif isinstance(content, dict) and _is_table(content):
            yield from ParticleRows(ArrayTable(content), self.model, self.note).frames()
        elif isinstance(content, dict):
            shapes = {name: values.shape for name, values in content.items()}
            read = lambda name, frames: content[name][frames or ...]  # noqa: E731
            yield from ArrayFrames(LABEL, shapes, read, self.model).frames()
