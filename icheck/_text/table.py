"""A text table, read a block of rows at a time."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from functools import lru_cache
from pathlib import Path
from statistics import median_low

import numpy as np

from icheck._errors import InputError
from icheck._numerics.threads import ahead, thread_count
from icheck._text.cells import tidy
from icheck._text.decoding import HEAD, decode, head, line_blocks, raw_blocks
from icheck._text.layout import MAX_COLUMNS, TextLayout, find_layout, is_too_wide
from icheck._text.rows import Block, RowParser, Started

_layout = lru_cache(maxsize=4)(find_layout)  # several readers look at the same file
_PARTS = re.compile(r"[-+0.,]*([\d.,]*)(.*)")


def layout_of(path: Path) -> TextLayout | None:
    return _layout(head(path))


def limit_passed(path: Path) -> str | None:
    """For a text file in which no table was found: the limit that may have hidden one, and the remedy."""
    text = head(path)
    if is_too_wide(text):
        return (
            f"it has more than {MAX_COLUMNS:,} columns, which is the limit. Write only those that are needed."
        )
    with closing(raw_blocks(path, HEAD)) as blocks:
        if text and len(next(blocks, b"")) >= HEAD:
            return (
                f"it has no rows of numbers in its first {HEAD >> 10} KiB, the limit for what may come before a "
                "table. Shorten that part, or check that this is the right file."
            )
    return None


class TextTable:
    """A table in a file. `note` is told of a last line that seems cut off; without it that line counts."""

    def __init__(self, path: Path, note: Callable[[str], None] | None) -> None:
        layout = layout_of(path)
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
        """The columns `numbers` as floats and `labels` as text."""
        parser = RowParser(self.names, numbers, labels, self.layout.dialect)
        line, previous = len(self.layout.preamble) + 1, b""

        def start(text: bytes) -> Started:
            return parser.start(text, int(np.count_nonzero(np.frombuffer(text, np.uint8) == ord("\n"))))

        for started in ahead(start, self._texts(), thread_count()):
            text = started.text

            def place(index: int, first: int = line) -> str:
                return f"{self.path}, line {first + index}"

            if text.endswith(b"\n"):
                yield parser.finish(started, place, self._is_aside)
                line, previous = line + started.lines, text
            elif self.note and text.strip():
                try:
                    last = parser.finish(start(text + b"\n"), place, self._is_aside)
                except InputError:
                    last = None
                if last is None or (self.names[-1] in last and self._ends_early(text, previous)):
                    self.note(f"Line {line} of {self.path.name} seems cut off, and was left out.")
                else:
                    yield last

    def _texts(self) -> Iterator[bytes]:
        """Those after the preamble."""
        to_skip = len(self.layout.preamble)
        for text in line_blocks(self.path, note=self.note):
            if to_skip:
                *skipped, text = text.split(b"\n", to_skip)
                to_skip -= len(skipped)
            yield text + b"\n" if self.note is None and not text.endswith(b"\n") else text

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

    def _ends_early(self, line: bytes, previous: bytes) -> bool:
        """Whether the last number of a file without a final newline is shorter than those above it."""
        dialect = self.layout.dialect
        rows = [dialect.split(tidy(decode(text))) for text in [*previous[-20_000:].split(b"\n")[-21:], line]]
        *above, last = [cells[-1] for cells in rows if cells and dialect.number(cells[-1]) is not None] or [
            ""
        ]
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
    """All blocks as one."""
    parts = list(blocks)
    if not any(len(column) for part in parts for column in part.values()):
        raise InputError(f"{label}: it has no whole row of numbers. Check that the run wrote its output.")
    return {name: np.concatenate([part.pop(name) for part in parts]) for name in list(parts[0])}
