"""The frames that one worker reads and sums."""

import copy
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from icheck._arrays import Ints
from icheck._input.contract import ParticleReader, Reader
from icheck._input.records import Frame, Unwritten
from icheck._sums.from_frames import Reducer
from icheck._sums.particle_store import ParticleStore
from icheck._sums.series import Series
from icheck._sums.timeline import in_window
from icheck._workers import WorkerPool

Batch = tuple[Ints, Series]
AnyReader = TypeVar("AnyReader", bound=Reader)
_SHARES_PER_WORKER = 3  # so that a lost worker costs little, and a slow one holds nobody up


def share_count(pool: WorkerPool) -> int:
    return pool.size * _SHARES_PER_WORKER


def for_workers(reader: AnyReader) -> AnyReader:
    """A copy that finds its files from a worker's own working folder."""
    theirs = copy.copy(reader)
    theirs.paths = [path.absolute() for path in reader.paths]
    return theirs


@dataclass(frozen=True)
class FrameShare:
    """Every `stride`-th frame from number `offset` on, but none before `first`: the work of one task."""

    reader: ParticleReader
    reducer: Reducer
    store: ParticleStore
    offset: int
    stride: int
    first: int = 0

    def run(self) -> tuple[list[Batch], ParticleStore, list[str], float | None]:
        """The batches, the dumps that were kept, and the reader's notes and time step."""
        frames = numbered_frames(
            self.reader, lambda number: number >= self.first and number % self.stride == self.offset
        )
        store = self.store.emptied()
        return list(self.reducer.reduce(frames, store)), store, self.reader.notes, self.reader.time_step


def numbered_frames(reader: ParticleReader, wanted: Callable[[int], bool]) -> Iterator[tuple[int, Frame]]:
    for number, load in enumerate(reader.frames()):
        if wanted(number):
            frame = load()
            if not isinstance(frame, Unwritten) and in_window(np.asarray(frame.time), reader.model.check):
                yield number, frame
            del frame
