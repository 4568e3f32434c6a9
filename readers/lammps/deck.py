"""LAMMPS's input deck, or the log that echoes it."""

import re
from pathlib import Path
from typing import Any

from icheck import InputError

from .. import DeckReader
from ..common import QUOTING, opening_text
from .choice import preferred
from .history import LOOKED_AT, History
from .model import model_tables

_SIGNS = re.compile(
    r"(?m)^[^\S\n]*+(units|atom_style|pair_style|pair_coeff|read_data|read_restart|create_box|create_atoms|timestep"
    r"|fix|dump|thermo|variable|include|run)[^\S\n]++[^\s=]"
)
_NEEDED = {"read_data", "read_restart", "create_box", "run"}
_QUOTING = (*QUOTING, ".m", ".ipynb", ".j2", ".bak", ".orig")


class LammpsDeck(DeckReader):
    """The model of the runs that wrote output, from the commands of a deck or a log."""

    name = "LAMMPS deck"

    @classmethod
    def recognises(cls, path: Path) -> bool:
        text = opening_text(path, LOOKED_AT, _QUOTING)
        found = set() if text.startswith("ITEM:") else set(_SIGNS.findall(text))
        return len(found) >= 3 and bool(found & _NEEDED)

    @classmethod
    def preferred(cls, decks: list[Path], data: list[Path]) -> list[Path]:
        return preferred(decks, data)

    def tables(self) -> dict[str, Any]:
        history = History(self.path)
        history.read()
        try:
            tables = model_tables(history)
        except RecursionError:
            raise InputError(
                f"{self.path}: a force chains more operations than the limit. Simplify it."
            ) from None
        self.paths = history.paths
        for sentence in history.notes:
            self.note(sentence)
        return tables
