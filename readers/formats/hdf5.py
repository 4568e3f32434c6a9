"""A first look at an HDF5 file, shared by the readers of the formats that are built on it."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from icheck import InputError
from icheck.toolkit.files import isolated, open_bytes

from .hdf5_file import Hdf5File

_SIGNATURE = b"\x89HDF\r\n\x1a\n"


@dataclass(frozen=True)
class Root:
    """The attributes of a file's root group, and the names in it."""

    attributes: dict[str, Any]
    members: list[str]


def root_of(path: Path) -> Root | None:
    """The root group, or None if the file is not HDF5. A damaged file raises `InputError`."""
    if not path.is_file():
        return None
    with open_bytes(path), path.open("rb") as file:  # the first turns faults into InputError
        start = file.read(2048 + len(_SIGNATURE))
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
