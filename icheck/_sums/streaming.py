"""One pass over a reader's data, here or on workers."""

from dataclasses import dataclass, field
from itertools import chain

import numpy as np

from icheck._errors import InputError
from icheck._input.contract import MomentReader, ParticleReader, Reader
from icheck._progress import progress
from icheck._sums.from_frames import Reducer
from icheck._sums.from_moments import series_from_moments
from icheck._sums.series import Series, concatenate
from icheck._sums.shares import numbered_frames


@dataclass(frozen=True)
class Reduction:
    """A run's sums in the file's order, and what was learnt on the way."""

    series: Series
    notes: list[str] = field(default_factory=list)
    time_step: float | None = None
    pair_source: str = "summed over the particles"


def reduce_data(
    reader: Reader, tolerance: float, workers: int = 1, scheduler: str | None = None
) -> Reduction:
    if isinstance(reader, MomentReader):
        series, notes = series_from_moments(reader.moments(), reader.model)
        return Reduction(series, reader.notes + notes, reader.time_step, "read from the table")
    assert isinstance(reader, ParticleReader)
    frames = numbered_frames(reader, lambda _: True)
    head = [next(frames, None)]
    if head[0] is None:
        raise InputError("it has no frames to judge. Check the file, and [check] start and end.")
    reducer, notes = Reducer.starting_at(head[0][1], reader.model, tolerance)
    if workers > 1 or scheduler:
        from icheck._sums.cluster import run_shares

        del head, frames
        batches = []
        for done, reader_notes, time_step in run_shares(reader, reducer, workers, scheduler):
            batches += done
            reader.notes += [note for note in reader_notes if note not in reader.notes]
            reader.time_step = reader.time_step or time_step
    else:
        batches = []
        with progress("Summing frames", reader.frame_count()) as advance:
            # Popped, so that the first frame is not held for the whole pass.
            for batch in reducer.reduce(chain(filter(None, (head.pop() for _ in range(1))), frames)):
                batches.append(batch)
                advance(len(batch[0]))
    order = np.argsort(np.concatenate([numbers for numbers, _ in batches]))
    series = concatenate([part for _, part in batches])[order]
    return Reduction(series, reader.notes + notes, reader.time_step)
