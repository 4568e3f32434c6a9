"""Moments written by LAMMPS's `fix print` or `fix ave/time`, with their default titles."""

from pathlib import Path

from icheck import InputError
from icheck.toolkit.files import TextTable, head

from .. import MomentReader, Moments, Rank
from ..generic.columns import holds_moments, plain
from ..generic.tables import read_moments, table_names
from .units import ENERGY_FACTORS, energy_note, style_of

_AVERAGED = "# Time-averaged data for fix"
_PRINTED = "# Fix print output for fix"


class LammpsTable(MomentReader):
    """A table of moments whose title shows that LAMMPS wrote it, so that its energies may be in LAMMPS's unit."""

    name = "lammps-table"

    @classmethod
    def recognises(cls, path: Path) -> bool:
        return path.is_file() and head(path, 4096).startswith((_AVERAGED, _PRINTED))

    @classmethod
    def rank(cls, path: Path) -> Rank:
        return Rank.AVERAGES if holds_moments(table_names(path)) else Rank.LAST_RESORT

    def column_names(self) -> list[str]:
        return table_names(self.paths[0])

    def moments(self) -> Moments:
        tables = [TextTable(path, self.note) for path in self.paths]
        model, names = self.model, tables[0].names
        has_energy = {"w", "pairenergy"} & {*map(plain, [*model.columns, *names])}
        if not has_energy and "c_thermo_pe" in names and model.interaction.kind != "none":
            # Unlike a variable, this compute is known to be in LAMMPS's unit of energy, and undivided.
            style = style_of(model)
            energy = f"c_thermo_pe / {ENERGY_FACTORS[style]!r}" if style else "c_thermo_pe"
            self.note(f"W is {energy}, which holds only if that has no energy but the pair force's.")
            model = model.model_copy(update={"columns": model.columns | {"W": energy}})
        elif has_energy and (remark := energy_note(model)):
            self.note(remark)
        table = read_moments(tables, model, self.note)
        if head(self.paths[0], 4096).startswith(_AVERAGED):
            self._check_not_averaged(table)
        return table

    def _check_not_averaged(self, table: Moments) -> None:
        """The file does not say how it was averaged, but a mean over earlier steps cannot start at step 0."""
        steps = table.steps
        if steps is None or len(steps) < 2 or steps[0] == 0:
            return
        if 2 * steps[0] == steps[1]:
            raise InputError(
                f"{self.paths[0]}: it has no row for step 0, so its rows seem to be means over several steps "
                "(Nrepeat > 1), which do not follow the laws of motion. Write it with `fix ave/time 1 1 N`. "
                "If it was, add --format moment-table."
            )
        self.note("The rows were taken as values at one step: `fix ave/time` must have Nrepeat = 1.")
