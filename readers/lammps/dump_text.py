"""A LAMMPS text dump, cut into frames without parsing their atoms."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from icheck import InputError
from icheck.toolkit.files import line_blocks

from ..common import Note
from ..formats.limits import MAX_PARTICLES, check_claim

_HEADER = re.compile(
    r"(?:ITEM: UNITS *\n *(\w+) *\n)?(?:ITEM: TIME *\n *([-+]?[\d.]+(?:[eE][-+]?\d+)?) *\n)?"
    r"ITEM: TIMESTEP *\n *(\d{1,19}) *\nITEM: NUMBER OF ATOMS *\n *(\d{1,30}) *\n"
    r"ITEM: BOX BOUNDS((?:[^\nI]*\n){4})ITEM: ATOMS([^\n]*)\n",
    re.ASCII,
)
_LONGEST_HEADER = 1 << 16
_LONGEST_ROW = 1 << 14


@dataclass(slots=True)
class DumpFrame:
    """A frame as text. `line` is the number of its first atom's line."""

    path: Path
    line: int
    units: str | None
    time: float | None
    step: int
    count: int
    box: str
    names: str
    atoms: str

    def place(self, row: int) -> str:
        return f"{self.path}, line {self.line + row}"


class _Buffer:
    """The unread part of a file."""

    def __init__(self, path: Path, note: Note) -> None:
        self.blocks = line_blocks(path, note=note)
        self.text = ""
        self.at = 0
        self.line = 1

    def header(self) -> re.Match[str] | None:
        """The header that starts here, if it is whole."""
        while not (match := _HEADER.match(self.text, self.at)) and len(self.text) - self.at < _LONGEST_HEADER:
            if not (block := next(self.blocks, "")):
                break
            self.text, self.at = self.text[self.at :] + block, 0
        return match

    def take_to_item(self, start: int, limit: int) -> str:
        """The text from `start` to the next ITEM or the end, or at least `limit` bytes of it."""
        pieces, size = [], 0
        while (end := _next_item(self.text, start)) < 0 and size <= limit:
            pieces.append(self.text[start:])
            size += len(pieces[-1])
            self.text, start = next(self.blocks, ""), 0
            if not self.text:
                break
        self.at = max(end, start)
        return "".join([*pieces, self.text[start : self.at]])

    def is_spent(self) -> bool:
        return self.header() is None and self.at >= len(self.text)


def _next_item(text: str, start: int) -> int:
    """Rows of numbers have no I, and the search for one letter is many times faster than that for a word."""
    first = text.find("I", start)
    return first if first < 0 else text.find("ITEM:", first)


def dump_frames(path: Path, note: Note) -> Iterator[DumpFrame]:
    """The whole frames. One that was cut off is left out if it is the last, or a restart repeats it."""
    buffer = _Buffer(path, note)
    broken: tuple[int, int] | None = None  # the line of a cut frame, and the last step that mends it
    step = -1
    while (header := buffer.header()) or not buffer.is_spent():
        if header is None:
            first = buffer.text[buffer.at : buffer.at + 1]
            rest = first + buffer.take_to_item(buffer.at + 1, _LONGEST_HEADER)
            if rest.strip():
                broken = broken or (buffer.line, step)
                if buffer.line > broken[0] + 20 or len(rest) > _LONGEST_HEADER:
                    raise _damaged(path, broken[0])
            buffer.line += rest.count("\n")
            continue
        units, time, step, count = header[1], header[2], int(header[3]), int(header[4])
        if broken:
            if step > broken[1]:
                raise _damaged(path, broken[0])
            note(f"The frame at line {broken[0]} of {path.name} is cut off; the restart after it counts.")
            broken = None
        start, line = buffer.line, buffer.line + header[0].count("\n")
        if count > MAX_PARTICLES:
            check_claim(f"{path}, line {line - 6}", "atoms", count, MAX_PARTICLES)
        atoms = buffer.take_to_item(header.end(), _LONGEST_ROW * (count + 1))
        rows = atoms.count("\n")
        buffer.line = line + rows
        if rows > count:
            atoms = (atoms.rstrip() + "\n").lstrip()
            rows = atoms.count("\n")
        if rows > count:
            raise InputError(
                f"{path}, line {line}: step {step} has {rows} rows, but its header says {count} atoms. "
                "Mend or delete that frame."
            )
        if rows < count:
            broken = (start, step)
            continue
        try:
            when = None if time is None else float(time)
        except ValueError:
            raise _damaged(path, start) from None
        if not atoms.endswith("\n"):  # the first letters of the next header
            atoms, broken = atoms[: atoms.rfind("\n") + 1], (buffer.line, step)
        yield DumpFrame(path, line, units, when, step, count, header[5], header[6], atoms)
    if broken:
        note(f"The last frame of {path.name}, from line {broken[0]}, is cut off and was left out.")


def _damaged(path: Path, line: int) -> InputError:
    return InputError(
        f"{path}, line {line}: the frame here is incomplete, or is not one of `dump custom`, and the file "
        "goes on. Mend or delete that frame."
    )
