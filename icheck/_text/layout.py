"""Where a table's header and rows are, and how they are written."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from functools import lru_cache

from icheck._text.cells import Dialect, is_comment, tidy

MAX_COLUMNS = 10_000

_UNIT = re.compile(r"(?<=\S)\s*(?:\((?!\d+\)$)([^()]*)\)|\[(?!\d+\])([^\[\]]*)\]|\s(?:/|in)\s(.+))$")
_HEADING = re.compile(r'"([^"]*)"|(\S+(?:\s+(?:\([^()]*\)|\[[^\[\]\d][^\[\]]*\]))?)')
_QUOTED = re.compile(r'"[^"]*"')
_COLUMN_NUMBER = re.compile(r"^(?:\[\d+\]|\d+[:)]) *(?=\w)")
_TIME_NAMES = {"t", "time", "s", "step", "timestep"}


@dataclass(frozen=True)
class TextLayout:
    """How a table is laid out.

    Attributes:
        names: Those of the columns. Without a header they are column1, column2 and so on.
        units: By column, what the header states.
        preamble: The lines before the first row.
        first_row: Its cells.
    """

    dialect: Dialect
    names: list[str]
    units: dict[str, str]
    preamble: list[str]
    first_row: list[str]
    has_header: bool


@lru_cache(maxsize=4)  # each reader in turn looks at the same file
def find_layout(text: str) -> TextLayout | None:
    """The layout of the table that begins with `text`, or None if that is no table of numbers."""
    lines = [tidy(line) for line in text.split("\n")]
    filled = [line for line in lines if re.search(r"\d", line) and not is_comment(line)]
    sample = filled[:: len(filled) // 40 + 1]
    dialect = _dialect(sample)
    split = [dialect.split(line) for line in sample]
    widths = Counter(len(cells) for cells in split if _is_row(cells, dialect, None))
    if widths.total() < max(1, len(sample) / 2 - 2):  # perhaps most columns are text
        widths = Counter(len(cells) for cells in split if _is_row(cells, dialect, len(cells)))
        if max(widths.values(), default=0) < max(3, len(sample) - 2):
            return None
    width = widths.most_common(1)[0][0]
    if width > MAX_COLUMNS:
        return None
    is_row = (not is_comment(line) and _is_row(dialect.split(line), dialect, width) for line in lines)
    start = next(index for index, found in enumerate(is_row) if found)
    first_row = dialect.split(lines[start])
    headings = _headings(lines[:start], dialect, first_row, width)
    names, units = [], {}
    for heading in headings or [f"column{index + 1}" for index in range(width)]:
        heading = _COLUMN_NUMBER.sub("", heading)
        unit = _UNIT.search(heading[:200])
        names.append(heading[: unit.start()] if unit else heading)
        if unit:
            units[names[-1]] = (unit[1] or unit[2] or unit[3] or "").strip()
    if dialect.decimal == "." and not any("." in line for line in sample):
        dialect = replace(dialect, thousands=False)  # nothing tells whether 1,234 has a decimal comma
    return TextLayout(dialect, names, units, lines[:start], first_row, headings is not None)


def _is_row(cells: list[str], dialect: Dialect, width: int | None) -> bool:
    """Whether a line is mostly numbers, or has some and the table's full width."""
    filled = [cell for cell in cells[:100] if cell]
    numbers = sum(dialect.number(cell) is not None for cell in filled)
    if len(cells) == width and numbers >= 3:
        return True
    return numbers >= 2 and 2 * numbers > len(filled) and 2 * len(cells) > (width or 0)


def _dialect(lines: list[str]) -> Dialect:
    """The dialect that gives the most numbers, and then the fewest other cells; the earlier at a tie."""

    def merit(dialect: Dialect) -> tuple[int, int]:
        cells = [cell for line in lines for cell in dialect.split(line[:2000]) if cell]
        numbers = sum(dialect.number(cell) is not None for cell in cells)
        return numbers, -len(cells)

    unquoted = [_QUOTED.sub("", line) for line in lines]

    def is_common(mark: str) -> bool:
        return 2 * sum(mark in line for line in unquoted) >= len(lines)

    decimals = ".," if any("," in line for line in lines) else "."
    for separator in ";|":
        if is_common(separator):
            best = max((Dialect(separator, decimal) for decimal in decimals), key=merit)
            if merit(best)[0] > len(lines):  # else the mark stands within a remark
                return best
    separators = [mark for mark in ";|\t," if is_common(mark)]
    if len({line.count("\t") for line in lines[len(lines) // 2 : -1]}) > 1 or all("\t\t" in x for x in lines):
        separators = [mark for mark in separators if mark != "\t"]  # tabs that only align the columns
    return max((Dialect(mark, decimal) for mark in [*separators, " "] for decimal in decimals), key=merit)


def _headings(preamble: list[str], dialect: Dialect, first_row: list[str], width: int) -> list[str] | None:
    """The line that names the columns: the last that names a time, else the last that fits the rows."""
    filled = max(index for index, cell in enumerate(first_row) if cell) + 1
    fitting, misfits = [], []
    for line in preamble[-200:]:
        if len(line) > 100 * width + 1000:
            continue
        bare = re.sub(r"^\s*(?:[#%!]+|//) *(?:(?:columns|fields)\s*:)?", "", line, flags=re.I)
        words = [quoted or word for quoted, word in _HEADING.findall(bare)]
        ways = [words] if dialect.separator == " " else [dialect.split(bare), words]
        for cells in [*ways, Dialect(",").split(bare)]:
            cells = [cell.strip("'") for cell in cells]
            named = sum(bool(re.search(r"[^\W\d]", cell)) for cell in cells)
            if min(filled, width) <= len(cells) and not any(cells[width:]) and 2 * named > filled:
                fitting.append((cells + [""] * width)[:width])
                break
        else:
            if not is_comment(line) and len(ways[0]) > 2:
                misfits.append(ways[0])
    # A header of the wrong width is kept, so that the first row gets a message about its cells.
    return max(reversed(fitting), key=_merit, default=None) or next(filter(_merit, reversed(misfits)), None)


def _merit(headings: list[str]) -> int:
    """How much a line looks like names, and not like the units under them or a title."""
    words = {re.split(r"[\s(\[]", heading.lower())[0] for heading in headings}
    return 2 * bool(words & (_TIME_NAMES - {"s"})) + bool(words & {"x", "y", "z", "xx", "yy", "zz"})
