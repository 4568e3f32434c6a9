"""The data file that `read_data` names."""

import math
import re
from dataclasses import dataclass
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
_MOLECULAR = "id mol type x y z"
COLUMNS = {
    "atomic": "id type x y z",
    "charge": "id type q x y z",
    "full": "id mol type q x y z",
    "bond": _MOLECULAR,
    "angle": _MOLECULAR,
    "molecular": _MOLECULAR,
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


@dataclass
class DataFile:
    """A data file's header, and the text of each of its sections by its title."""

    path: Path
    counts: dict[str, int]  # such as "atoms" and "atom types"
    box: list[float]
    sections: dict[str, str]

    def rows(self, section: str) -> list[list[str]]:
        lines = self.sections.get(section, "").split("\n")
        return [words for line in lines if (words := line.partition("#")[0].split())]

    def atoms(self, names: list[str], labels: dict[str, int]) -> dict[str, Floats]:
        """The file is not quoted in an error, since a deck may name any file."""
        lines = [
            line for line in self.sections.get("Atoms", "").split("\n") if line.strip()[:1] not in ("", "#")
        ]
        if len(lines) != self.counts.get("atoms", 0):
            raise InputError(
                f"{self.path.name} has {len(lines)} rows under Atoms, but its header says "
                f"{self.counts.get('atoms', 0)}. Give the file that the run read."
            )
        if not lines:
            return {name: np.empty(0) for name in names}
        by_label: Any = (
            {names.index("type"): lambda word: labels.get(word) or float(word)} if labels else None
        )
        try:
            table = np.loadtxt(lines, ndmin=2, converters=by_label)
        except ValueError:
            table = np.empty((0, 0))
        if table.shape[1] not in (len(names), len(names) + 3) or not (np.abs(table) < 1e100).all():
            raise InputError(
                f"the rows under Atoms in {self.path.name} are not `{' '.join(names)}`, as the atom_style needs. "
                "Give the file that the run read."
            )
        return dict(zip(names, table.T, strict=False))


def read_data(path: Path) -> DataFile:
    text = deck_text(path, MAX_BYTES).partition("\n")[2]  # the first line is a title
    header, *parts = _SECTION.split(text)
    data = DataFile(path, {}, [-0.5, 0.5] * 3, dict(zip(parts[::2], parts[1::2], strict=True)))
    try:
        for line in header.split("\n"):
            words = line.partition("#")[0].split()
            if words[2:3] in (["xlo"], ["ylo"], ["zlo"]):
                axis = "xyz".index(words[2][0])
                data.box[2 * axis : 2 * axis + 2] = number(words[0]), number(words[1])
            elif words[-1:] == ["avec"]:
                data.box = [math.nan] * 6
            elif words[1:] and words[1].isalpha():
                data.counts[" ".join(words[1:])] = whole(words[0])
    except InputError:
        data.counts = {}
    if not 0 < data.counts.get("atom types", 0) <= MAX_TYPES:
        raise InputError(
            f"{path.name} has no header of a data file with 1 to {MAX_TYPES:,} atom types, the limit. "
            "Give the file that the run read."
        )
    return data
