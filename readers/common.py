"""Small things that all readers share."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from icheck import InputError

from . import Frame

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Block: TypeAlias = dict[str, NDArray[Any]]  # columns of one length, by name
Note: TypeAlias = Callable[[str], None]  # a reader's method `note`

_PACKED_ENDINGS = (".gz", ".bz2", ".xz")


def unpacked_name(path: Path) -> str:
    """The file's name without the ending that compressing added."""
    return path.stem if path.suffix in _PACKED_ENDINGS else path.name


def sibling(path: Path, name: str) -> Path | None:
    """The file of that name beside `path`, compressed or not; by preference as `path` is."""
    endings = (path.name.removeprefix(unpacked_name(path)), "", *_PACKED_ENDINGS)
    return next(filter(Path.is_file, (path.with_name(name + ending) for ending in endings)), None)


def listed(names: Iterable[str], longest: int | None = 40) -> str:
    """The first few distinct names, for a message."""
    distinct = [name[:longest] for name in dict.fromkeys(names)]
    return ", ".join(distinct[:6]) + ", ..." * (len(distinct) > 6)


def needs_extra(what: str, package: str, extra: str) -> InputError:
    """`what` is a clause that names a file and its kind."""
    return InputError(
        f'{what}, which needs the package {package}. Install the "{extra}" extra: pip install ".[{extra}]" in '
        f"icheck's folder, or pip install {package}."
    )


def empty_frame(time: float, kind: type[Frame] = Frame) -> Frame:
    """A frame without particles. It has every axis and property, and so fits any run."""
    none, vectors = np.empty(0), np.empty((0, 3))
    return kind(
        time=time, positions=vectors, velocities=vectors, masses=none, charges=none, types=none.astype(str)
    )
