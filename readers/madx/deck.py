"""A twiss table of MAD-X as the model."""

import math
import re
from pathlib import Path
from typing import Any

from icheck import InputError

from .. import DeckReader, deck_text
from ..common import listed
from ..formats.tfs import CELL, Heading, heading_in, heading_of
from ..lattices.parts import MAX_ELEMENTS, beam_tables, joined
from .elements import IN_FULL, TwissRow, parts_of, quirk_of, whole_name
from .optics import hidden_errors
from .script import scripts_beside

MAX_BYTES = 100_000_000
# Most of a full table's 256 columns hold optics that are not needed.
_UNUSED = re.compile(r"(RE|SIG|BETA|ALFA|GAMA|DISP|MU)\d\w*")
_DIGITS = 1e-7  # by which the header's numbers may disagree, if MAD-X wrote its usual ten digits


class MadxTwiss(DeckReader):
    """The model of the sequence that a twiss table lists, with the physics that `track` gives its elements."""

    name = "MAD-X twiss table"

    @classmethod
    def recognises(cls, path: Path) -> bool:
        heading = heading_of(path)
        return heading is not None and heading.type == "TWISS"

    def tables(self) -> dict[str, Any]:
        text = deck_text(self.path, MAX_BYTES)
        if (heading := heading_in(text)) is None:
            raise self._incomplete("it has no `*` line of names with a `$` line below")
        if lacking := [name for name in ("NAME", "KEYWORD", "L") if name not in heading.columns]:
            raise self._incomplete(f"the table has no column {lacking[0]}")
        header = TwissRow(heading.values, f"{self.path}, header", math.nan, {})
        mass, momentum, gamma = (header.shown(key) for key in ("MASS", "PC", "GAMMA"))
        if not (mass > 0 and momentum > 0):
            raise InputError(
                f"{self.path}: its header has no positive MASS and PC. Give the table as MAD-X wrote it."
            )
        if header.shown("BV_FLAG") < 0:
            raise InputError(
                f"{self.path}: the beam has bv = -1, and icheck does not follow which fields that turns. Track a "
                "reflected sequence with bv = 1."
            )
        rows = self._rows(text, heading, mass)
        self._require_whole(rows, header.shown("LENGTH"))
        elements = [(whole_name(row.word("NAME")), parts_of(row)) for row in rows]
        tables = beam_tables(mass * 1e9, header.shown("CHARGE"), momentum * 1e9)
        unshown = "radiation, space charge or errors that a twiss table does not show"
        outside = [{"name": unshown, "where": "unstated"}]
        if not abs(math.hypot(1, momentum / mass) - gamma) <= _DIGITS * gamma:
            outside.append({"name": "the digits that `set, format` has cut off", "where": "omitted"})
        elif hidden := hidden_errors(header, rows, elements, momentum / mass):
            outside.append({"name": hidden, "where": "everywhere"})
        outside += self._scripted_errors()
        if omitted := rows[0].omitted:
            outside.append({"name": f"the columns {listed(omitted)}", "where": "omitted"})
            self.note(f"The table lacks the columns {listed(omitted)}. They were taken as zero.")
        lattice = joined(elements)
        if any(part["kind"].endswith("aperture") for part in lattice):
            outside.append({"name": "whether `track` had the flag `aperture`", "where": "apertures"})
        if any(row.shown("LRAD") and ".." in row.word("NAME") for row in rows):
            self.note(
                "The table was written after `makethin`, so its slices count as the intended lattice. To test the "
                "slicing, give a table from before it."
            )
        for quirk in dict.fromkeys(filter(None, map(quirk_of, rows))):
            names = listed(row.word("NAME") for row in rows if quirk_of(row) == quirk)
            self.note(f"`track` of MAD-X 5.09 {quirk}. Unless the run avoided that, it errs in {names}.")
        return tables | {"interaction": {"kind": "none"}, "outside": outside, "lattice": lattice}

    def _incomplete(self, fault: str) -> InputError:
        return InputError(f"{self.path}: {fault}. {IN_FULL}")

    def _scripted_errors(self) -> list[dict[str, str]]:
        """Not all of them leave a trace in the table's optics."""
        remedy = "Put the errors into the elements' own strengths, or run without them."
        return [
            {"name": f"the errors of `{command}` in {script.path.name}", "where": "unseen", "remedy": remedy}
            for script in scripts_beside(self.path)
            for command in script.errors_in(self.path.name)
        ]

    def _rows(self, text: str, heading: Heading, mass: float) -> list[TwissRow]:
        lines, rows, omitted = text[heading.end :].split("\n"), [], dict[str, None]()
        used = [(place, name) for place, name in enumerate(heading.columns) if not _UNUSED.fullmatch(name)]
        if len(lines) > MAX_ELEMENTS:
            raise InputError(f"{self.path}: it has over {MAX_ELEMENTS:,} rows, which is the limit.")
        for number, line in enumerate(lines, start=heading.lines + 1):
            if not (found := CELL.findall(line)) or found[0][0] in "#!":
                continue
            place = f"{self.path}, line {number}"
            if len(found) != len(heading.columns):
                raise InputError(
                    f"{place}: it has {len(found)} cells for {len(heading.columns)} columns. Write the table again."
                )
            rows.append(TwissRow({name: found[column] for column, name in used}, place, mass, omitted))
        return rows

    def _require_whole(self, rows: list[TwissRow], length: float) -> None:
        """`select` and `range` can leave rows out."""
        ends = [row.word("NAME").upper().rpartition("$")[2] for row in rows[:1] + rows[-1:]]
        total = sum(row.shown("L") for row in rows)
        if ends != ["START", "END"]:
            raise self._incomplete("its rows do not run from $START to $END, so some are missing")
        if not math.isclose(total, length, rel_tol=1e-6, abs_tol=1e-9):
            sums = f"{total:.9g} m of the sequence's {length:.9g} m"
            raise self._incomplete(f"its rows add up to {sums}, so some are missing")
