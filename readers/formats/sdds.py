"""The numbers in an SDDS file, ASCII or binary.

The libraries on PyPI each fail on the files of some OPAL version.
"""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from icheck import InputError
from icheck.toolkit.files import Dialect, RowParser, encoding_of, joined, line_blocks, open_bytes

from ..common import Block, Note
from .limits import MAX_FRAMES, check_claim
from .sdds_binary import BinaryValues

_MAX_HEADER = 1 << 18
_IS_CUT = " is cut off; its whole rows were used."
_END = re.compile(rb"^[ \t]*&data\b[^&]{0,1000}&end[^\n]*\n", re.M)
_COMMAND = re.compile(r'&(\w+)((?:"(?:\\.|[^"\\\n])*+"|[^&])*+)')
_FIELD = re.compile(r'\b(\w+)\s*=\s*("(?:\\.|[^"\\])*+"|[^\s,]*)')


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
    header = header_of(path)
    if header is None:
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
        while not stream.is_spent():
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
