"""A text table, read a block of rows at a time."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import median_low

import numpy as np

from icheck._errors import InputError
from icheck._numerics.threads import ahead, thread_count
from icheck._text.cells import tidy
from icheck._text.decoding import HEAD, Note, head, line_blocks
from icheck._text.layout import MAX_COLUMNS, find_layout
from icheck._text.rows import Block, RowParser

_PARTS = re.compile(r"[-+0.,]*([\d.,]*)(.*)")


def limit_passed(path: Path) -> str | None:
    """For a text file in which no table was found: the limit that may have hidden one, and the remedy."""
    text = head(path)
    if any(len(re.findall(r"[^\s,;|]+", line)) > MAX_COLUMNS for line in text.split("\n")):
        return (
            f"it has more than {MAX_COLUMNS:,} columns, which is the limit. Write only those that are needed."
        )
    if len(text) >= HEAD:
        return (
            f"it has no rows of numbers in its first {HEAD >> 10} KiB, the limit for what may come before a "
            "table. Shorten that part, or check that this is the right file."
        )
    return None


class TextTable:
    """A table of numbers in a text file, in any of the forms that docs/formats.md lists.

    The function `note` is told of a last line that seems cut off. If it is None, that line counts.

    Attributes:
        names: Those of the columns. Without a header they are column1, column2 and so on.
        units: By column, what the header states.
        layout: The table's `TextLayout`.
    """

    def __init__(self, path: Path, note: Note | None) -> None:
        layout = find_layout(head(path))
        if layout is None:
            reason = limit_passed(path) or "it has no rows of numbers. Check that the run wrote its output."
            raise InputError(f"{path}: {reason}")
        self.path, self.note, self.layout = path, note, layout
        self.label = str(path)
        self.names, self.units = layout.names, layout.units

    def is_text(self, name: str) -> bool:
        """Whether a column holds words, or whole numbers too long for a float."""
        cell = "".join(self.layout.first_row[self.names.index(name) :][:1])
        return self.layout.dialect.number(cell) is None or (cell.isdigit() and len(cell) > 15)

    def blocks(self, numbers: Sequence[str], labels: Sequence[str] = ()) -> Iterator[Block]:
        """Blocks of rows, each a dict with the columns `numbers` as floats and `labels` as text."""
        parser = RowParser(self.names, numbers, labels, self.layout.dialect, self.path.stat().st_size)
        line, previous = len(self.layout.preamble) + 1, ""

        def place(index: int) -> str:
            return f"{self.path}, line {line + index}"

        for text, part in ahead(lambda text: (text, parser._start(text)), self._texts(), thread_count()):
            if text.endswith("\n") or self.note is None:
                yield parser._finish(part, place, self._is_aside)
                line, previous = line + part.numbers.shape[1], text
            elif text.strip():
                try:
                    last = parser._finish(part, place, self._is_aside)
                except InputError:
                    last = None
                if last is None or (self.names[-1] in last and self._ends_early(text, previous)):
                    self.note(f"Line {line} of {self.path.name} seems cut off, and was left out.")
                else:
                    yield last

    def _texts(self) -> Iterator[str]:
        """Runs of lines after the preamble."""
        to_skip = len(self.layout.preamble)
        for text in line_blocks(self.path, note=self.note):
            if to_skip:
                *skipped, text = text.split("\n", to_skip)
                to_skip -= len(skipped)
            if text:
                yield text

    def _is_aside(self, line: str) -> bool:
        """Whether a line is a rule, a message, or the header again, as where a restarted run appended."""
        if any(line.strip() == earlier.strip() for earlier in self.layout.preamble[-200:]):
            return True
        if set(line.strip()) <= set("-=+| "):
            return True
        cells = self.layout.dialect.split(line)
        is_prose = len(cells) != len(self.names) and all(self.layout.dialect.number(c) is None for c in cells)
        if is_prose and self.note:
            self.note(f"Lines of {self.path.name} that hold only text were left out.")
        return is_prose

    def _ends_early(self, line: str, previous: str) -> bool:
        """Whether the last number of a file without a final newline is shorter than those above it."""
        dialect = self.layout.dialect
        latest = list(filter(None, previous[-20_000:].split("\n")))[-20:]
        rows = [dialect.split(tidy(text)) for text in [*latest, line]]
        ends = [cells[-1] for cells in rows if cells and dialect.number(cells[-1]) is not None]
        *above, last = ends or [""]
        if not above:
            return False
        digits, exponents = zip(*[_lengths(cell) for cell in [*above, last]], strict=True)
        largest = max(abs(dialect.number(cell) or 0) for cell in above)
        return bool(
            digits[-1] < min(median_low(digits[:-1]) - 1, 12)  # %g drops a trailing zero
            or (exponents[-1] < exponents[-2] and (exponents[-1] or all(exponents[:-1])))
            or (not exponents[-1] and abs(dialect.number(last) or 0) > 100 * largest > 0)
        )


def _lengths(cell: str) -> tuple[int, int]:
    """The number of significant digits, and the length of the exponent."""
    parts = _PARTS.match(cell)
    return (sum(map(str.isdigit, parts[1])), len(parts[2])) if parts else (0, 0)


def joined(blocks: Iterator[Block], label: str) -> Block:
    """Blocks of rows as one. `label` names their file in the error if they have no row."""
    parts = list(blocks)
    if not any(len(column) for part in parts for column in part.values()):
        raise InputError(f"{label}: it has no whole row of numbers. Check that the run wrote its output.")
    return {name: np.concatenate([part.pop(name) for part in parts]) for name in list(parts[0])}
