"""Arrays of time, positions and velocities in an HDF5 file, an .npz file or memory."""

import warnings
import zipfile
from abc import abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from math import prod
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from icheck import InputError
from icheck.toolkit.files import isolated

from .. import Frame, ParticleReader, Rank
from ..common import first_bytes, reporting_damage
from ..formats.hdf5 import Hdf5File, root_of
from ..formats.limits import MAX_PARTICLES, check_claim
from .array_frames import ArrayFrames, Read, Shapes
from .columns import plain
from .in_memory import LABEL, are_columns, named_arrays


class _NpzArray:
    """One array of an .npz file, read in slices: `numpy.load` would read it whole."""

    def __init__(self, path: Path, name: str, stream: IO[bytes], size: int) -> None:
        header = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
        with warnings.catch_warnings(action="ignore"):
            self.shape, self.fortran, self.dtype = shape, _, dtype = header(stream)
        self.path, self.name, self.stream, self.start = path, name.removesuffix(".npy"), stream, stream.tell()
        self.whole: NDArray[Any] | None = None
        size -= self.start
        if not dtype.hasobject and (prod(shape) * dtype.itemsize != size or min(shape, default=0) < 0):
            raise ValueError(f"{name} claims the shape {shape}, but has {size} bytes")

    def read(self, rows: slice | None) -> NDArray[Any]:
        if self.dtype.hasobject:
            raise InputError(
                f"{self.path}: {self.name} holds Python objects, which are never loaded. Save numbers."
            )
        if rows is not None and not self.fortran:
            shape = (rows.stop - rows.start, *self.shape[1:])
            return self._values(rows.start * prod(shape[1:]), prod(shape)).reshape(shape)
        if self.whole is None:  # in Fortran order no frame is in one piece
            values = self._values(0, prod(self.shape))
            self.whole = values.reshape(self.shape, order="F" if self.fortran else "C")
        return self.whole[rows or ...]

    def _values(self, first: int, count: int) -> NDArray[Any]:
        check_claim(str(self.path), "values", count, 3 * MAX_PARTICLES, self.path.stat().st_size)
        with reporting_damage(self.path):
            self.stream.seek(self.start + first * self.dtype.itemsize)
            return np.frombuffer(self.stream.read(count * self.dtype.itemsize), self.dtype, count)


class _ArrayReader(ParticleReader):
    """A file of named arrays, whose first axis is time."""

    generic = True
    may_be_unfinished = False

    @classmethod
    @abstractmethod
    def opened(cls, path: Path) -> AbstractContextManager[tuple[Shapes, Read]]:
        """The arrays' shapes, and a function that reads them."""

    @classmethod
    def rank(cls, path: Path) -> Rank:
        with cls.opened(path) as (shapes, _):
            known = {"velocities", "velocity", "vel", "vx"} & {*map(plain, shapes)}
        return Rank.PARTICLES if known else Rank.LAST_RESORT

    def column_names(self) -> list[str]:
        with self.opened(self.paths[0]) as (shapes, _):
            return list(shapes)

    def frames(self) -> Iterator[Callable[[], Frame]]:
        for path in self.paths:
            with self.opened(path) as (shapes, read):
                yield from self._arrays(path, shapes, read).frames()

    def frame_count(self) -> int | None:
        if len(self.paths) > 1:
            return None
        with self.opened(path := self.paths[0]) as (shapes, read):
            return self._arrays(path, shapes, read).count

    def _arrays(self, path: Path, shapes: Shapes, read: Read) -> ArrayFrames:
        note = self.note if self.may_be_unfinished else None
        return ArrayFrames(str(path), shapes, read, self.model, path.stat().st_size, note)


class Hdf5Arrays(_ArrayReader):
    """Any HDF5 file that no other reader knows."""

    name = "hdf5"
    may_be_unfinished = True

    @classmethod
    def recognises(cls, path: Path) -> bool:
        root = root_of(path)
        return root is not None and not {"icheck_series", "openPMD"} & root.attributes.keys()

    @classmethod
    @contextmanager
    def opened(cls, path: Path) -> Iterator[tuple[Shapes, Read]]:
        with isolated(Hdf5File, path) as file:
            yield file.call(Hdf5File.shapes), lambda name, rows: file.call(Hdf5File.read, name, rows)


class NpzArrays(_ArrayReader):
    """A file that `numpy.savez` wrote."""

    name = "npz"

    @classmethod
    def recognises(cls, path: Path) -> bool:
        start = first_bytes(path, 512)
        return start.startswith(b"PK\x03\x04") and b".npy" in start

    @classmethod
    @contextmanager
    def opened(cls, path: Path) -> Iterator[tuple[Shapes, Read]]:
        with ExitStack() as stack:
            arrays = {}
            with reporting_damage(path):
                archive = stack.enter_context(zipfile.ZipFile(path))
                for entry in (entry for entry in archive.infolist() if entry.filename.endswith(".npy")):
                    stream = stack.enter_context(archive.open(entry.filename))
                    array = _NpzArray(path, entry.filename, stream, entry.file_size)
                    arrays[array.name] = array
            yield (
                {name: each.shape for name, each in arrays.items()},
                lambda name, rows: arrays[name].read(rows),
            )


class ArraysInMemory(ParticleReader):
    """A tuple or dict of arrays whose first axis is time."""

    name = "arrays"
    generic = True
    objects = "a DataFrame, a dict of arrays or a tuple (time, positions, velocities)"

    @classmethod
    def recognises(cls, path: Path) -> bool:
        return False

    @classmethod
    def takes(cls, data: Any) -> bool:
        arrays = named_arrays(data)
        return arrays is not None and not are_columns(arrays)

    def frames(self) -> Iterator[Callable[[], Frame]]:
        if (arrays := named_arrays(self.held)) is None:
            raise InputError(
                f"{self.paths[0]}: this format is for arrays in Python. For a file, use hdf5 or npz."
            )
        shapes = {name: values.shape for name, values in arrays.items()}
        source = ArrayFrames(
            LABEL, shapes, lambda name, rows: arrays[name][rows or ...], self.model, None, None
        )
        return source.frames()
