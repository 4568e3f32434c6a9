"""A table with a row for each particle and time, to frames."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any
from zlib import crc32

import numpy as np
from numpy.typing import NDArray

from icheck import InputError
from icheck.toolkit.files import joined

from .. import Frame
from ..common import Block, Floats, Model, Note
from .columns import CLOCK, Columns, Table, check_units, whole_numbers

COORDINATES = {f"{kind}{u}": [f"{word}{u}"] for kind, word in (("", "pos"), ("v", "vel")) for u in "xyz"}
VOCABULARY = CLOCK | COORDINATES | {"id": ["particle", "particleid", "pid"], "type": ["species"]}
VOCABULARY |= {"m": ["mass", "masses"], "q": ["charge", "charges"], "weight": ["weights", "weighting"]}


def axes_of(columns: Columns) -> str:
    """The axes that have a position. Each must have its velocity, and the reverse."""
    axes = "".join(u for u in "xyz" if u in columns or f"v{u}" in columns) or "x"
    columns.require([*axes, *(f"v{u}" for u in axes)])
    return axes


def _starts(times: Floats) -> NDArray[np.intp]:
    """The rows at which a new time begins."""
    return np.flatnonzero(np.concatenate([[True], times[1:] != times[:-1]])[: len(times)])


def _part(block: Block, rows: Any) -> Block:
    return {name: values[rows] for name, values in block.items()}


class ParticleRows:
    """The frames of one table. Rows in time order are streamed; any other order is sorted in memory."""

    def __init__(self, table: Table, model: Model, note: Note) -> None:
        self.table, self.note = table, note
        self.columns = columns = Columns(table.label, table.names, VOCABULARY, model)
        if "step" not in columns:
            columns.require(["t"])
        self.axes = axes_of(columns)
        self.coordinates = [*self.axes, *(f"v{u}" for u in self.axes)]
        check_units(table, columns, note)
        if not isinstance(model.particles.species, dict):
            columns.trees.pop("type", None)
        if not columns.sources(["t" if "t" in columns else "step"]):
            raise InputError(f"{table.label}: [columns] gives a constant time. Name a column there.")
        trees = {columns.trees.get("id"), columns.trees.get("type")}
        self.labels = [tree for tree in trees if isinstance(tree, str) and table.is_text(tree)]

    def frames(self) -> Iterator[Callable[[], Frame]]:
        blocks = self._blocks(list(VOCABULARY))
        if not self._is_in_time_order():
            self.note("The rows are not in time order; those of equal time were taken as one frame.")
            whole = joined(blocks, self.table.label)
            blocks = iter([_part(whole, np.argsort(self.columns.times(whole), kind="stable"))])
        before: Block | None = None
        current: Block | None = None
        for following in self._runs(blocks):
            if current is not None:
                yield partial(self._frame, current)
            before, current = current, self._without_repeats(following)
        if current is None:
            raise InputError(f"{self.table.label}: it has no whole row. Check that the run wrote its output.")
        if before is not None and self._is_cut(current, before):
            time = self.columns.times(current)[0]
            self.note(f"The last frame, at t = {time:g}, is cut off and was left out.")
        else:
            yield partial(self._frame, current)

    def _blocks(self, names: list[str]) -> Iterator[Block]:
        sources = self.columns.sources(names)
        labels = [name for name in sources if name in self.labels]
        return self.table.blocks([name for name in sources if name not in labels], labels)

    def _ids(self, block: Block) -> NDArray[Any] | None:
        if "id" not in self.columns:
            return None
        ids = self.columns.column("id", block)
        if ids.dtype.kind == "U":
            words = [word.encode() for word in ids.tolist()]
            return np.array([crc32(word) << 31 ^ crc32(word[::-1]) for word in words], np.int64)
        if (whole := whole_numbers(ids)) is None:
            raise InputError(f"{self.table.label}: an id is not a whole number. Mend that row.")
        return whole

    def _is_in_time_order(self) -> bool:
        """Whether each run of rows of one time is a whole frame. A restart repeats times, and still is."""
        times, lowest, sizes = [np.empty(0)], [np.empty(0, np.int64)], [np.empty(0, np.int64)]
        for block in self._blocks(["t", "step", "id"]):
            time, ids = self.columns.times(block), self._ids(block)
            if np.isnan(time).any():
                raise InputError(f"{self.table.label}: a row's time is NaN. Mend or delete that row.")
            if len(starts := _starts(time)):
                times.append(time[starts])
                sizes.append(np.diff(starts, append=len(time)))
                lowest.append(np.zeros_like(starts) if ids is None else np.minimum.reduceat(ids, starts))
        time = np.concatenate(times)
        if (time[1:] >= time[:-1]).all():
            return True
        if (time[1:] <= time[:-1]).all():
            return False
        starts = _starts(time)  # a run may span two blocks
        time, first = time[starts], np.minimum.reduceat(np.concatenate(lowest), starts)
        if "id" not in self.columns:
            single = np.median(np.add.reduceat(np.concatenate(sizes), starts)) == 1
            return not (single and (time == time.min()).sum() > 1)
        order = np.argsort(time, kind="stable")
        repeated = time[order][1:] == time[order][:-1]
        others = first[order][1:] != first[order][:-1]
        return bool(2 * (repeated & others).sum() <= repeated.sum())

    def _runs(self, blocks: Iterator[Block]) -> Iterator[Block]:
        """The runs of consecutive rows that share a time."""
        pieces: list[Block] = []
        now = None
        for block in blocks:
            time = self.columns.times(block)
            starts = _starts(time).tolist()
            for start, end in zip(starts, [*starts[1:], len(time)], strict=False):
                if pieces and time[start] != now:
                    yield pieces.pop() if len(pieces) == 1 else joined(iter(pieces), self.table.label)
                    pieces = []
                pieces.append(_part(block, slice(start, end)))
                now = time[start]
        if pieces:
            yield joined(iter(pieces), self.table.label)

    def _without_repeats(self, rows: Block) -> Block:
        """Of rows that were written twice at one time, the later."""
        ids = self._ids(rows)
        if ids is None:
            size = len(self.columns.times(rows))
            half = size // 2
            if size % 2 or any(values[0] != values[half] for values in rows.values()):
                return rows
            if any((values[:half] != values[half:]).any() for values in rows.values()):
                return rows
            kept = np.arange(half, size)
        elif (ids[1:] > ids[:-1]).all():
            return rows
        else:
            if "type" in self.columns:  # each species may number its particles from 1
                kinds = np.unique(self.columns.column("type", rows), return_inverse=True)[1]
                ids = ids * (kinds.max() + 1) + kinds
            kept = np.sort(len(ids) - 1 - np.unique(ids[::-1], return_index=True)[1])
            if len(kept) == len(ids):
                return rows
            self._check_same_places(rows, ids)
        self.note("Some particles have more than one row at one time; the last of each counts.")
        return _part(rows, kept)

    def _check_same_places(self, rows: Block, ids: NDArray[Any]) -> None:
        """Rows with one id and one time are repeats only if the particle is in one place."""
        order = np.argsort(ids, kind="stable")
        positions = self.columns.stacked(self.coordinates[: len(self.axes)], rows)[order]
        with np.errstate(all="ignore"):
            moves = np.abs(np.diff(positions, axis=0))[ids[order][1:] == ids[order][:-1]]
        if (moves > 1e-2 * np.abs(positions).max()).any():
            time = self.columns.times(rows)[0]
            raise InputError(
                f"{self.table.label}: at t = {time:g} one id is in several places. Give each "
                "particle its own id, and write the times with enough digits to tell the frames apart."
            )

    def _is_cut(self, last: Block, before: Block) -> bool:
        """Whether the last frame is only the beginning of one."""
        size, ids, earlier = len(self.columns.times(last)), self._ids(last), self._ids(before)
        if size >= len(self.columns.times(before)):
            return False
        if ids is None or earlier is None or (earlier[1:] < earlier[:-1]).any():
            return True
        return bool((ids == earlier[:size]).all())

    def _frame(self, rows: Block) -> Frame:
        columns, dimensions = self.columns, len(self.axes)
        step = float(columns.column("step", rows)[0]) if "step" in columns else np.nan
        return Frame(
            time=float(self.columns.times(rows)[0]),
            positions=columns.stacked(self.coordinates[:dimensions], rows),
            velocities=columns.stacked(self.coordinates[dimensions:], rows),
            axes=self.axes,
            masses=columns.value("m", rows),
            charges=columns.value("q", rows),
            weights=columns.value("weight", rows),
            ids=self._ids(rows),
            types=type_labels(columns.column("type", rows)) if "type" in columns else None,
            step=int(step) if step.is_integer() else None,
            rounding=columns.hidden_rounding(self.coordinates, rows),
        )


def type_labels(values: NDArray[Any]) -> NDArray[Any]:
    """Types that were read as numbers, as integers: the model calls them "1", not "1.0"."""
    if values.dtype.kind != "f":
        return values
    return np.where(np.abs(values) < 2.0**63, values, -1).astype(np.int64)
