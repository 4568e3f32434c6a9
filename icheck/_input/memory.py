"""Readers for icheck's own records, where the user has made them in Python."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from icheck._input.contract import MomentReader, ParticleReader, Reader
from icheck._input.records import Frame, Moments

if TYPE_CHECKING:
    from icheck._model.schema import Model


class _InMemory(Reader):
    generic = True

    @classmethod
    def recognises(cls, path: Path) -> bool:
        return False


class MomentsInMemory(_InMemory, MomentReader):
    name = "moments"
    held: Moments

    @classmethod
    def takes(cls, data: Any) -> bool:
        return isinstance(data, Moments)

    def moments(self) -> Moments:
        return self.held


class FramesInMemory(_InMemory, ParticleReader):
    name = "frames"

    @classmethod
    def takes(cls, data: Any) -> bool:
        return isinstance(data, list | tuple) and bool(data) and all(isinstance(item, Frame) for item in data)

    def frames(self) -> Iterator[Callable[[], Frame]]:
        return (partial(self.held.__getitem__, index) for index in range(len(self.held)))


def reader_for(frames: list[Frame], model: "Model") -> ParticleReader:
    reader = FramesInMemory([], model)
    reader.held = frames
    return reader
