"""An HDF5 file as the helper process sees it, and a first look at one for the formats that are built on it."""

from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from icheck import InputError
from icheck.toolkit.files import isolated

from ..common import first_bytes
from .limits import MAX_PARTICLES, check_claim

_MAX_ENTRIES = 10_000
_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def _plain(value: Any) -> Any:
    """An attribute as text, a number or a list."""
    values = np.asarray(value).reshape(-1).tolist()
    values = [item.decode(errors="replace") if isinstance(item, bytes) else item for item in values]
    values = [item for item in values if isinstance(item, str | int | float)]
    return values[0] if len(values) == 1 else values


def open_hdf5(path: Path) -> Any:
    """The file, with a small cache for metadata: by default it grows by hundreds of MB over many groups."""
    import h5py

    file = h5py.File(path, "r", rdcc_nbytes=1 << 25)
    cache = file.id.get_mdc_config()
    cache.set_initial_size = True
    cache.initial_size = cache.min_size = cache.max_size = 1 << 19
    file.id.set_mdc_config(cache)
    return file


class Hdf5File:
    """An open file. Its methods run in the helper process, so they return plain values and arrays."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.file = open_hdf5(path)
        self.datasets: dict[str, Any] = {}  # kept open, or each read would empty their chunk cache

    def close(self) -> None:
        self.file.close()

    def attributes(self, group: str = "/") -> dict[str, Any]:
        return {name: _plain(value) for name, value in self.file[group].attrs.items()}

    def members(self, group: str = "/") -> list[str]:
        return [name for name in self.file[group] if isinstance(name, str)]

    def shapes(self) -> dict[str, tuple[int, ...]]:
        """The shape of each dataset, by its path."""
        shapes, groups = {}, [""]
        for _ in range(_MAX_ENTRIES):  # links can form a loop
            if not groups:
                break
            group = groups.pop(0)
            for name in self.members(group or "/")[:_MAX_ENTRIES]:
                member = self.file.get(group + name)
                if hasattr(member, "keys"):
                    groups.append(f"{group}{name}/")
                elif getattr(member, "shape", None) is not None:
                    shapes[group + name] = member.shape
        return shapes

    def read(self, name: str, rows: slice | None = None) -> NDArray[Any]:
        dataset = self.datasets[name] if name in self.datasets else self.file[name]
        if rows is not None:
            self.datasets[name] = dataset
        elif not dataset.is_virtual:
            size = Path(dataset.file.filename).stat().st_size
            check_claim(f"{self.path}, {name}", "values", dataset.size, MAX_PARTICLES, size)
        source = dataset.asstr(errors="replace") if dataset.dtype.kind in "OS" else dataset
        values = np.asarray(source[rows or ()])
        return values.astype(str) if values.dtype.kind == "O" else values

    def group(self, name: str, members: list[str]) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
        """A group's attributes, and those of these datasets that it has."""
        present = self.members(name)
        return self.attributes(name), {key: self.read(f"{name}/{key}") for key in members if key in present}


class Root(NamedTuple):
    """The attributes of a file's root group, and the names in it."""

    attributes: dict[str, Any]
    members: list[str]


def root_of(path: Path) -> Root | None:
    """The root group, or None if the file is not HDF5. A damaged file raises `InputError`."""
    start = first_bytes(path, 2048 + len(_SIGNATURE))
    if not any(start.startswith(_SIGNATURE, offset) for offset in (0, 512, 1024, 2048)):
        return None
    status = path.stat()
    root = _root(path, (status.st_ino, status.st_size, status.st_ctime_ns, start))
    if isinstance(root, str):
        raise InputError(root)
    return root


@lru_cache(maxsize=4)
def _root(path: Path, _version: object) -> Root | str:
    """Or else what is wrong with the file. Several readers ask, and finding the damage may take seconds."""
    try:
        with isolated(Hdf5File, path) as file:
            return Root(file.call(Hdf5File.attributes), file.call(Hdf5File.members))
    except InputError as error:
        return str(error)
