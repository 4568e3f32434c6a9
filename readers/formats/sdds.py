"""The numbers in an SDDS file, ASCII or binary.

The libraries on PyPI each fail on the files of some OPAL version.
"""

import io
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from icheck import InputError
from icheck.toolkit.files import Dialect, RowParser, encoding_of, joined, line_blocks, open_bytes

from ..common import Block, Note
from .limits import MAX_FRAMES, check_claim

_MAX_HEADER = 1 << 18
_IS_CUT = " is cut off; its whole rows were used."
_END = re.compile(rb"^[ \t]*&data\b[^&]{0,1000}&end[^\n]*\n", re.M)
_COMMAND = re.compile(r'&(\w+)((?:"(?:\\.|[^"\\\n])*+"|[^&])*+)')
_FIELD = re.compile(r'\b(\w+)\s*=\s*("(?:\\.|[^"\\])*+"|[^\s,]*)')
_LONGEST = 256  # bytes that are kept of a string
_PIECE = 1 << 24  # bytes that are read at once
_TYPES = {"double": "f8", "float": "f4", "long64": "i8", "long": "i4", "short": "i2"}
_TYPES |= {"ulong64": "u8", "ulong": "u4", "ushort": "u2", "character": "u1"}


class Header:
    """What precedes the pages of an SDDS file, from its text of `size` bytes.

    Attributes:
        columns, units: Each column's type and unit, by its name.
        parameters: The name and type of each value that is stored with every page.
        fixed: The parameters whose value the header itself gives.
        description, options: The keys of &description and of &data.
    """

    def __init__(self, text: str, size: int) -> None:
        commands: dict[str, list[dict[str, str]]] = {}
        for kind, body in _COMMAND.findall(text):
            fields = {key: value.strip('"') for key, value in _FIELD.findall(body)}
            commands.setdefault(kind, []).append({"name": "", "type": "", "units": ""} | fields)
        columns, parameters = commands.get("column", []), commands.get("parameter", [])
        self.columns = {each["name"]: each["type"] for each in columns}
        self.units = {each["name"]: each["units"] for each in columns}
        self.parameters = [(each["name"], each["type"]) for each in parameters if "fixed_value" not in each]
        self.fixed = {each["name"]: each["fixed_value"] for each in parameters if "fixed_value" in each}
        self.description, self.options = (commands.get(kind, [{}])[0] for kind in ("description", "data"))
        self.byte_order = ">" if "!# big-endian" in text or self.options.get("endian") == "big" else "<"
        self.has_arrays, self.size, self.lines = "array" in commands, size, text.count("\n")


class Page(NamedTuple):
    """One table of an SDDS file, with those of its parameters that are numbers."""

    parameters: dict[str, float]
    rows: Block


def header_of(path: Path) -> Header | None:
    """None if the file is not SDDS."""
    if not path.is_file():
        return None
    with open_bytes(path) as file:
        if not re.match(rb"SDDS\d", start := file.read(5)):
            return None
        start += file.read(_MAX_HEADER)
    end = _END.search(start)
    if end is None:
        raise InputError(f"{path}: its SDDS header has no end (&data). The file is cut off: write it again.")
    if (encoding := encoding_of(start := start[: end.end()])) is None:
        raise InputError(f"{path}: its SDDS header is not text. The file is damaged: write it again.")
    return Header(start.decode(encoding), end.end())


def column_names(path: Path) -> list[str]:
    header = header_of(path)
    return list(header.columns) if header else []


def read_sdds(path: Path, required: Sequence[str], optional: Sequence[str], note: Note) -> Block:
    """These columns of all pages, one page after the other."""
    return joined((page.rows for page in pages_of(path, required, optional, note)), str(path))


def pages_of(path: Path, required: Sequence[str], optional: Sequence[str], note: Note) -> Iterator[Page]:
    if (header := header_of(path)) is None:
        raise InputError(f"{path}: it does not begin with SDDS1. Check the file and its format.")
    if absent := ", ".join(name for name in required if header.columns.get(name, "string") == "string"):
        raise InputError(f"{path}: it has no column of numbers named {absent}. Have the code write it.")
    if header.has_arrays or header.options.get("lines_per_row", "1") != "1":
        raise InputError(
            f"{path}: SDDS arrays and rows of several lines are not read. Remove them with sddsconvert."
        )
    wanted = [*required, *(name for name in optional if name in header.columns)]
    pages = _ascii_pages if header.options.get("mode") == "ascii" else _binary_pages
    return pages(path, header, wanted, note)


def _ascii_pages(path: Path, header: Header, wanted: list[str], note: Note) -> Iterator[Page]:
    labels = [name for name in wanted if header.columns[name] == "string"]
    numeric = [name for name in wanted if name not in labels]
    parser = RowParser(list(header.columns), numeric, labels, size=path.stat().st_size)
    *lines, unfinished = "".join(line_blocks(path, note=note)).split("\n")
    if unfinished.strip():
        note(path.name + _IS_CUT)
    extra = header.options.get("additional_header_lines", "0")
    first = header.lines + (int(extra[:9]) if extra.isdecimal() else 0)
    numbers = [index for index in range(first, len(lines)) if not lines[index].startswith("!")]
    at = len(header.parameters)
    while at < len(numbers) and any(lines[index].strip() for index in numbers[at : at + 2]):
        stated = zip(header.parameters, numbers[at - len(header.parameters) : at], strict=True)
        values = {name: Dialect().number(lines[index].strip()) for (name, _), index in stated}
        if header.options.get("no_row_counts", "0") != "0":
            end = next((k for k in range(at, len(numbers)) if not lines[numbers[k]].strip()), len(numbers))
            rows, at = numbers[at:end], end + 1
        else:
            claim, where = lines[numbers[at]].strip(), f"{path}, line {numbers[at] + 1}"
            if not claim.isdecimal() or len(claim) > 30:
                raise InputError(f"{where}: this should be a row count. Mend the file.")
            check_claim(where, "rows", int(claim), MAX_FRAMES)
            rows, at = numbers[at + 1 : at + 1 + int(claim)], at + 1 + int(claim)
            if len(rows) < int(claim):
                note(path.name + _IS_CUT)

        def place(row: int, rows: list[int] = rows) -> str:
            return f"{path}, line {rows[row] + 1}"

        table = parser.parse("".join(lines[index] + "\n" for index in rows), place)
        yield Page({name: value for name, value in values.items() if value is not None}, table)
        at += len(header.parameters)


def _binary_pages(path: Path, header: Header, wanted: list[str], note: Note) -> Iterator[Page]:
    with open_bytes(path, note) as file:
        stream = BinaryValues(path, file, header.byte_order, header.size)
        by_column = header.options.get("column_major_order", "0") != "0"
        while file.peek(1):
            try:
                count = int(stream.value("long"))
                count = int(stream.value("long64")) if count == -(2**31) else count
                check_claim(str(path), "rows", abs(count), MAX_FRAMES)
                values = {name: stream.value(kind) for name, kind in header.parameters}
            except EOFError:
                return note(path.name + _IS_CUT)
            rows = stream.table(header.columns, wanted, max(count, 0), by_column)
            if (whole := len(rows[wanted[0]])) < count:
                note(path.name + _IS_CUT)
            if whole:
                yield Page({name: value for name, value in values.items() if isinstance(value, float)}, rows)


class BinaryValues:
    """Reads on from the byte `start`, in the byte `order` "<" or ">". A value past the end raises EOFError."""

    def __init__(self, path: Path, file: io.BufferedReader, order: str, start: int) -> None:
        self.path, self.file, self.order, self.at = path, file, order, 0
        self._up_to(start)

    def _up_to(self, size: int) -> bytes:
        if size < 0:
            raise InputError(f"{self.path}: a length before byte {self.at} is negative. The file is damaged.")
        self.at += size
        pieces = []  # a damaged size must not set memory aside
        while size and (piece := self.file.read(min(size, _PIECE))):
            pieces.append(piece)
            size -= len(piece)
        return b"".join(pieces)

    def _take(self, size: int) -> bytes:
        if len(taken := self._up_to(size)) < size:
            raise EOFError
        return taken

    def _dtype(self, kind: str) -> np.dtype[Any]:
        if kind not in _TYPES:
            raise InputError(
                f"{self.path}: the SDDS type {kind!r:.20} is not read. Convert the file to ASCII."
            )
        return np.dtype(self.order + _TYPES[kind])

    def value(self, kind: str) -> float | str:
        if kind == "string":
            size = int.from_bytes(self._take(4), "big" if self.order == ">" else "little", signed=True)
            return self._take(size)[:_LONGEST].decode(errors="replace")  # a field of a binary record
        dtype = self._dtype(kind)
        return float(np.frombuffer(self._take(dtype.itemsize), dtype).item())

    def table(self, columns: dict[str, str], wanted: list[str], count: int, by_column: bool) -> Block:
        """The wanted columns of those rows that are whole."""
        found: Block = {}
        for part in [{name: kind} for name, kind in columns.items()] if by_column else [columns]:
            found |= self._rows(part, count)
        whole = min(map(len, found.values()), default=0)
        kinds = {name: str if columns[name] == "string" else float for name in wanted}
        with np.errstate(invalid="ignore"):  # a damaged number may be a signalling NaN
            return {name: found[name][:whole].astype(kind) for name, kind in kinds.items()}

    def _rows(self, columns: dict[str, str], count: int) -> Block:
        """Numbers that stand together are read as one record."""
        runs: list[tuple[list[str], np.dtype[Any] | None]] = []
        for is_text, group in groupby(columns, key=lambda name: columns[name] == "string"):
            names = list(group)
            if is_text:
                runs += [([name], None) for name in names]
            else:
                runs.append((names, np.dtype([("", self._dtype(columns[name])) for name in names])))
        cells: list[list[Any]] = [[] for _ in runs]
        if len(runs) == 1 and (record := runs[0][1]) is not None:
            cells[0].append(self._up_to(count * record.itemsize))
        elif runs:
            with suppress(EOFError):
                for _ in range(count):
                    for (_, record), held in zip(runs, cells, strict=True):
                        held.append(self.value("string") if record is None else self._take(record.itemsize))
        found: Block = {}
        for (names, record), held in zip(runs, cells, strict=True):
            if record is None:
                found[names[0]] = np.array(held, dtype=str)
            else:
                content = b"".join(held)
                records = np.frombuffer(content, record, len(content) // record.itemsize)
                found |= {name: records[f"f{place}"] for place, name in enumerate(names)}
        return found
