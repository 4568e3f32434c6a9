"""Tables in Parquet files and xlsx workbooks, read a block of rows at a time."""

import importlib.util
import warnings
import zipfile
from collections.abc import Generator, Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from icheck import InputError
from icheck.toolkit.files import TextLayout, find_layout

from ..common import Block, needs_extra, reporting_damage
from ..generic.columns import holds_moments, plain
from ..generic.in_memory import ArrayTable

MAX_WORKBOOK = 1_000_000_000  # bytes, unpacked
_BLOCK_ROWS = 50_000
_HEAD_ROWS = 60


def _reading(path: Path, kind: str, package: str) -> AbstractContextManager[None]:
    if importlib.util.find_spec(package) is None:
        raise InputError(f"{needs_extra(f'{path}: this is {kind}', package, 'tables')} Or save it as CSV.")
    return reporting_damage(path)


def _layout(rows: Sequence[Sequence[Any]]) -> TextLayout | None:
    """Titles, names and units are found as in a text file."""
    words = ([str("" if cell is None else cell).replace('"', "").split() for cell in row] for row in rows)
    return find_layout("".join(",".join('"' + " ".join(cell) + '"' for cell in row) + "\n" for row in words))


class ParquetTable:
    """A Parquet file as a `Table`."""

    def __init__(self, path: Path) -> None:
        self.path, self.label = path, str(path)
        with self._opened() as file:
            schema = file.schema_arrow
            self._stored: list[str] = schema.names
            first = next(file.iter_batches(1), None) or schema.empty_table()
            self._first = [column.to_numpy(zero_copy_only=False) for column in first.columns]
        layout = _layout([self._stored, *[[0.5] * len(self._stored)] * 3])
        fits = layout and layout.has_header and len(layout.names) == len(self._stored)
        self.names = layout.names if layout and fits else self._stored
        self.units = layout.units if layout and fits else {}

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        with _reading(self.path, "a Parquet table", "pyarrow"), self.path.open("rb") as file:
            import pyarrow.parquet

            yield pyarrow.parquet.ParquetFile(file)

    def is_text(self, name: str) -> bool:
        return ArrayTable({name: self._first[self.names.index(name)]}).is_text(name)

    def blocks(self, numbers: Sequence[str], labels: Sequence[str] = ()) -> Iterator[Block]:
        stored = {name: self._stored[self.names.index(name)] for name in (*numbers, *labels)}
        with self._opened() as file:
            for batch in file.iter_batches(_BLOCK_ROWS, columns=list(stored.values()), use_threads=False):
                arrays = {name: batch[key].to_numpy(False, writable=True) for name, key in stored.items()}
                yield from ArrayTable(arrays, self.label).blocks(numbers, labels)


class WorkbookTable:
    """The one sheet that holds a run."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with self._opened() as book:
            heads = {sheet.title: list(islice(_rows(sheet), _HEAD_ROWS)) for sheet in book.worksheets}
        margins = {title: _margin([row for _, row in rows]) for title, rows in heads.items()}
        found_in = {title: _layout([row[margins[title] :] for _, row in heads[title]]) for title in heads}
        layouts = {title: layout for title, layout in found_in.items() if layout}
        runs = [title for title, layout in layouts.items() if _is_a_run(layout.names)] or list(layouts)
        if len(runs) != 1:
            found = f"the sheets {', '.join(map(repr, runs[:8]))} all hold" if runs else "no sheet holds"
            raise InputError(f"{path}: {found} a table of numbers. Save the run's sheet alone, or as CSV.")
        self._title, layout = runs[0], layouts[runs[0]]
        self._margin, self._skipped = margins[self._title], len(layout.preamble)
        self.label, self.names, self.units = str(path), layout.names, layout.units
        self._first = heads[self._title][self._skipped][1]

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        with _reading(self.path, "an xlsx workbook", "openpyxl"), self.path.open("rb") as file:
            import openpyxl

            if sum(entry.file_size for entry in zipfile.ZipFile(file).infolist()) > MAX_WORKBOOK:
                raise InputError(
                    f"{self.path}: unpacked, it has over {MAX_WORKBOOK:,} bytes, the limit. Save it as CSV."
                )
            with warnings.catch_warnings(action="ignore"):  # about styles and extensions
                book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            with closing(book):
                yield book

    def _cell(self, row: Sequence[Any], place: int) -> Any:
        return row[self._margin + place] if self._margin + place < len(row) else None

    def is_text(self, name: str) -> bool:
        return isinstance(self._cell(self._first, self.names.index(name)), str)

    def blocks(self, numbers: Sequence[str], labels: Sequence[str] = ()) -> Iterator[Block]:
        places = {name: self.names.index(name) for name in (*numbers, *labels)}
        with self._opened() as book:
            rows = islice(_rows(book[self._title]), self._skipped, None)
            while block := list(islice(rows, _BLOCK_ROWS)):
                cells = {name: [self._cell(row, place) for _, row in block] for name, place in places.items()}
                for name, column in cells.items():
                    if None in column:  # which NaN would make a blow-up
                        raise InputError(
                            f"{self.path}, row {block[column.index(None)][0]}: {name} is empty, or a formula "
                            "without a stored value. Fill it in, or delete the row."
                        )
                arrays = {name: np.array(column, dtype=object) for name, column in cells.items()}
                yield from ArrayTable(arrays, self.label).blocks(numbers, labels)


def _rows(sheet: Any) -> Generator[tuple[int, Sequence[Any]], None, None]:
    """Those that hold something, with their numbers."""
    sheet.reset_dimensions()  # some programs state them wrongly
    for number, row in enumerate(sheet.iter_rows(values_only=True), start=1):
        if filled := [place for place, cell in enumerate(row) if cell is not None]:
            yield number, row[: filled[-1] + 1]


def _margin(rows: list[Sequence[Any]]) -> int:
    """The empty columns left of the table, whose title may begin further left."""
    return min((next(p for p, cell in enumerate(row) if cell is not None) for row in rows[-3:]), default=0)


def _is_a_run(names: list[str]) -> bool:
    return holds_moments(names) or bool({*map(plain, names)} & {"vx", "vy", "vz"})


def sheet_at(path: Path) -> ParquetTable | WorkbookTable | None:
    """None for any other file."""
    try:
        status = path.stat()
        return _sheet_at(path, status.st_ino, status.st_size, status.st_mtime_ns) if path.is_file() else None
    except OSError:
        return None


@lru_cache(maxsize=4)  # several readers look at the same file
def _sheet_at(path: Path, *_version: int) -> ParquetTable | WorkbookTable | None:
    with path.open("rb") as file:
        start = file.read(516)
    if start.startswith(b"PAR1") and b"\0" in start:
        return ParquetTable(path)
    if not start.startswith(b"PK\x03\x04"):
        return None
    try:
        with zipfile.ZipFile(path) as archive:
            is_workbook = "xl/workbook.xml" in archive.namelist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        is_workbook = path.suffix.lower() == ".xlsx"  # for the message
    return WorkbookTable(path) if is_workbook else None
