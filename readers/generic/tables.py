"""Tables of moments, or of particles: plain text, Parquet, xlsx, or columns in memory."""

import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from icheck import InputError
from icheck.toolkit.files import Dialect, TextLayout, TextTable, find_layout, head, joined

from .. import Frame, MomentReader, Moments, ParticleReader, Rank, Reader
from ..common import Block, Floats, Model, Note, word_list
from ..formats.limits import check_format
from ..formats.sheets import sheet_at
from ..lammps.units import energy_note
from .columns import CLOCK, SECOND_MOMENTS, Columns, Table, check_units, holds_moments, plain, whole_numbers
from .in_memory import ArrayTable, are_columns, named_arrays
from .particle_rows import ParticleRows
from .unread import is_other_lammps_output

MOMENT_NAMES = {u: (f"{u}{u}", f"{u}v{u}", f"v{u}v{u}") for u in "xyz"}
CROSS_NAMES = ("xy", "xvy", "yvx", "vxvy")  # in the order of `Moments.cross`
OTHER_NAMES = word_list("xz xvz zvx vxvz yz yvz zvy vyvz xfx xfy xfz yfy yfz zfz")
VOCABULARY: dict[str, list[str]] = CLOCK | SECOND_MOMENTS | {name: [] for name in CROSS_NAMES + OTHER_NAMES}
VOCABULARY |= {"W": ["pairenergy"], "S_pair": ["pairvirial"], "N": ["count"]}


def read_moments(tables: Sequence[Table], model: Model, note: Note) -> Moments:
    """The tables' rows, one table after the other."""
    columns = Columns(tables[0].label, tables[0].names, VOCABULARY, model)
    axes = "".join(u for u, names in MOMENT_NAMES.items() if any(name in columns for name in names)) or "x"
    second = [name for u in axes for name in MOMENT_NAMES[u]]
    columns.require(["step" if "step" in columns and "t" not in columns else "t", *second])
    check_units(tables[0], columns, note)
    block = _rows(tables, columns)
    time = columns.times(block)
    if len(time) > 2 and (time[1:] < time[:-1]).all():
        note("The rows run backwards in time, and were read from the last to the first.")
        block, time = {name: values[::-1] for name, values in block.items()}, time[::-1]

    def optional(name: str) -> Floats | None:
        return columns.column(name, block) if name in columns else None

    def stacked(names: Sequence[str]) -> Floats:
        return np.array([columns.column(name, block) for name in names]).T  # a column stays contiguous

    counts, steps = optional("N"), optional("step")
    if counts is not None and "N" not in columns.stated and len(counts) > 2:
        counts = None if counts[0] <= 1 and (counts[1:] > counts[:-1]).all() else counts  # a running index
    time_rounding = None if "t" in columns else 0.0
    if columns.is_converted(["t"]):
        exact = all(whole_numbers(block[source]) is not None for source in columns.sources(["t"]))
        largest = float(np.abs(time[np.isfinite(time)]).max(initial=0))
        time_rounding = 0.0 if exact else columns.rounding(["t"], block) * largest
    return Moments(
        time=time,
        axes=axes,
        xx=stacked(second[0::3]),
        xv=stacked(second[1::3]),
        vv=stacked(second[2::3]),
        cross=stacked(CROSS_NAMES) if all(name in columns for name in CROSS_NAMES) else None,
        pair_energy=optional("W"),
        pair_virial=optional("S_pair"),
        counts=None if counts is None else whole_numbers(counts),
        steps=None if steps is None else whole_numbers(steps),
        # An expression most often squares an rms value, which doubles its error.
        rounding=2 * columns.rounding(second, block) if columns.is_converted(second) else None,
        time_rounding=time_rounding,
        others={name: columns.column(name, block) for name in OTHER_NAMES if name in columns} or None,
    )


def _rows(tables: Sequence[Table], columns: Columns) -> Block:
    sources = columns.sources(VOCABULARY)
    if not sources:
        raise InputError(f"{columns.label}: [columns] uses none of its columns. Name them there.")
    for table in tables:
        if absent := set(sources) - set(table.names):
            raise InputError(
                f"{table.label}: it lacks the column {min(absent)!r} that {columns.label} has. "
                "Name the files of one run only."
            )
    return joined((block for table in tables for block in table.blocks(sources)), columns.label)


def layout_of(path: Path) -> TextLayout | None:
    """None for any file that is no table in text."""
    text = head(path) if path.is_file() else ""
    return None if is_other_lammps_output(text) else find_layout(text)


def table_names(path: Path) -> list[str]:
    """The columns of a table; none if the file is something else."""
    if sheet := sheet_at(path):
        return sheet.names
    layout = layout_of(path)
    return layout.names if layout else []


def _stored(path: Path) -> dict[str, str]:
    """The leading comments `# icheck-key: value`."""
    layout = layout_of(path)
    stored = dict(re.findall(r"^# icheck-(\w+): *(.*)$", "\n".join(layout.preamble if layout else []), re.M))
    check_format(path, stored.get("format"))
    return stored


class _TableReader(Reader):
    """Any table. Its names, or else `[columns]`, tell whether it holds moments or particles."""

    generic = True

    @classmethod
    def stored_model(cls, path: Path) -> str | None:
        return _stored(path).get("model")

    @classmethod
    def takes(cls, data: Any) -> bool:
        arrays = named_arrays(data)
        if arrays is None or not are_columns(arrays):
            return False
        return holds_moments(list(arrays)) == issubclass(cls, MomentReader)

    def suited_reader(self) -> type[Reader]:
        return MomentTable if holds_moments(self.column_names(), self.model.columns) else ParticleTable

    def column_names(self) -> list[str]:
        return table_names(self.paths[0]) if self.paths else list(named_arrays(self.held) or ())

    def tables(self) -> Iterator[Table]:
        if not self.paths:
            return iter([ArrayTable(named_arrays(self.held) or {})])
        self.time_step = Dialect().number(_stored(self.paths[0]).get("step", "").strip()) or None
        return (sheet_at(path) or TextTable(path, self.note) for path in self.paths)


class MomentTable(_TableReader, MomentReader):
    """A table with a row of second moments for each time."""

    name = "moment-table"

    @classmethod
    def recognises(cls, path: Path) -> bool:
        return holds_moments(table_names(path))

    @classmethod
    def rank(cls, path: Path) -> Rank:
        return Rank.EXTRA if sheet_at(path) else Rank.MOMENTS

    def moments(self) -> Moments:
        table = read_moments(list(self.tables()), self.model, self.note)
        if self.paths and table.pair_energy is not None and (remark := energy_note(self.model)):
            self.note(remark)
        return table


class ParticleTable(_TableReader, ParticleReader):
    """A table with a row for each particle and time.

    It also takes those whose names mean nothing without `[columns]`.
    """

    name = "particle-table"

    @classmethod
    def recognises(cls, path: Path) -> bool:
        names = table_names(path)
        return bool(names) and not holds_moments(names)

    @classmethod
    def rank(cls, path: Path) -> Rank:
        sheet, layout = sheet_at(path), layout_of(path)
        names = sheet.names if sheet else layout.names if layout and layout.has_header else []
        words = {plain(name) for name in names if name}
        if words & {"vx", "vy", "vz"} and words & {"x", "y", "z"} and words & {"t", "time", "step"}:
            return Rank.EXTRA if sheet else Rank.PARTICLES
        is_focusing = words <= {"t", "time", "s", "k", "x", "y", "z", "kx", "ky", "kz"}
        is_report = {"f2", "invariant"} <= words
        return Rank.NEVER if is_focusing or is_report or "betagamma" in words else Rank.LAST_RESORT

    @classmethod
    def is_snapshot(cls, path: Path) -> bool:
        table = sheet_at(path) or TextTable(path, lambda note: None)
        clock = [name for name in table.names if plain(name) in ("t", "time", "step")][:1]
        blocks = table.blocks(clock) if clock else []
        return bool(clock) and all(len(set(block[clock[0]].tolist())) <= 1 for block in blocks)

    def frames(self) -> Iterator[Callable[[], Frame]]:
        for table in self.tables():
            yield from ParticleRows(table, self.model, self.note).frames()
