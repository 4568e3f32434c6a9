"""The data file that `read_data` names."""

import math
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from icheck import InputError

from .. import deck_text
from ..common import Floats
from .lines import number, plain_style, whole

MAX_BYTES = 1 << 30
MAX_TYPES = 1000
_SECTION = re.compile(r"(?m)^[ \t]*+([A-Z][A-Za-z]*+(?: [A-Z][A-Za-z]*+)*+)[ \t]*+(?:#.*)?$")
COLUMNS = {
    "atomic": "id type x y z",
    "charge": "id type q x y z",
    "full": "id mol type q x y z",
    **dict.fromkeys(("bond", "angle", "molecular"), "id mol type x y z"),
    "sphere": "id type diameter density x y z",
    "dipole": "id type q x y z mux muy muz",
}


def style_columns(style: list[str]) -> list[str]:
    """Those of the section Atoms. A hybrid style has the plain ones, then those that each of its parts adds."""
    parts = ["atomic", *style[1:]] if plain_style(style[0]) == "hybrid" else style[:1]
    if unknown := [part for part in parts if plain_style(part) not in COLUMNS]:
        raise InputError(
            f"icheck does not read atom_style {unknown[0]:.30}, only {', '.join(COLUMNS)} and their hybrids. "
            "Write a model.toml."
        )
    return list(dict.fromkeys(name for part in parts for name in COLUMNS[plain_style(part)].split()))


class DataFile:
    """A data file's header, and the text of each of its sections by its title."""

    def __init__(self, path: Path) -> None:
        header, *parts = _SECTION.split(deck_text(path, MAX_BYTES).partition("\n")[2])  # after the title
        self.name, self.sections = path.name, dict(zip(parts[::2], parts[1::2], strict=True))
        self.counts: dict[str, int] = {}  # such as "atoms" and "atom types"
        self.box = [-0.5, 0.5] * 3
        try:
            for words in _rows(header):
                if words[2:3] in (["xlo"], ["ylo"], ["zlo"]):
                    axis = "xyz".index(words[2][0])
                    self.box[2 * axis : 2 * axis + 2] = number(words[0]), number(words[1])
                elif words[-1] == "avec":
                    self.box = [math.nan] * 6
                elif words[1:] and words[1].isalpha():
                    self.counts[" ".join(words[1:])] = whole(words[0])
        except InputError:
            self.counts = {}
        if not 0 < self.counts.get("atom types", 0) <= MAX_TYPES:
            raise wrong_file(
                f"{self.name} has no header of a data file with 1 to {MAX_TYPES:,} atom types, the limit"
            )

    def rows(self, section: str) -> list[list[str]]:
        return _rows(self.sections.get(section, ""))

    def atoms(self, names: list[str], labels: dict[str, int]) -> dict[str, Floats]:
        """The file is not quoted in an error, since a deck may name any file."""
        text, count = self.sections.get("Atoms", ""), self.counts.get("atoms", 0)
        lines = [line for line in text.split("\n") if line.strip()[:1] not in ("", "#")]
        if len(lines) != count:
            raise wrong_file(f"{self.name} has {len(lines)} rows under Atoms, but its header says {count}")
        if not lines:
            return {name: np.empty(0) for name in names}
        by_label: Any = {names.index("type"): lambda word: labels.get(word) or float(word)}
        with suppress(ValueError):
            table = np.loadtxt(lines, ndmin=2, converters=by_label if labels else None)
            if table.shape[1] in (len(names), len(names) + 3) and (np.abs(table) < 1e100).all():
                return dict(zip(names, table.T, strict=False))
        wanted = " ".join(names)
        raise wrong_file(f"the rows under Atoms in {self.name} are not `{wanted}`, as the atom_style needs")


def _rows(text: str) -> list[list[str]]:
    return [words for line in text.split("\n") if (words := line.partition("#")[0].split())]


def wrong_file(fault: str) -> InputError:
    return InputError(f"{fault}. Give the file that the run read.")
