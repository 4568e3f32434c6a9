"""The numbers in an SDDS file, ASCII or binary.

The libraries on PyPI each fail on the files of some OPAL version.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from icheck._errors import InputError
from icheck._input.limits import MAX_FRAMES, check_claim
from icheck._text.cells import Dialect
from icheck._text.decoding import decode, line_blocks, raw_blocks
from icheck._text.rows import Block, RowParser
from icheck._text.table import joined

_MAX_HEADER = 1 << 18
_END = re.compile(rb"^[ \t]*&data\b[^&]{0,1000}&end[^\n]*\n", re.M)
_COMMAND = re.compile(r'&(\w+)((?:"(?:\\.|[^"\\\n])*+"|[^&])*+)')
_FIELD = re.compile(r'\b(\w+)\s*=\s*("(?:\\.|[^"\\])*+"|[^\s,]*)')
_TYPES = {
    "double": "f8",
    "float": "f4",
    "long64": "i8",
    "ulong64": "u8",
    "long": "i4",
    "ulong": "u4",
    "short": "i2",
    "ushort": "u2",
    "character": "u1",
}


@dataclass(frozen=True)
class Header:
    """`columns` gives each one's type; `parameters` the types of those that are stored with each page."""

    columns: dict[str, str]
    units: dict[str, str]
    parameters: list[str]
    has_arrays: bool
    options: dict[str, str]
    byte_order: str
    size: int
    lines: int


def header_of(path: Path) -> Header | None:
    """None if the file is not SDDS."""
    start = next(raw_blocks(path, _MAX_HEADER), b"") if path.is_file() else b""
    if not re.match(rb"SDDS\d", start):
        return None
    end = _END.search(start)
    if end is None:
        raise InputError(f"{path}: its SDDS header has no end (&data). The file is cut off: write it again.")
    text = decode(start[: end.end()])
    commands = [
        (kind, {key: value.strip('"') for key, value in _FIELD.findall(body)})
        for kind, body in _COMMAND.findall(text)
    ]
    options = next((found for kind, found in commands if kind == "data"), {})
    return Header(
        columns={
            found.get("name", ""): found.get("type", "") for kind, found in commands if kind == "column"
        },
        units={found.get("name", ""): found.get("units", "") for kind, found in commands if kind == "column"},
        parameters=[
            x.get("type", "") for kind, x in commands if kind == "parameter" and "fixed_value" not in x
        ],
        has_arrays=any(kind == "array" for kind, _ in commands),
        options=options,
        byte_order=">" if "!# big-endian" in text or options.get("endian") == "big" else "<",
        size=end.end(),
        lines=text.count("\n"),
    )


def column_names(path: Path) -> list[str]:
    header = header_of(path)
    return list(header.columns) if header else []


def read_sdds(
    path: Path, required: Sequence[str], optional: Sequence[str], note: Callable[[str], None]
) -> Block:
    """These columns of all pages, one page after the other."""
    header = header_of(path)
    if header is None:
        raise InputError(f"{path}: it does not begin with SDDS1. Check the file and its format.")
    if absent := [name for name in required if header.columns.get(name, "string") == "string"]:
        raise InputError(
            f"{path}: it has no column of numbers named {', '.join(absent)}. Have the code write it."
        )
    if header.has_arrays or header.options.get("lines_per_row", "1") != "1":
        raise InputError(
            f"{path}: SDDS arrays and rows of several lines are not read. Remove them with sddsconvert."
        )
    wanted = [*required, *(name for name in optional if name in header.columns)]
    pages = _ascii_pages if header.options.get("mode") == "ascii" else _binary_pages
    return joined(pages(path, header, wanted, note), str(path))


def _cut_note(path: Path) -> str:
    return f"{path.name} is cut off; its whole rows were used."


def _ascii_pages(
    path: Path, header: Header, wanted: list[str], note: Callable[[str], None]
) -> Iterator[Block]:
    labels = [name for name in wanted if header.columns[name] == "string"]
    parser = RowParser(
        list(header.columns), [name for name in wanted if name not in labels], labels, Dialect()
    )
    *lines, unfinished = b"".join(line_blocks(path, note=note)).split(b"\n")
    if unfinished.strip():
        note(_cut_note(path))
    extra = header.options.get("additional_header_lines", "0")
    first = header.lines + (int(extra[:9]) if extra.isdecimal() else 0)
    numbers = [index for index in range(first, len(lines)) if not lines[index].startswith(b"!")]
    at = len(header.parameters)
    while at < len(numbers) and any(lines[index].strip() for index in numbers[at : at + 2]):
        if header.options.get("no_row_counts", "0") != "0":
            end = next((k for k in range(at, len(numbers)) if not lines[numbers[k]].strip()), len(numbers))
            rows, at = numbers[at:end], end + 1
        else:
            claim = lines[numbers[at]].strip()
            if not claim.isdigit() or len(claim) > 30:
                raise InputError(
                    f"{path}, line {numbers[at] + 1}: this should be a row count. Mend the file."
                )
            check_claim(f"{path}, line {numbers[at] + 1}", "rows", int(claim), MAX_FRAMES)
            rows, at = numbers[at + 1 : at + 1 + int(claim)], at + 1 + int(claim)
            if len(rows) < int(claim):
                note(_cut_note(path))

        def place(row: int, rows: list[int] = rows) -> str:
            return f"{path}, line {rows[row] + 1}"

        yield parser.parse(b"".join(lines[index] + b"\n" for index in rows), len(rows), place)
        at += len(header.parameters)


class _Bytes:
    """Binary values, one after the other. Reading past the end raises EOFError."""

    def __init__(self, path: Path, header: Header, note: Callable[[str], None]) -> None:
        self.path, self.order = path, header.byte_order
        self.content, self.at = b"".join(raw_blocks(path, note=note)), header.size

    def take(self, size: int) -> bytes:
        if size < 0:
            raise InputError(f"{self.path}: a length before byte {self.at} is negative. The file is damaged.")
        self.at += size
        if self.at > len(self.content):
            raise EOFError
        return self.content[self.at - size : self.at]

    def value(self, kind: str) -> float | str:
        if kind == "string":
            return decode(self.take(int(self.value("long")))[:64])
        if kind not in _TYPES:
            raise InputError(
                f"{self.path}: the SDDS type {kind!r:.20} is not read. Convert the file to ASCII."
            )
        dtype = np.dtype(self.order + _TYPES[kind])
        return float(np.frombuffer(self.take(dtype.itemsize), dtype).item())


def _binary_pages(
    path: Path, header: Header, wanted: list[str], note: Callable[[str], None]
) -> Iterator[Block]:
    stream = _Bytes(path, header, note)
    by_column = header.options.get("column_major_order", "0") != "0"
    while stream.at < len(stream.content):
        page: dict[str, list[float | str]] = {name: [] for name in header.columns}
        try:
            count = int(stream.value("long"))
            count = int(stream.value("long64")) if count == -(2**31) else count
            check_claim(str(path), "rows", abs(count), MAX_FRAMES)
            for kind in header.parameters:
                stream.value(kind)
            if by_column:
                cells = (name for name in page for _ in range(count))
            else:
                cells = (name for _ in range(count) for name in page)
            for name in cells:
                page[name].append(stream.value(header.columns[name]))
        except EOFError:
            note(_cut_note(path))
        if whole := min(map(len, page.values())):
            yield {name: np.array(page[name][:whole]) for name in wanted}
