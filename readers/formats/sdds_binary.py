"""The values of a binary SDDS file, one after the other."""

import io
from contextlib import suppress
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from icheck import InputError

from ..common import Block

_LONGEST = 256  # bytes that are kept of a string
_PIECE = 1 << 24  # bytes that are read at once
_TYPES = {"double": "f8", "float": "f4", "long64": "i8", "long": "i4", "short": "i2"}
_TYPES |= {"ulong64": "u8", "ulong": "u4", "ushort": "u2", "character": "u1"}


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

    def is_spent(self) -> bool:
        return not self.file.peek(1)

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
