"""The snapshots of a Simulationarchive. A file is opened in a helper, since REBOUND trusts what it reads."""

import importlib.util
import re
import struct
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from icheck import InputError
from icheck.toolkit.files import isolated

from ..common import Note, needs_extra
from .state import State, state_of

_MARK = re.compile(rb"REBOUND Binary File\. Version: ([0-9.]{0,12})")
_HEADER = 64  # bytes
_FIELD = struct.Struct("=QQ")  # in version 5: the bytes of its name and of its value, which follow
_NAME = re.compile(rb"[\w.]+\0")
_LONGEST_NAME = 256
_TRAILER = 12  # bytes after each snapshot, which begin with its number
_BATCH_SNAPSHOTS, _BATCH_PARTICLES = 256, 100_000


def written_by(path: Path) -> str | None:
    """The version of REBOUND; None for any other file."""
    with suppress(OSError), path.open("rb") as file:
        if mark := _MARK.match(file.read(_HEADER)):
            return mark[1].decode()
    return None


def has_one_snapshot(path: Path) -> bool:
    with path.open("rb") as file:
        file.seek(-_TRAILER, 2)
        return not any(file.read())


def _check_fields(path: Path) -> None:
    """REBOUND copies a field into its memory without a look at the sizes. A file may end anywhere."""
    size, place = path.stat().st_size, _HEADER
    with path.open("rb") as file:
        while place + _FIELD.size <= size:
            file.seek(place)
            of_name, of_value = _FIELD.unpack(file.read(_FIELD.size))
            name = file.read(min(of_name, _LONGEST_NAME))
            if of_name <= _LONGEST_NAME and file.tell() == size:
                return
            if not _NAME.fullmatch(name) or of_value >> 40:
                raise InputError(
                    f"{path}: it is damaged at byte {place:,}. Copy it again, or cut it off there to judge the "
                    "snapshots before."
                )
            place = file.tell() + of_value + _TRAILER * (name == b"end\0")


class Snapshots:
    """The snapshots of an archive object, in the order of time even if the run went backward."""

    def __init__(self, archive: Any, label: str, notes: list[str]) -> None:
        self.archive, self.label, self.notes = archive, label, notes
        self.order = range(len(archive))
        if (np.diff(archive.t[: len(archive)]) <= 0).all() and archive.tmax < archive.tmin:
            self.order = self.order[::-1]
            self.notes.append("The run went backward in time. It is judged from its end to its start.")

    def contents(self) -> tuple[int, list[str]]:
        return len(self.order), self.notes

    def batch(self, first: int) -> list[State]:
        states: list[State] = []
        for number in self.order[first : first + _BATCH_SNAPSHOTS]:
            states.append(self._state(number))
            if len(states) * len(states[-1].masses) >= _BATCH_PARTICLES:
                break
        return states

    def _state(self, number: int) -> State:
        # Only a warning tells that functions were set.
        before, self.archive.process_warnings = self.archive.process_warnings, True
        try:
            with warnings.catch_warnings(record=True, action="always") as caught:
                simulation = self.archive[number]
                said = " ".join(str(warning.message) for warning in caught)
                is_strange = "unknown field" in said and "Binary format might" not in said
                if is_strange or "corrupted" in said:
                    raise RuntimeError("REBOUND cannot read all of it")
                return state_of(simulation, is_live=False, had_hooks="function pointers" in said)
        except RuntimeError as error:
            raise InputError(
                f"{self.label}: snapshot {number} is damaged ({error!s:.200}). Copy the file again."
            ) from None
        finally:
            self.archive.process_warnings = before

    def close(self) -> None:
        del self.archive


def _opened(path: Path) -> Snapshots:
    import rebound

    theirs, ours = written_by(path) or "", rebound.__version__
    source = str(path) if str(path).isascii() else path.read_bytes()  # REBOUND takes no other names
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            archive = rebound.Simulationarchive(source)
    except RuntimeError:
        if theirs and theirs.split(".")[0] != ours.split(".")[0]:
            raise InputError(
                f"{path}: REBOUND {theirs} wrote it, and the installed {ours} cannot read that. "
                f"Run `pip install rebound=={theirs}`."
            ) from None
        raise InputError(
            f"{path}: it is damaged, or cut off before the end of its first snapshot. Copy it again."
        ) from None
    archive.source = source  # it goes on reading from these bytes
    is_cut = any("corrupted" in str(warning.message) for warning in caught)
    note = f"{path.name} is cut off or damaged after {len(archive)} snapshots. Only those are judged."
    return Snapshots(archive, str(path), [note] * is_cut)


def _each(call: Callable[..., Any], note: Note) -> Iterator[State]:
    """`call(method, ...)` runs a method of `Snapshots`, here or in the helper."""
    count, notes = call(Snapshots.contents)
    for sentence in notes:
        note(sentence)
    done = 0
    while done < count:
        done += len(states := call(Snapshots.batch, done))
        yield from states


def states_of(source: Any, note: Note) -> Iterator[State]:
    """`source` is a path, or an archive that the user has opened."""
    if not isinstance(source, Path):
        snapshots = Snapshots(source, "the Simulationarchive", [])
        yield from _each(lambda method, *arguments: method(snapshots, *arguments), note)
        return
    if importlib.util.find_spec("rebound") is None:
        raise needs_extra(f"{source}: this is a REBOUND archive", "rebound", "rebound")
    if (written_by(source) or "").startswith("5."):
        _check_fields(source)
    with isolated(_opened, source) as file:
        try:
            yield from _each(file.call, note)
        except InputError:
            file.discard()
            raise
