"""The tables that MAD-X's `track` writes, and those of its settings that they and its scripts give away."""

import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from icheck import InputError
from icheck.toolkit.files import RowParser, line_blocks

from ..common import Floats, Model, Note
from ..formats.tfs import Heading, heading_of
from .optics import ORBIT
from .script import scripts_beside

COLUMNS = ("NUMBER", "TURN", "S", "E", *ORBIT)
NUMBER, TURN, S, ENERGY, FIRST = range(5)
_REMARK = re.compile(r"(?m)^[ \t]*([#@*$!].*)\n")
_SEGMENT = re.compile(r"#segment +\d+ +\S+ +(\d+) +\d+ +(\S+)")
_WRITE = "Write it with `track, onepass, dump, onetable;`."
_PTC = {"the physics of `ptc_track`": "Track with `track`, whose physics icheck has."}
_MOST_DELTAP = 0.5


class TrackTable(NamedTuple):
    """A table that `track` wrote. `rows` is (R, 10), as in `COLUMNS`. `segments` names each place by its first row."""

    heading: Heading
    rows: Floats
    segments: dict[int, str]


def read_track(path: Path, note: Note) -> TrackTable:
    if (heading := heading_of(path)) is None:
        raise InputError(f"{path}: this is no table of MAD-X's. {_WRITE}")
    if not (kind := heading.type).startswith(("TRACKONE", "TRACKOBS")):
        advice = " A twiss table is the model: give it with --model." if kind == "TWISS" else ""
        raise InputError(f"{path}: this is a {kind:.30} table, and no particles' path. {_WRITE}{advice}")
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
    are_whole = (counts >= 0) & (counts < 2**40) & (counts == np.floor(counts))
    if not (are_whole.all() and np.isfinite(rows[:, S]).all()):
        raise InputError(
            f"{path}: a row has no whole NUMBER and TURN, or no finite S. Write the table again."
        )
    return TrackTable(heading, rows, segments)


class TrackSettings(NamedTuple):
    """How `track` was run: its `deltap`, and in `unseen` each setting that no model holds, with the way forward."""

    deltap: float
    unseen: dict[str, str]

    def amended(self, model: Model) -> Model:
        """With `deltap`, `track` keeps the strengths, but takes the reference's speed at that momentum."""
        unseen, beam = dict(self.unseen), model.beam
        if self.deltap and beam.beta_gamma:
            beam = beam.model_copy(update={"beta_gamma": beam.beta_gamma * (1 + self.deltap)})
        elif self.deltap:
            unseen["`track, deltap`"] = "State [beam] beta_gamma."
        entries = [{"name": name, "where": "unseen", "remedy": way} for name, way in unseen.items()]
        outside = type(model)(interaction={"kind": "none"}, outside=entries).outside
        lattice: list[Any] = list(model.lattice)
        for at, each in enumerate(lattice):
            if each.kind == "rf_gap":  # a cavity's gain stays relative to the nominal momentum
                lattice[at] = each.model_copy(update={"voltage": each.voltage * (1 + self.deltap)})
        return model.model_copy(update={"beam": beam, "lattice": lattice, "outside": model.outside + outside})


def _is_from_ptc(table: TrackTable) -> bool:
    """PTC turns the sign of T, also of a zero, and in fewer than six dimensions leaves T as it is."""
    rows = table.rows
    t, start = rows[:, FIRST + 4], rows[:, TURN] == 0
    is_frozen = not start.all() and not t.any() and np.abs(rows[:, [FIRST + 1, FIRST + 3]]).max() > 1e-6
    return bool(is_frozen or (np.signbit(t[start]) & (t[start] == 0)).any())


def settings_of(path: Path, tables: list[TrackTable]) -> TrackSettings:
    is_single = tables[0].heading.type == "TRACKOBS"
    if is_single and any(map(_is_from_ptc, tables)):
        return TrackSettings(0.0, _PTC)
    unseen, offsets = dict[str, str](), set[float | None]()
    for script in scripts_beside(path):
        for track in script.tracks(path.name):
            if track.name == "ptc_track":
                unseen |= _PTC if is_single else {}  # its trackone is known by its header
                continue
            offsets.add(deltap := script.number(track.keys.get("deltap", "0")))
            if is_single and deltap != 0 and not track.flag("onepass"):
                unseen["the closed orbit of `track, deltap`"] = "Track with `onetable`, which states it."
            if track.flag("update"):
                unseen["what `track, update` changes"] = "Track without it."
            if any(each.name == "option" and each.flag("thin_cf") for each in script.commands):
                unseen["the physics of `option, thin_cf`"] = "Track without it."
    deltap = next(iter(offsets), 0.0)
    if len(offsets) > 1 or deltap is None or not abs(deltap) < _MOST_DELTAP:
        remedy = "Give it as a plain number, in the only `track` that writes this file; or give `start` a pt instead."
        return TrackSettings(0.0, unseen | {"the value of `track, deltap`": remedy})
    return TrackSettings(deltap, unseen)
