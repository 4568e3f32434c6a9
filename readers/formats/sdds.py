"""The numbers in an SDDS file, ASCII or binary.

The libraries on PyPI each fail on the files of some OPAL version.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from icheck import InputError
from icheck.toolkit.files import Dialect, RowParser, encoding_of, joined, line_blocks, open_bytes

from ..common import Block, Note
from .limits import MAX_FRAMES, check_claim
from .sdds_binary import BinaryValues

_MAX_HEADER = 1 << 18
_END = re.compile(rb"^[ \t]*&data\b[^&]{0,1000}&end[^\n]*\n", re.M)
_COMMAND = re.compile(r'&(\w+)((?:"(?:\\.|[^"\\\n])*+"|[^&])*+)')
_FIELD = re.compile(r'\b(\w+)\s*=\s*("(?:\\.|[^"\\])*+"|[^\s,]*)')


@dataclass(frozen=True)
class Header:
    """What precedes the pages of an SDDS file.

    Attributes:
        columns, units: Each column's type and unit, by its name.
        parameters: The name and type of each value that is stored with every page.
        fixed: The parameters whose value the header itself gives.
        description, options: The keys of &description and of &data.
        size, lines: The header's bytes and lines.
    """

    columns: dict[str, str]
    units: dict[str, str]
    parameters: list[tuple[str, str]]
    fixed: dict[str, str]
    description: dict[str, str]
    has_arrays: bool
    options: dict[str, str]
    byte_order: str
    size: int
    lines: int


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
    text = start.decode(encoding)
    commands: dict[str, list[dict[str, str]]] = {}
    for kind, body in _COMMAND.findall(text):
        commands.setdefault(kind, []).append({key: value.strip('"') for key, value in _FIELD.findall(body)})
    options, parameters = commands.get("data", [{}])[0], commands.get("parameter", [])
    return Header(
        columns={each.get("name", ""): each.get("type", "") for each in commands.get("column", [])},
        units={each.get("name", ""): each.get("units", "") for each in commands.get("column", [])},
        parameters=[(x.get("name", ""), x.get("type", "")) for x in parameters if "fixed_value" not in x],
        fixed={x.get("name", ""): x["fixed_value"] for x in parameters if "fixed_value" in x},
        description=commands.get("description", [{}])[0],
        has_arrays="array" in commands,
        options=options,
        byte_order=">" if "!# big-endian" in text or options.get("endian") == "big" else "<",
        size=end.end(),
        lines=text.count("\n"),
    )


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
    return pages(path, header, wanted, note)


def _cut_note(path: Path) -> str:
    return f"{path.name} is cut off; its whole rows were used."


def _ascii_pages(path: Path, header: Header, wanted: list[str], note: Note) -> Iterator[Page]:
    labels = [name for name in wanted if header.columns[name] == "string"]
    parser = RowParser(
        list(header.columns),
        [name for name in wanted if name not in labels],
        labels,
        size=path.stat().st_size,
    )
    *lines, unfinished = "".join(line_blocks(path, note=note)).split("\n")
    if unfinished.strip():
        note(_cut_note(path))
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
            claim = lines[numbers[at]].strip()
            if not claim.isdecimal() or len(claim) > 30:
                raise InputError(
                    f"{path}, line {numbers[at] + 1}: this should be a row count. Mend the file."
                )
            check_claim(f"{path}, line {numbers[at] + 1}", "rows", int(claim), MAX_FRAMES)
            rows, at = numbers[at + 1 : at + 1 + int(claim)], at + 1 + int(claim)
            if len(rows) < int(claim):
                note(_cut_note(path))

        def place(row: int, rows: list[int] = rows) -> str:
            return f"{path}, line {rows[row] + 1}"

        yield Page(
            {name: value for name, value in values.items() if value is not None},
            parser.parse("".join(lines[index] + "\n" for index in rows), place),
        )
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
                return note(_cut_note(path))
            rows, whole = stream.table(header.columns, wanted, max(count, 0), by_column)
            if whole < count:
                note(_cut_note(path))
            if whole:
                yield Page({name: value for name, value in values.items() if isinstance(value, float)}, rows)
