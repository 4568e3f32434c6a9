"""The arrays of an .npz file, read in slices: `numpy.load` would read each one whole."""

import warnings
import zipfile
from dataclasses import dataclass
from math import prod
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from icheck import InputError

from ..common import reporting_damage
from .limits import MAX_PARTICLES, check_claim


@dataclass
class _Member:
    """One array of the archive.

    `start` is the place of its values in `stream`; `whole` keeps them once all are read.
    """

    stream: IO[bytes]
    start: int
    shape: tuple[int, ...]
    fortran: bool
    dtype: np.dtype[Any]
    whole: NDArray[Any] | None = None


class NpzFile:
    """An open .npz file. `shapes` has the shape of each array by its name."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with reporting_damage(self.path):
            self.archive = zipfile.ZipFile(path)
            names = [name for name in self.archive.namelist() if name.endswith(".npy")]
            self.members = {name.removesuffix(".npy"): self._open(name) for name in names}
        self.shapes = {name: member.shape for name, member in self.members.items()}

    def close(self) -> None:
        for member in self.members.values():
            member.stream.close()
        self.archive.close()

    def _open(self, name: str) -> _Member:
        stream = self.archive.open(name)
        header = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
        with warnings.catch_warnings(action="ignore"):
            shape, fortran, dtype = header(stream)
        size = self.archive.getinfo(name).file_size - stream.tell()
        if not dtype.hasobject and (prod(shape) * dtype.itemsize != size or min(shape, default=0) < 0):
            raise ValueError(f"{name} claims the shape {shape}, but has {size} bytes")
        return _Member(stream, stream.tell(), shape, fortran, dtype)

    def read(self, name: str, rows: slice | None) -> NDArray[Any]:
        member = self.members[name]
        if member.dtype.hasobject:
            raise InputError(
                f"{self.path}: {name} holds Python objects, which are never loaded. Save numbers."
            )
        if rows is not None and not member.fortran:
            shape = (rows.stop - rows.start, *member.shape[1:])
            return self._values(member, rows.start * prod(shape[1:]), prod(shape)).reshape(shape)
        if member.whole is None:  # in Fortran order no frame is in one piece
            values = self._values(member, 0, prod(member.shape))
            member.whole = values.reshape(member.shape, order="F" if member.fortran else "C")
        return member.whole[rows or ...]

    def _values(self, member: _Member, first: int, count: int) -> NDArray[Any]:
        check_claim(str(self.path), "values", count, 3 * MAX_PARTICLES, self.path.stat().st_size)
        size = member.dtype.itemsize
        with reporting_damage(self.path):
            member.stream.seek(member.start + first * size)
            return np.frombuffer(member.stream.read(count * size), member.dtype, count)
