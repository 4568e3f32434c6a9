"""One pass over a beam's output, here, on workers, or dump by dump inside a running code."""

import copy
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import islice

from icheck._effort import Effort
from icheck._input.beam import BeamOutput
from icheck._input.beam_conversion import converted_output
from icheck._input.contract import BeamlineReader, Reader
from icheck._methods.transport.gathering import Gatherer
from icheck._methods.transport.run import BeamReduction
from icheck._methods.transport.setup import stated_momentum
from icheck._model.schema import Model
from icheck._progress import progress
from icheck._sums.shares import for_workers, share_count
from icheck._workers import WorkerPool


def outputs_of(reader: Reader) -> list[BeamOutput]:
    """One for each separate run in the data. Afterwards `reader.model` is the model to hold them to."""
    own = reader.beamline() if isinstance(reader, BeamlineReader) else []
    return own or [converted_output(reader, stated_momentum(reader.model))]


def reduce_beam(reader: Reader, tolerance: float, effort: Effort) -> BeamReduction:
    stated, unread = reader.model, for_workers(reader)
    outputs = outputs_of(reader)
    with WorkerPool(effort) as pool:
        if pool.is_remote:
            count = share_count(pool)
            with progress("Summing shares of the dumps", count) as advance:
                share = partial(_gather_on_worker, unread, tolerance, count)
                (gatherers, _), *others = outcomes = pool.map(share, range(count), advance)
            for theirs, _ in others:
                for gatherer, other in zip(gatherers, theirs, strict=True):
                    gatherer.merge(other)
            for note in (note for _, notes in outcomes for note in notes):
                reader.note(note)
        else:
            with progress("Reading dumps", None) as advance:
                gatherers = [_gather(each, Gatherer(reader.model, tolerance), advance) for each in outputs]
    parts = []
    for output, gatherer in zip(outputs, gatherers, strict=True):
        run = gatherer.run(output.statistics)
        parts += replace(run, in_slopes=output.in_slopes, is_placed=output.is_placed).parts()
    return BeamReduction(parts, reader.notes, None if reader.model == stated else reader.model)


def _gather(
    output: BeamOutput, gatherer: Gatherer, advance: Callable[[int], None], offset: int = 0, stride: int = 1
) -> Gatherer:
    """Every `stride`-th dump from number `offset` on."""
    for number, load in islice(enumerate(output.dumps), offset, None, stride):
        gatherer.add(number, load())
        advance(1)
    return gatherer


def _gather_on_worker(
    reader: Reader, tolerance: float, stride: int, offset: int
) -> tuple[list[Gatherer], list[str]]:
    """One share of each separate run, and the reader's notes."""
    outputs = outputs_of(reader)
    empty = partial(Gatherer, reader.model, tolerance, stride)
    return [_gather(each, empty(), lambda _: None, offset, stride) for each in outputs], reader.notes


class DumpCollector:
    """For a `Monitor`: the sums of each dump, and as many of its particles as `reduce_beam` would keep."""

    def __init__(self, model: Model, tolerance: float) -> None:
        self._gatherer = Gatherer(model, tolerance)
        self._count, self._is_placed = 0, False

    def take(self, reader: Reader) -> None:
        for output in outputs_of(reader):
            self._is_placed = output.is_placed
            for load in output.dumps:
                self._gatherer.add(self._count, copy.deepcopy(load()))  # the code moves its particles on
                self._count += 1

    def reduction(self, notes: list[str]) -> BeamReduction:
        return BeamReduction(replace(self._gatherer.run(None), is_placed=self._is_placed).parts(), notes)
