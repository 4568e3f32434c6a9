"""LAMMPS's input deck, or the log that echoes it; and which of those in a folder made the data."""

import math
import re
from contextlib import suppress
from fnmatch import fnmatchcase
from itertools import islice
from os.path import isfile
from pathlib import Path
from typing import Any

from icheck import InputError

from .. import DeckReader
from ..common import QUOTING, opening_text
from .dump_text import DumpFrame, dump_frames
from .history import LOOKED_AT, History
from .lines import UNSETTLED
from .model import model_tables
from .output import LammpsDump

_FRAMES = 2  # of the dump, that are held against a deck
_SIGNS = re.compile(
    r"(?m)^[^\S\n]*+(units|atom_style|pair_style|pair_coeff|read_data|read_restart|create_box|create_atoms|timestep"
    r"|fix|dump|thermo|variable|include|run)[^\S\n]++[^\s=]"
)
_NEEDED = {"read_data", "read_restart", "create_box", "run"}
_QUOTING = (*QUOTING, ".m", ".ipynb", ".j2", ".bak", ".orig")


class _Candidate(History):
    """A deck or log that may have made the data. `is_read` is false if it was understood only in part."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.is_read = False
        with suppress(InputError):
            self.read()
            self.is_read = True

    def writes(self, file: Path) -> bool:
        patterns = (_stem(each.file).replace(UNSETTLED, "*").replace("%", "*") for each in self.outputs)
        return any(fnmatchcase(_stem(file.name), pattern.replace("[", "[[]")) for pattern in patterns)

    def wrote_others(self) -> bool:
        return any(isfile(self.path.parent / each.file) for each in self.outputs if "vx" in each.columns)

    def fits(self, frame: DumpFrame) -> bool:
        """Whether a run of it has this frame's step, time, columns and number of atoms."""
        if not self.is_read or all(not stage.dumps for stage in self.stages):
            return True
        for stage in self.stages:
            ids, drift = stage.system.atoms["id"], abs(stage.clock.at(frame.step) - (frame.time or 0.0))
            has_step = not frame.step < stage.first and not (frame.step > stage.last and self.is_whole)
            has_time = frame.time is None or not drift > 1e-6 * abs(frame.time) + 1e-3 * stage.clock.dt
            has_atoms = frame.count <= len(ids) or math.isnan(ids.sum())
            has_columns = any(_alike(dump.columns, frame.names.split()) for dump in stage.dumps)
            if has_step and has_time and has_atoms and has_columns:
                return True
        return False

    def begins(self, other: History) -> bool:
        """Whether its runs are the other's first ones."""
        own, others = ([stage.physics() for stage in each.stages] for each in (self, other))
        values = (each.stage_builder.constants.values.items() for each in (self, other))
        return own == others[: len(own)] and next(values) <= next(values)


def _stem(name: str) -> str:
    return re.sub(r"\.(gz|bz2|xz|zst)$", "", re.split(r"[/\\]", name)[-1])


def _alike(stated: tuple[str, ...], found: list[str]) -> bool:
    """A column may have been renamed, and `*` stands for several."""
    return len(stated) == len(found) or any("*" in name for name in stated)


def _frames(data: list[Path]) -> list[DumpFrame]:
    with suppress(InputError):  # its own reader will say so
        if data and LammpsDump.recognises(data[0]):
            return list(islice(dump_frames(data[0], lambda note: None), _FRAMES))
    return []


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
        """A whole log comes first, since it holds what LAMMPS did even if the deck was edited afterwards."""
        found, frames = [_Candidate(path) for path in decks], _frames(data)
        included = {path.resolve() for each in found for path in each.paths[1:]}
        found = [each for each in found if each.path.resolve() not in included] or found
        found = [each for each in found if all(map(each.fits, frames))]
        writers = [each for each in found if each.is_read and any(map(each.writes, data))]
        found = writers or [each for each in found if not (data and each.is_read and each.wrote_others())]
        scripts = [each for each in found if each.is_read and not each.is_log]
        logs = [each for each in found if each.is_read and each.is_log]
        # A log that is cut off lacks the later runs, unless it is all that tells of a `-var` or an edit.
        whole = [log for log in logs if log.is_whole]
        logs = whole or [log for log in logs if not any(map(log.begins, scripts))]
        if not (best := logs or scripts):  # one of them will say what is wrong
            return [each.path for each in sorted(found, key=lambda each: not each.outputs)[:1]]
        twins = all(each.begins(best[0]) and best[0].begins(each) for each in best[1:])
        return [each.path for each in (best[:1] if twins else best)]

    def tables(self) -> dict[str, Any]:
        history = History(self.path)
        history.read()
        try:
            tables = model_tables(history)
        except RecursionError:
            reason = "a force chains more operations than the limit"
            raise InputError(f"{self.path}: {reason}. Simplify it.") from None
        self.paths, self.notes = history.paths, list(dict.fromkeys(history.notes))
        return tables
