"""Tables of moments, or of particles: plain text, Parquet or xlsx."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from icheck._input.builtin import Builtin, Rank, is_other_lammps_output
from icheck._input.columns import plain
from icheck._input.contract import MomentReader, ParticleReader, Reader
from icheck._input.moment_rows import read_moments
from icheck._input.particle_rows import ParticleRows
from icheck._input.records import Frame, Moments
from icheck._input.tabular import Table, holds_moments
from icheck._text.cells import Dialect
from icheck._text.decoding import head
from icheck._text.table import TextTable, layout_of

from ..formats.sheets import sheet_at
from ..formats.stored import check_format
from ..lammps.units import energy_note

if TYPE_CHECKING:
    from icheck._model.schema import Model


def table_names(path: Path) -> list[str]:
    """The columns of a table; none if the file is something else."""
    if sheet := sheet_at(path):
        return sheet.names
    layout = layout_of(path) if path.is_file() and not is_other_lammps_output(head(path, 4096)) else None
    return layout.names if layout else []


def _stored(path: Path) -> dict[str, str]:
    """The leading comments `# icheck-key: value`."""
    layout = layout_of(path)
    stored = dict(re.findall(r"^# icheck-(\w+): *(.*)$", "\n".join(layout.preamble if layout else []), re.M))
    check_format(path, stored.get("format"))
    return stored


class _TableReader(Builtin):
    generic = True

    @classmethod
    def stored_model(cls, path: Path) -> str | None:
        return _stored(path).get("model")

    @classmethod
    def suited_to(cls, path: Path, model: "Model") -> type[Reader]:
        return MomentTable if holds_moments(table_names(path), model.columns) else ParticleTable

    def offered(self) -> list[str]:
        return table_names(self.paths[0])

    def tables(self) -> Iterator[Table]:
        self.time_step = Dialect().number(_stored(self.paths[0]).get("step", "").strip()) or None
        return (sheet_at(path) or TextTable(path, self.note) for path in self.paths)


class MomentTable(_TableReader, MomentReader):
    name = "moment-table"

    @classmethod
    def recognises(cls, path: Path) -> bool:
        return holds_moments(table_names(path))

    @classmethod
    def rank(cls, path: Path) -> Rank:
        return Rank.EXTRA if sheet_at(path) else Rank.MOMENTS

    def moments(self) -> Moments:
        table = read_moments(list(self.tables()), self.model, self.note)
        if table.pair_energy is not None and (remark := energy_note(self.model)):
            self.note(remark)
        return table


class ParticleTable(_TableReader, ParticleReader):
    """It also takes tables whose names mean nothing without `[columns]`."""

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
