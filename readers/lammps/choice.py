"""Which of a folder's LAMMPS decks and logs made the data."""

import math
import re
from dataclasses import dataclass
from fnmatch import fnmatchcase
from itertools import islice
from os.path import isfile
from pathlib import Path

from icheck import InputError

from .dump_text import DumpFrame, dump_frames
from .history import History
from .lines import UNSETTLED
from .output import LammpsDump

_FRAMES = 2  # of the dump, that are held against a deck


@dataclass
class _Candidate:
    """A deck or log that may have made the data. `is_read` is false if it was understood only in part."""

    history: History
    is_read: bool = True

    def writes(self, file: Path) -> bool:
        patterns = (
            _stem(each.file).replace(UNSETTLED, "*").replace("%", "*") for each in self.history.outputs
        )
        return any(fnmatchcase(_stem(file.name), pattern.replace("[", "[[]")) for pattern in patterns)

    def wrote_others(self) -> bool:
        return any(
            isfile(self.history.path.parent / each.file)
            for each in self.history.outputs
            if "vx" in each.columns
        )

    def fits(self, frame: DumpFrame) -> bool:
        """Whether a run of it has this frame's step, time, columns and number of atoms."""
        columns, history = tuple(frame.names.split()), self.history
        if not self.is_read or all(not stage.dumps for stage in history.stages):
            return True
        for stage in history.stages:
            ids, drift = stage.system.atoms["id"], abs(stage.clock.at(frame.step) - (frame.time or 0.0))
            has_step = not frame.step < stage.first and not (frame.step > stage.last and history.is_whole)
            has_time = frame.time is None or not drift > 1e-6 * abs(frame.time) + 1e-3 * stage.clock.dt
            has_atoms = frame.count <= len(ids) or math.isnan(ids.sum())
            if (
                has_step
                and has_time
                and has_atoms
                and any(_alike(dump.columns, columns) for dump in stage.dumps)
            ):
                return True
        return False

    def begins(self, other: "_Candidate") -> bool:
        """Whether its runs are the other's first ones."""
        own, others = ([stage.physics() for stage in each.history.stages] for each in (self, other))
        values = (each.history.stage_builder.constants.values.items() for each in (self, other))
        return own == others[: len(own)] and next(values) <= next(values)


def _stem(name: str) -> str:
    return re.sub(r"\.(gz|bz2|xz|zst)$", "", re.split(r"[/\\]", name)[-1])


def _alike(stated: tuple[str, ...], found: tuple[str, ...]) -> bool:
    """A column may have been renamed, and `*` stands for several."""
    return len(stated) == len(found) or any("*" in name for name in stated)


def _candidate(path: Path) -> _Candidate:
    history = History(path)
    try:
        history.read()
    except InputError:
        return _Candidate(history, is_read=False)
    return _Candidate(history)


def _frames(data: list[Path]) -> list[DumpFrame]:
    try:
        is_dump = bool(data) and LammpsDump.recognises(data[0])
        return list(islice(dump_frames(data[0], lambda note: None), _FRAMES)) if is_dump else []
    except InputError:  # its own reader will say so
        return []


def preferred(decks: list[Path], data: list[Path]) -> list[Path]:
    """A whole log comes first, since it holds what LAMMPS did even if the deck was edited afterwards."""
    found, frames = [_candidate(path) for path in decks], _frames(data)
    included = {path.resolve() for each in found for path in each.history.paths[1:]}
    found = [each for each in found if each.history.path.resolve() not in included] or found
    found = [each for each in found if all(map(each.fits, frames))]
    writers = [each for each in found if each.is_read and any(map(each.writes, data))]
    found = writers or [each for each in found if not (data and each.is_read and each.wrote_others())]
    read = [each for each in found if each.is_read]
    scripts = [each for each in read if not each.history.is_log]
    # A log that is cut off lacks the later runs, unless it is all that tells of a `-var` or an edit.
    logs = [
        each
        for each in read
        if each.history.is_log and (each.history.is_whole or not any(map(each.begins, scripts)))
    ]
    best = [each for each in logs if each.history.is_whole] or logs or scripts
    if not best:  # one of them will say what is wrong
        return [each.history.path for each in sorted(found, key=lambda each: not each.history.outputs)[:1]]
    twins = all(each.begins(best[0]) and best[0].begins(each) for each in best[1:])
    return [each.history.path for each in (best[:1] if twins else best)]
