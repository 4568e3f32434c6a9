"""What a `Monitor` keeps of the frames that it is given."""

from array import array

import numpy as np

from icheck._effort import Effort
from icheck._errors import InputError
from icheck._input.contract import ParticleReader, Reader
from icheck._input.records import Frame
from icheck._model.schema import Model
from icheck._sums.from_frames import Reducer
from icheck._sums.particle_store import ParticleStore
from icheck._sums.series import Series, concatenate
from icheck._sums.streaming import Reduction, Row, on_time
from icheck._sums.timeline import in_window

_ROWS_PER_BLOCK = 256  # single rows are joined, since each has the overhead of a dozen arrays


class FrameCollector:
    """A few sums for each frame, and the particles of a bounded sample."""

    def __init__(self, model: Model, tolerance: float, effort: Effort) -> None:
        self._model, self._tolerance, self._effort = model, tolerance, effort
        self._reducer: Reducer | None = None
        self._store = ParticleStore(0.0)
        self._notes: list[str] = []
        self._parts: list[Series] = []
        self._count = 0
        self._numbers = array("q")  # of the frames that count, among all that were added
        self._first_on_time: dict[int, Row] = {}
        self._time_step: float | None = None

    def take(self, reader: Reader) -> None:
        if not isinstance(reader, ParticleReader):
            raise InputError(
                "this is a beam along a lattice. Give the monitor a model whose elements have a kind."
            )
        for load in reader.frames():
            self._add(load())
        self._time_step = reader.time_step or self._time_step

    def _add(self, frame: Frame) -> None:
        self._count += 1
        if not in_window(np.asarray(frame.time), self._model.check):
            return
        if self._reducer is None:
            self._reducer, self._notes = Reducer.starting_at(frame, self._model, self._tolerance)
            self._store = self._reducer.store(frame, self._effort)
            if self._model.time.velocity_lag:
                self._first_on_time = {0: on_time(self._reducer, self._store, self._count - 1, frame)}
        self._parts += [sums for _, sums in self._reducer.reduce([(self._count - 1, frame)], self._store)]
        self._numbers.append(self._count - 1)
        if len(self._numbers) % _ROWS_PER_BLOCK == 0:
            self._parts[-_ROWS_PER_BLOCK:] = [concatenate(self._parts[-_ROWS_PER_BLOCK:])]

    def reduction(self, notes: list[str]) -> Reduction:
        if not self._parts:
            raise InputError("the monitor has no frames within [check] start and end yet. Add more.")
        series, snapshots = concatenate(self._parts), self._store.by_row(np.array(self._numbers))
        notes, ends = notes + self._notes, self._first_on_time
        if len(series) > 1 and (np.diff(series.time) < 0).all():
            series = series[np.arange(len(series))[::-1]]
            snapshots = {len(series) - 1 - row: snapshots[row] for row in sorted(snapshots, reverse=True)}
            ends = {}
            notes.append("The run went backward in time. It is judged from its end to its start.")
        return Reduction(series, notes, self._time_step, snapshots=snapshots, ends_on_time=lambda: ends)
