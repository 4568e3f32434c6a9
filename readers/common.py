"""Small things that all readers share."""

import json
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from icheck import InputError
from icheck.toolkit.files import head, open_bytes

from . import Frame

if TYPE_CHECKING:
    from icheck import Model as Model
else:  # for annotations only: every reader is loaded just to recognise a file, and the model is slow to import
    Model = Any

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Block: TypeAlias = dict[str, NDArray[Any]]  # columns of one length, by name
Note: TypeAlias = Callable[[str], None]  # a reader's method `note`

QUOTING = (".py", ".md", ".rst", ".sh", ".toml")  # endings of files that may quote a deck
OWN_MODEL = "Write a model.toml."
_PACKED_ENDINGS = (".gz", ".bz2", ".xz")


def word_list(text: str) -> tuple[str, ...]:
    """For long lists of a code's keywords, which read best as they stand in its manual."""
    return tuple(text.split())


def check_limit(count: float, most: int, subject: str, things: str, remedy: str = OWN_MODEL) -> None:
    """Refuse a count beyond one of icheck's limits, as in "the log has" over 100 "commands"."""
    if count > most:
        raise InputError(f"{subject} over {most:,} {things}, the limit. {remedy}")


def unpacked_name(path: Path) -> str:
    """The file's name without the ending that compressing added."""
    return path.stem if path.suffix in _PACKED_ENDINGS else path.name


def sibling(path: Path, name: str) -> Path | None:
    """The file of that name beside `path`, compressed or not; by preference as `path` is."""
    endings = (path.name.removeprefix(unpacked_name(path)), "", *_PACKED_ENDINGS)
    return next(filter(Path.is_file, (path.with_name(name + ending) for ending in endings)), None)


def first_bytes(path: Path, size: int) -> bytes:
    """As they are stored, without unpacking. A folder has none."""
    if not path.is_file():
        return b""
    with open_bytes(path), path.open("rb") as file:  # the first turns faults into InputError
        return file.read(size)


def opening_text(path: Path, size: int, quoting: tuple[str, ...] = ()) -> str:
    """About the first `size` characters, for `recognises`. Empty for anything that cannot be read as text.

    A file whose ending is among `quoting` may merely quote a deck, as a script or a README does, and is empty too.
    """
    try:
        return head(path, size) if path.is_file() and path.suffix not in quoting else ""
    except InputError:
        return ""


def json_in(text: str, path: Path, remedy: str) -> Any:
    """The content of a JSON file's text."""
    try:
        return json.loads(text)
    except RecursionError:
        raise InputError(f"{path}: it nests deeper than the limit of JSON. {remedy}") from None
    except ValueError as error:
        raise InputError(f"{path}: this is not valid JSON ({error!s:.100}). {remedy}") from None


def floats_in(value: Any) -> Floats:
    """A value from JSON or Python as an array. Anything but numbers gives NaN."""
    with suppress(TypeError, ValueError, OverflowError):
        return np.array(value, dtype=float)
    return np.array(np.nan)


@contextmanager
def reporting_damage(path: Path) -> Iterator[None]:
    """For libraries that have no common error: whatever they raise means that the file is damaged."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        said = " ".join(str(error).split()) or type(error).__name__
        raise InputError(f"{path}: it is damaged or cut off ({said:.200}). Save it again.") from None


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
    none, rows = np.empty(0), np.empty((0, 3))
    return kind(time=time, positions=rows, velocities=rows, masses=none, charges=none, types=none.astype(str))
