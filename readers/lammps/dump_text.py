"""A LAMMPS text dump: cut into frames without parsing their atoms, and then each frame's box and atoms."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from icheck import InputError
from icheck.toolkit.files import Dialect, RowParser, line_blocks

from .. import rounding
from ..common import Block, Floats, Model, Note
from ..formats.limits import MAX_PARTICLES, check_claim
from ..generic.columns import Columns

_HEADER = re.compile(
    r"(?:ITEM: UNITS *\n *(\w+) *\n)?(?:ITEM: TIME *\n *([-+]?[\d.]+(?:[eE][-+]?\d+)?) *\n)?"
    r"ITEM: TIMESTEP *\n *(\d{1,19}) *\nITEM: NUMBER OF ATOMS *\n *(\d{1,30}) *\n"
    r"ITEM: BOX BOUNDS((?:[^\nI]*\n){4})ITEM: ATOMS([^\n]*)\n",
    re.ASCII,
)
_LONGEST_HEADER = 1 << 16
_LONGEST_ROW = 1 << 14
_STYLES = ("{}u", "{}", "{}su", "{}s")  # unwrapped and unscaled first
VOCABULARY: dict[str, list[str]] = {form.format(u): [] for form in (*_STYLES, "i{}", "v{}") for u in "xyz"}
VOCABULARY |= {"id": [], "type": ["typelabel"], "element": [], "m": ["mass"], "q": ["charge"], "weight": []}
_REMEDY = "Write the dump with `dump 1 all custom 10 dump.lammpstrj id type q mass x y z vx vy vz`. "


@dataclass(frozen=True)
class Box:
    """A point is `origin + fractions @ edges`, with `origin` (3,) and `edges` (3, 3)."""

    origin: Floats
    edges: Floats
    inverse: Floats
    periodic: list[int]  # the axes


@lru_cache(maxsize=2)
def _parse_box(text: str) -> Box | None:
    """The box from what follows BOX BOUNDS, or None if that is not one."""
    first, *lines = text.rstrip("\n").split("\n")
    words = first.split()
    try:
        rows = np.array([[float(cell) for cell in line.split()] for line in lines])
    except ValueError:
        return None
    if rows.shape != (3, 4 if "abc" in words else 3 if "xy" in words else 2) or not (abs(rows) < 1e150).all():
        return None
    if "abc" in words:
        origin, edges = rows[:, 3], rows[:, :3]
    else:
        xy, xz, yz = rows[:, 2] if "xy" in words else (0.0, 0.0, 0.0)
        # The bounds enclose the tilted cell.
        origin = rows[:, 0] - [min(0, xy, xz, xy + xz), min(0, yz), 0]
        lx, ly, lz = rows[:, 1] - [max(0, xy, xz, xy + xz), max(0, yz), 0] - origin
        edges = np.array([[lx, 0, 0], [xy, ly, 0], [xz, yz, lz]])
    periodic = [axis for axis, word in enumerate(words[-3:]) if word == "pp"]
    return Box(origin, edges, np.linalg.pinv(edges) if periodic else edges, periodic)


@dataclass(slots=True)
class DumpFrame:
    """A frame as text. `line` is the number of its first atom's line."""

    path: Path
    line: int
    units: str | None
    time: float | None
    step: int
    count: int
    bounds: str
    names: str
    atoms: str

    def place(self, row: int) -> str:
        return f"{self.path}, line {self.line + row}"

    @property
    def box(self) -> Box:
        if (box := _parse_box(self.bounds)) is None:
            raise InputError(f"{self.place(-5)}: the box bounds are not numbers. Mend or delete that frame.")
        return box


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


class Atoms:
    """Reads the frames that have the same columns as `first`. `size` is the bytes of the whole dump."""

    def __init__(self, first: DumpFrame, model: Model, size: int) -> None:
        self.heading, names, label = first.names, first.names.split(), first.place(-1)
        # A compute or variable called x is not the position, so those count only through [columns].
        self.columns = columns = Columns(label, names, VOCABULARY, model)
        for name in set(columns.trees) - columns.stated:
            if str(columns.trees[name])[:2] in ("c_", "f_", "v_"):
                del columns.trees[name]
        present = [u for u in "xyz" if any(style.format(u) in columns for style in (*_STYLES, "v{}"))]
        self.axes = axes = "".join(present) or "xyz"
        styles = ("{}", *_STYLES) if columns.stated & set(axes) else _STYLES
        style = next((s for s in styles if all(s.format(u) in columns for u in axes)), "{}")
        self.places = [style.format(u) for u in axes]
        self.speeds = [f"v{u}" for u in axes]
        columns.require(self.places + self.speeds, _REMEDY)
        self.indices = ["xyz".index(u) for u in axes]
        self.scaled = "s" in style
        has_images = "u" not in style and all(f"i{u}" in columns for u in axes)
        self.images = [f"i{u}" for u in axes] if has_images else []
        self.unwrapped = has_images or "u" in style
        self.converted = columns.is_converted(self.places + self.speeds)
        self.kind = self._kind(model)
        wanted = [*self.places, *self.speeds, *self.images, "id", "m", "q", "weight", self.kind]
        cells = dict(zip(names, first.atoms[:10_000].split(), strict=False))
        labels = [x for x in columns.sources([self.kind]) if Dialect().number(cells.get(x, "1")) is None]
        numbers = [name for name in columns.sources(wanted) if name not in labels]
        if not numbers:
            raise InputError(f"{label}: [columns] uses none of its columns. Name them there.")
        self.parser = RowParser(names, numbers, labels, size=size)

    def _kind(self, model: Model) -> str:
        """The column whose labels `[particles] species` uses."""
        species = model.particles.species
        named = isinstance(species, dict) and not all(key.isdigit() for key in species)
        return "element" if "element" in self.columns and (named or "type" not in self.columns) else "type"

    def parse(self, frame: DumpFrame) -> Block:
        block, step = self.parser.parse(frame.atoms, frame.place, frame.count), frame.step
        if len(next(iter(block.values()))) != frame.count:
            raise InputError(f"{frame.place(0)}: step {step} has empty rows. Mend or delete that frame.")
        return block

    def positions(self, block: Block, box: Box) -> Floats:
        """(N, D), unwrapped where the dump allows."""
        positions = self.columns.stacked(self.places, block)
        if self.scaled or self.images:
            edges = box.edges[self.indices][:, self.indices]
            if self.scaled:
                positions = box.origin[self.indices] + positions @ edges
            if self.images:
                positions += self.columns.stacked(self.images, block) @ edges
        return positions

    def rounding(self, block: Block, box: Box, positions: Floats) -> float | None:
        """The relative error of the coordinates, unless their own digits show it."""
        if not (self.scaled or self.images or self.converted) or not len(positions):
            return None
        error = self.columns.rounding(self.places + self.speeds, block)
        size = float(np.abs(positions).mean())
        if self.scaled and size > 0:  # the digits are spent on the whole box, however small the cloud
            fractions = self.columns.stacked(self.places, block)
            lengths = np.abs(box.edges.diagonal()[self.indices])
            error = max(error, rounding(fractions) * float((np.abs(fractions) * lengths).mean()) / size)
        return error
