"""Lines of cells to columns of numbers.

Plain lines are read fast: by `numpy.loadtxt`, or in a large file by the compiled scanner. Any other line is read by
itself, in whatever spelling, or its fault is named.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

from icheck._arrays import Floats
from icheck._errors import InputError
from icheck._text.cells import Dialect, is_comment, tidy, without_remark
from icheck._text.decoding import BLOCK

Block: TypeAlias = dict[str, NDArray[Any]]  # columns of one length, by name

LARGE = 1 << 23  # bytes. NumPy reads fewer in less time than Numba takes to load.
LABEL_WIDTH = 32  # bytes that are kept of a cell of text
MOST_SKIPS, SKIPS_PER_ROW = 100_000, 10  # of lines that are no rows; a run of equal ones counts once
_EQUAL_LINES = re.compile(rb"(.*\n)\1{0,10000}")
# To NumPy's spelling, by the decimal mark. Among decimal commas a point must not pass.
_RESPELLINGS = {".": str.maketrans("dD", "ee"), ",": str.maketrans("dD,.", "ee.?")}


@dataclass
class PartlyRead:
    """Some lines of a table, and the rows that have been read from them so far.

    Attributes:
        text: The lines, in UTF-8.
        numbers: (columns, lines). labels: (columns, lines, `LABEL_WIDTH`), padded with zeros.
        at, rows: The place in `text` at which reading goes on, and the number of rows before it.
        reach: The bytes that NumPy is given next.
    """

    text: bytes
    numbers: Floats
    labels: NDArray[np.uint8]
    at: int = 0
    rows: int = 0
    reach: int = BLOCK


class RowParser:
    """Reads rows of text that have the columns `names`. Every number is correctly rounded.

    Args:
        numbers, labels: The columns to read as floats, and those to read as text.
        dialect: How the cells are written. By default blanks separate them.
        size: The bytes of all the text that is to come. Large files repay a compiled parser.
    """

    def __init__(
        self,
        names: Sequence[str],
        numbers: Sequence[str],
        labels: Sequence[str] = (),
        dialect: Dialect | None = None,
        size: int = 0,
    ) -> None:
        self._names, self._numbers, self._labels = list(names), numbers, labels
        self._dialect, self._is_large = dialect or Dialect(), size > LARGE
        self._skips_left = MOST_SKIPS
        # For each column: 0 to pass over it, k + 1 for the k-th of `numbers`, or -k - 1 for the k-th of `labels`.
        self._slots = np.zeros(len(names), np.int64)
        self._slots[[names.index(name) for name in numbers]] = 1 + np.arange(len(numbers))
        self._slots[[names.index(name) for name in labels]] = -1 - np.arange(len(labels))

    def parse(self, text: str, place: Callable[[int], str], lines: int | None = None) -> Block:
        """The columns of these whole lines, by name, without comments and empty rows.

        `place` is given the index of a faulty line, and names its file and number for the message. Give the number of
        `lines` if it is known.
        """
        return self._finish(self._start(text, lines), place)

    def _start(self, text: str, lines: int | None = None) -> PartlyRead:
        """Read as far as the lines are plain. Threads may do so for several texts at once."""
        letters = (text if text.endswith("\n") or not text else text + "\n").encode()
        if lines is None:
            lines = int(np.count_nonzero(np.frombuffer(letters, np.uint8) == ord("\n")))
        labels = np.zeros((len(self._labels), lines, LABEL_WIDTH), np.uint8)
        part = PartlyRead(letters, np.empty((len(self._numbers), lines)), labels)
        self._read_plain(part)
        return part

    def _read_plain(self, part: PartlyRead) -> None:
        """Move on to the next line that is not plain."""
        if self._is_large:
            letters = np.frombuffer(part.text, np.uint8)
            part.at, part.rows = self._scan(letters, part.at, part.rows, part.numbers, part.labels)
            return
        # NumPy takes all of its lines or none. Shorter and shorter runs close in on the one that it refuses.
        while part.at < len(part.text):
            end = part.text.find(b"\n", part.at + part.reach) + 1 or len(part.text)
            if self._load(part.text[part.at : end].decode(), part):
                part.at, part.reach = end, 2 * (end - part.at)
            elif part.reach:
                part.reach = min(part.reach, end - part.at) // 4
            else:
                return

    @cached_property
    def _scan(self) -> Callable[..., tuple[int, int]]:
        from icheck._text.scanner import scan

        return partial(scan, ord(self._dialect.separator), ord(self._dialect.decimal), self._slots)

    @cached_property
    def _fields(self) -> np.dtype[np.void]:
        """With a field for every column, NumPy checks the length of each row."""
        return np.dtype([("", float if slot > 0 else "U1") for slot in self._slots])

    def _load(self, text: str, part: PartlyRead) -> bool:
        """Add these lines to the rows, if NumPy can read them all as `_store` would."""
        separator, decimal = self._dialect.separator, self._dialect.decimal
        if not text.isascii() or "#" in text or separator == decimal:
            return False
        lines = list(filter(str.strip, text.translate(_RESPELLINGS[decimal]).split("\n")))
        if not lines:
            return True
        load: Any = partial(
            np.loadtxt, delimiter=separator.strip(" ") or None, comments=None, quotechar='"', ndmin=1
        )
        try:
            table = load(lines, dtype=self._fields)
        except ValueError:
            return False
        if len(table) != len(lines):  # a quotation mark was not closed
            return False
        rows = slice(part.rows, part.rows + len(table))
        for column, slot in enumerate(self._slots.tolist()):
            if slot > 0:
                part.numbers[slot - 1, rows] = table[f"f{column}"]
            elif slot < 0:
                words = load(filter(str.strip, text.split("\n")), dtype=f"S{LABEL_WIDTH}", usecols=column)
                if any(not word.strip() or b'"' in word for word in set(words.tolist())):
                    return False
                part.labels[-slot - 1].view(words.dtype)[rows, 0] = words
        part.rows = rows.stop
        return True

    def _finish(
        self, part: PartlyRead, place: Callable[[int], str], is_aside: Callable[[str], bool] | None = None
    ) -> Block:
        """Read the rest. `is_aside` tells further lines that are to be left out."""
        while part.at < len(part.text):
            if fault := self._read_line(part, is_aside):
                before = part.text.count(b"\n", 0, part.at)
                raise InputError(f"{place(before)}: {fault}")
            self._read_plain(part)
        self._skips_left += SKIPS_PER_ROW * part.rows
        block: Block = dict(zip(self._numbers, part.numbers[:, : part.rows], strict=True))
        for name, column in zip(self._labels, part.labels, strict=True):
            words, index = np.unique(column[: part.rows].view(f"S{LABEL_WIDTH}")[:, 0], return_inverse=True)
            block[name] = np.array([word.decode(errors="ignore").strip() for word in words], str)[index]
        return block

    def _read_line(self, part: PartlyRead, is_aside: Callable[[str], bool] | None) -> str | None:
        """Move on by one line, or say what is wrong with it."""
        end = part.text.index(b"\n", part.at)
        line = tidy(part.text[part.at : end].decode())
        part.labels[:, part.rows] = 0
        if is_comment(line) or not line.strip(' \t\f,;|"') or (is_aside and is_aside(line)):
            self._skips_left -= 1
            if self._skips_left + SKIPS_PER_ROW * part.rows < 0:
                return (
                    f"over {MOST_SKIPS:,} lines, and {SKIPS_PER_ROW} for each row, hold no data, which is the "
                    "limit. Write the table to a file of its own."
                )
            part.at = cast(re.Match[bytes], _EQUAL_LINES.match(part.text, part.at)).end()
        elif fault := self._store(line, part.numbers[:, part.rows], part.labels[:, part.rows]):
            return fault
        else:
            part.at, part.rows = end + 1, part.rows + 1
        return None

    def _store(self, line: str, numbers: Floats, labels: NDArray[np.uint8]) -> str | None:
        """Read an irregular line into one row, or say what is wrong with it."""
        dialect, width = self._dialect, len(self._names)
        cells = dialect.split(without_remark(line))
        if dialect.separator != " " and not any(self._names[len(cells) :]):
            cells += [""] * (width - len(cells))
        if len(cells) < width or any(cells[width:]):
            advice = "Mend or delete that line."
            if dialect.separator == "," and len(cells) > width:
                advice = "If it has decimal commas, save the table with semicolons; else mend the line."
            return f"it has {len(cells)} cell(s) where the table has {width} columns. {advice}"
        for name, slot, cell in zip(self._names, self._slots.tolist(), cells, strict=False):
            if slot and not cell:
                return f"the cell of column {name!r} is empty. Fill it in, or delete the line."
            if slot < 0:
                labels[-slot - 1] = list(cell.encode()[:LABEL_WIDTH].ljust(LABEL_WIDTH, b"\0"))
            elif slot > 0:
                value = dialect.number(cell)
                if value is None:
                    mark = "comma" if dialect.decimal == "," else "point"
                    return (
                        f"column {name!r} has {cell!r:.40}, which is not a number with a decimal {mark}, "
                        "as the others are. Mend or delete that line."
                    )
                numbers[slot - 1] = value
        return None
