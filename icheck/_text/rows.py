"""Lines of cells to columns of numbers."""

import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

from icheck._errors import InputError
from icheck._text.cells import Dialect, is_comment, tidy, without_remark
from icheck._text.decoding import decode

Block: TypeAlias = dict[str, NDArray[Any]]  # columns of one length, by name
LABEL_WIDTH = 32
MOST_SKIPS, SKIPS_PER_ROW = 100_000, 10  # of lines that are no rows; a run of equal ones counts once
_EQUAL_LINES = re.compile(rb"(.*\n)\1{0,10000}")


class Started(NamedTuple):
    """A text that has been read up to the place `at`, into the rows before `row`."""

    text: bytes
    lines: int
    numbers: NDArray[Any]
    labels: NDArray[Any]
    at: int
    row: int


class RowParser:
    """Reads the columns `numbers` as floats and `labels` as text, from rows with the columns `names`."""

    def __init__(
        self, names: Sequence[str], numbers: Sequence[str], labels: Sequence[str], dialect: Dialect
    ) -> None:
        from icheck._text.scanner import scan

        self.scan, self.skips_left = scan, MOST_SKIPS
        self.names, self.numbers, self.labels, self.dialect = list(names), numbers, labels, dialect
        self.marks = ord(dialect.separator), ord(dialect.decimal)
        self.slots = np.zeros(len(names), np.int64)
        self.slots[[names.index(name) for name in numbers]] = 1 + np.arange(len(numbers))
        self.slots[[names.index(name) for name in labels]] = -1 - np.arange(len(labels))

    def start(self, text: bytes, lines: int) -> Started:
        """Read `lines` whole lines as far as they are plain. Threads may do so for several texts at once."""
        numbers = np.empty((len(self.numbers), lines))
        labels = np.zeros((len(self.labels), lines, LABEL_WIDTH), np.uint8)
        at, row = self.scan(np.frombuffer(text, np.uint8), 0, 0, *self.marks, self.slots, numbers, labels)
        return Started(text, lines, numbers, labels, at, row)

    def parse(self, text: bytes, lines: int, place: Callable[[int], str]) -> Block:
        return self.finish(self.start(text, lines), place)

    def finish(
        self,
        started: Started,
        place: Callable[[int], str],
        is_aside: Callable[[str], bool] = lambda line: False,
    ) -> Block:
        """The columns, without comments, empty rows and those that are asides.

        `place` names the file and line for the index of a line in the text.
        """
        text, _, numbers, labels, at, row = started
        letters, skipped = np.frombuffer(text, np.uint8), 0
        while at < len(text):
            end = text.index(b"\n", at)
            line = tidy(decode(text[at:end]))
            labels[:, row] = 0
            if is_comment(line) or not line.strip(' \t\f,;|"') or is_aside(line):
                end = cast(re.Match[bytes], _EQUAL_LINES.match(text, at)).end() - 1
                self.skips_left -= 1
                if self.skips_left + SKIPS_PER_ROW * row < 0:
                    raise InputError(
                        f"{place(row + skipped)}: over {MOST_SKIPS:,} lines, and {SKIPS_PER_ROW} for each row, hold "
                        "no data, which is the limit. Write the table to a file of its own."
                    )
                skipped += text.count(b"\n", at, end + 1)
            elif fault := self._store(line, numbers[:, row], labels[:, row]):
                raise InputError(f"{place(row + skipped)}: {fault}")
            else:
                row += 1
            at, row = self.scan(letters, end + 1, row, *self.marks, self.slots, numbers, labels)
        self.skips_left += SKIPS_PER_ROW * row
        block: Block = dict(zip(self.numbers, numbers[:, :row], strict=True))
        for name, column in zip(self.labels, labels, strict=True):
            kinds, index = np.unique(column[:row].view(f"S{LABEL_WIDTH}")[:, 0], return_inverse=True)
            block[name] = np.array([decode(kind).strip() for kind in kinds], str)[index]
        return block

    def _store(self, line: str, numbers: NDArray[Any], labels: NDArray[Any]) -> str | None:
        """Read an irregular line into one row, or say what is wrong with it."""
        cells = self.dialect.split(without_remark(line))
        width = len(self.names)
        if self.dialect.separator != " " and not any(self.names[len(cells) :]):
            cells += [""] * (width - len(cells))
        if len(cells) < width or any(cells[width:]):
            advice = "Mend or delete that line."
            if self.dialect.separator == "," and len(cells) > width:
                advice = "If it has decimal commas, save the table with semicolons; else mend the line."
            return f"it has {len(cells)} cell(s) where the table has {width} columns. {advice}"
        for name, slot, cell in zip(self.names, self.slots.tolist(), cells, strict=False):
            if slot and not cell:
                return f"the cell of column {name!r} is empty. Fill it in, or delete the line."
            if slot < 0:
                labels[-slot - 1] = list(cell.encode()[:LABEL_WIDTH].ljust(LABEL_WIDTH, b"\0"))
            elif slot > 0:
                value = self.dialect.number(cell)
                if value is None:
                    mark = "comma" if self.dialect.decimal == "," else "point"
                    return (
                        f"column {name!r} has {cell!r:.40}, which is not a number with a decimal {mark}, "
                        "as the others are. Mend or delete that line."
                    )
                numbers[slot - 1] = value
        return None
