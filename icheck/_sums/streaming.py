"""One pass over a reader's data, here or on workers."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from icheck._effort import Effort
from icheck._errors import InputError
from icheck._input.contract import MomentReader, ParticleReader, Reader
from icheck._input.records import Frame
from icheck._progress import progress
from icheck._sums.from_frames import Reducer
from icheck._sums.from_moments import series_from_moments
from icheck._sums.particle_store import ParticleStore, Snapshot
from icheck._sums.series import Series, concatenate
from icheck._sums.shares import Batch, FrameShare, for_workers, numbered_frames, share_count
from icheck._workers import WorkerPool


class Row(NamedTuple):
    sums: Series
    snapshot: Snapshot | None


def on_time(reducer: Reducer, store: ParticleStore, number: int, frame: Frame) -> Row:
    """A frame's row, if its velocities do not have the stated lag."""
    own = store.emptied()
    [(_, sums)] = replace(reducer, on_time=True).reduce([(number, frame)], own)
    return Row(sums, own.snapshots.get(number))


@dataclass(frozen=True)
class Reduction:
    """A run's sums in the file's order, and what was learnt on the way.

    Attributes:
        snapshots: The dumps that were kept for replay, by their row.
        particle_figure: That of a reduced series, which holds it in place of the dumps that it took.
        is_stored: Whether it was read from a reduced series.
        ends_on_time: Gives the first and the last row as `on_time` does.
        bends: Gives the stretches of s in which a beam's output shows a bend.
        has_fixed_columns, dump_limit: What the code cannot write otherwise, as in `Reader`.
    """

    series: Series
    notes: list[str] = field(default_factory=list)
    time_step: float | None = None
    pair_source: str = "summed over the particles"
    snapshots: dict[int, Snapshot] = field(default_factory=dict)
    particle_figure: dict[str, Any] | None = None
    is_stored: bool = False
    ends_on_time: Callable[[], dict[int, Row]] = dict
    bends: Callable[[], list[tuple[float, float]]] = list
    has_fixed_columns: bool = False
    dump_limit: str = ""

    @property
    def counts(self) -> tuple[int, int]:
        """The dumps, and those of them that have their particles."""
        return len(self.series), len(self.snapshots)


def reduce_data(reader: Reader, tolerance: float, effort: Effort) -> Reduction:
    if isinstance(reader, MomentReader):
        series, notes = series_from_moments(reader.moments(), reader.model)
        return Reduction(
            series,
            reader.notes + notes,
            reader.time_step,
            "read from the table",
            bends=reader.bends,
            has_fixed_columns=reader.fixed_columns,
            dump_limit=reader.dump_limit,
        )
    if not isinstance(reader, ParticleReader):
        raise InputError(
            "it holds a beam along a lattice. Give its deck, or a model whose elements have a kind."
        )
    frames = numbered_frames(reader, lambda _: True)
    head = [next(frames, None)]
    while head[0] and not len(head[0][1].positions):
        reader.note("The dumps before the first particle appears are left out.")
        head = [next(frames, None)]
    if head[0] is None:
        raise InputError(
            "it has no frames with particles to judge. Check the file, and [check] start and end."
        )
    first = head[0][0]
    reducer, notes = Reducer.starting_at(head[0][1], reader.model, tolerance)
    store, batches = reducer.store(head[0][1], effort), []
    with WorkerPool(effort) as pool:
        if pool.is_remote:
            del head, frames
            batches = _shared(reader, reducer, store, pool, first)
        else:
            with progress("Summing frames", reader.frame_count()) as advance:
                # Popped, so that the first frame is not held for the whole pass.
                for batch in reducer.reduce(
                    chain(filter(None, (head.pop() for _ in range(1))), frames), store
                ):
                    batches.append(batch)
                    advance(len(batch[0]))
    numbers = np.concatenate([numbers for numbers, _ in batches])
    series = concatenate([part for _, part in batches])[np.argsort(numbers)]

    def ends_on_time() -> dict[int, Row]:
        rows = {int(numbers.min()): 0, int(numbers.max()): len(numbers) - 1}
        again = numbered_frames(reader, rows.__contains__)
        return {rows[number]: on_time(reducer, store, number, frame) for number, frame in again}

    snapshots = store.by_row(np.sort(numbers))
    return Reduction(
        series,
        reader.notes + notes,
        reader.time_step,
        snapshots=snapshots,
        ends_on_time=ends_on_time,
        bends=reader.bends,
        dump_limit=reader.dump_limit,
    )


def _shared(
    reader: ParticleReader, reducer: Reducer, store: ParticleStore, pool: WorkerPool, first: int
) -> list[Batch]:
    """Each worker reads its own frames."""
    theirs, count = for_workers(reader), share_count(pool)
    count = min(count, reader.frame_count() or count)
    shares = [FrameShare(theirs, reducer, store.emptied(), offset, count, first) for offset in range(count)]
    with progress("Summing shares of the frames", count) as advance:
        outcomes = pool.map(FrameShare.run, shares, advance)
    batches = []
    for done, kept, notes, time_step in outcomes:
        batches += done
        store.merge(kept)
        reader.notes += [note for note in notes if note not in reader.notes]
        reader.time_step = reader.time_step or time_step
    return batches
