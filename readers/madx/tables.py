"""The rows of the tables that MAD-X's `track` writes."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from icheck import InputError
from icheck.toolkit.files import RowParser, line_blocks

from ..common import Floats, Note
from ..formats.tfs import Heading, heading_of
from .optics import ORBIT

COLUMNS = ("NUMBER", "TURN", "S", "E", *ORBIT)
NUMBER, TURN, S, ENERGY, FIRST = range(5)
_REMARK = re.compile(r"(?m)^[ \t]*([#@*$!].*)\n")
_SEGMENT = re.compile(r"#segment +\d+ +\S+ +(\d+) +\d+ +(\S+)")
_WRITE = "Write it with `track, onepass, dump, onetable;`."


@dataclass(frozen=True)
class TrackTable:
    """A table that `track` wrote. `rows` is (R, 10), as in `COLUMNS`. `segments` names each place by its first row."""

    heading: Heading
    rows: Floats
    segments: dict[int, str]


def read_track(path: Path, note: Note) -> TrackTable:
    heading = heading_of(path)
    if heading is None or not heading.type.startswith(("TRACKONE", "TRACKOBS")):
        what = (
            "no table of MAD-X's"
            if heading is None
            else f"a {heading.type:.30} table, and no particles' path"
        )
        advice = " A twiss table is the model: give it with --model." * bool(
            heading and heading.type == "TWISS"
        )
        raise InputError(f"{path}: this is {what}. {_WRITE}{advice}")
    if lacking := [name for name in COLUMNS if name not in (*heading.columns, "E")]:
        raise InputError(f"{path}: the table has no column {lacking[0]}. {_WRITE}")
    present = [name for name in COLUMNS if name in heading.columns]
    parser = RowParser(heading.columns, present, size=path.stat().st_size)
    blocks, segments, count, last, line = [np.zeros((0, len(COLUMNS)))], {}, 0, (0, 0), 1

    def place(index: int) -> str:
        return f"{path}, line {line + index}"

    for block in line_blocks(path):
        if not block.endswith("\n"):
            if len(block.split()) != len(heading.columns) or heading.columns[-1] != "E":
                note(f"The last line of {path.name} is cut off, and was left out.")
                break
            block += "\n"
        for index, piece in enumerate(_REMARK.split(block)):  # rows and remarks in turn
            if index % 2 and (segment := _SEGMENT.match(piece)):
                segments[count], last = segment[2], (count, int(segment[1][:18]))
            elif piece and not index % 2:
                columns = parser.parse(piece, place)
                absent = np.zeros_like(columns["S"])
                blocks.append(np.column_stack([columns.get(name, absent) for name in COLUMNS]))
                count += len(absent)
            line += index % 2 or piece.count("\n")
    rows = np.concatenate(blocks)
    if 0 < count - last[0] < last[1]:
        note(f"{path.name} ends within a segment, which was left out.")
        rows = rows[: last[0]]
    counts = rows[:, [NUMBER, TURN]]
    if (counts[:, NUMBER] == -1).any():
        raise InputError(f"{path}: it holds only the beam's mean. Track without `only_average`.")
    if (
        not ((counts >= 0) & (counts < 2**40) & (counts == np.floor(counts))).all()
        or not np.isfinite(rows[:, S]).all()
    ):
        raise InputError(
            f"{path}: a row has no whole NUMBER and TURN, or no finite S. Write the table again."
        )
    return TrackTable(heading, rows, segments)
