"""Tables of moments, or of particles: plain text, Parquet, xlsx, or columns in memory."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from icheck.toolkit.files import Dialect, TextLayout, TextTable, find_layout, head

from .. import Frame, MomentReader, Moments, ParticleReader, Rank, Reader
from ..formats.limits import check_format
from ..formats.sheets import sheet_at
from ..lammps.units import energy_note
from .columns import Table, holds_moments, plain
from .in_memory import ArrayTable, are_columns, named_arrays
from .moment_rows import read_moments
from .particle_rows import ParticleRows
from .unread import is_other_lammps_output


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
