"""The arrays of an .npz file, read in slices: `numpy.load` would read each one whole."""

import warnings
import zipfile
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from icheck import InputError

from ..common import reporting_damage
from .limits import MAX_PARTICLES, check_claim


class _Member:
    """One array of the archive. Its values begin at `start` in `stream`; `whole` keeps them once all are read."""

    def __init__(self, archive: zipfile.ZipFile, name: str) -> None:
        self.stream = stream = archive.open(name)
        header = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
        with warnings.catch_warnings(action="ignore"):
            shape, self.fortran, dtype = header(stream)
        self.shape, self.dtype, self.start = shape, dtype, stream.tell()
        self.whole: NDArray[Any] | None = None
        size = archive.getinfo(name).file_size - self.start
        if not dtype.hasobject and (prod(shape) * dtype.itemsize != size or min(shape, default=0) < 0):
            raise ValueError(f"{name} claims the shape {shape}, but has {size} bytes")


class NpzFile:
    """An open .npz file. `shapes` has the shape of each array by its name."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with reporting_damage(self.path):
            self.archive = zipfile.ZipFile(path)
            names = [name for name in self.archive.namelist() if name.endswith(".npy")]
            self.members = {name.removesuffix(".npy"): _Member(self.archive, name) for name in names}
        self.shapes = {name: member.shape for name, member in self.members.items()}

    def close(self) -> None:
        for member in self.members.values():
            member.stream.close()
        self.archive.close()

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
