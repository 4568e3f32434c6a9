"""Where in its line elegant wrote a dump. The rows count as in a .sig: the start, then the end of each element."""

import math
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from .. import Station
from ..common import Floats
from ..formats.sdds import header_of
from .files import SigmaPage

_SAME_PLACE = 1e-9


def deck_name(element: Any) -> str:
    return (element.name or "").partition("#")[0]


class LineRows(NamedTuple):
    """The rows over one pass or several: each one's s, its element's name, and whether that is a watch."""

    s: Floats
    names: list[str]
    is_watch: list[bool]

    @classmethod
    def of_table(cls, table: SigmaPage, start: float) -> Self | None:
        if not {"ElementName", "ElementType"} <= table.rows.keys():
            return None
        is_watch = (table.rows["ElementType"] == "WATCH").tolist()
        return cls(table.rows["s"] - start, table.rows["ElementName"].tolist(), is_watch)

    @classmethod
    def of_line(cls, line: list[Any]) -> Self:
        s = np.cumsum([0.0, *(each.extent for each in line)])
        return cls(s, ["_BEG_", *map(deck_name, line)], [False, *(each.kind == "monitor" for each in line)])

    def watch_rows(self, pass_length: float, within: float, fixed: dict[str, str]) -> tuple[int, int] | None:
        """A watch's row in the first pass, and the rows of a pass. Older files name no element before the watch."""
        passes = self.s[-1] / pass_length if pass_length else 1.0
        rows = (len(self.s) - 1) // max(round(passes) if math.isfinite(passes) else 1, 1)
        watches = [row for row in range(rows + 1) if self.is_watch[row]]
        after = [row + 1 for row in range(rows) if self.names[row] == fixed.get("PreviousElementName")]
        counted = enumerate(after, after[:1] != [1])  # the start is occurrence 0
        named = [row for count, row in counted if str(count) == fixed.get("PreviousElementOccurence")]
        if not (found := [row for row in named if self.is_watch[row]]):
            found = [row for row in watches if abs(self.s[row] - within) <= _SAME_PLACE * max(abs(within), 1)]
            found = [row for row in found if row in after] or found
        is_plain = found and found[-1] - found[0] < len(found)  # nothing lies between them
        return (found[0], rows) if is_plain else None


class Watch:
    """One watch's file."""

    def __init__(self, path: Path, layout: LineRows | None, start: float) -> None:
        self.fixed = header.fixed if (header := header_of(path)) else {}
        self.layout, self.start = layout, start
        self._rows: dict[float, tuple[int, int] | None] = {}

    def station(self, parameters: dict[str, float]) -> Station | None:
        passes, length = parameters.get("Pass", 0.0), parameters.get("PassLength", 0.0)
        s = parameters.get("s", math.nan) - self.start
        if not (math.isfinite(s) and 0 <= passes < 2**31 and 0 <= length < math.inf):
            return None
        # With wrap_around = 0, s goes on.
        within = s - passes * length if s > length * (1 + _SAME_PLACE) else s
        if self.layout is None:
            return Station(within + passes * length)
        if length not in self._rows:
            self._rows[length] = self.layout.watch_rows(length, within, self.fixed)
        if (rows := self._rows[length]) is None:
            return None
        return Station(within + passes * length, rows[0] + passes * rows[1])
