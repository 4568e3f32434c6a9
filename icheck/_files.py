"""Write outputs whole or not at all, and never over an input."""

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from icheck._errors import InputError


def check_output(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse, before any work is done, a place that cannot or must not be written."""
    if not path.parent.is_dir():
        raise InputError(f"{path}: the folder {path.parent} does not exist. Create it, or name another.")
    for source in inputs:
        same = path.exists() and source.exists() and path.samefile(source)
        if same or source.resolve() in path.resolve().parents:
            raise InputError(f"{path}: this would overwrite an input. Name another output file.")
    if path.is_dir() and not (path / "md.idx").exists():  # an ADIOS2 data set is a folder
        raise InputError(f"{path}: this is a folder. Name a file.")


@contextmanager
def atomic_output(path: Path) -> Iterator[Path]:
    """A scratch path of the same name to write to. It replaces `path` once the block has ended well."""
    check_output(path)
    try:
        if path.exists() and not (path.is_file() or path.is_dir()):
            yield path  # a device or a pipe, which must not be replaced
            return
        target = Path(os.path.realpath(path))
        with tempfile.TemporaryDirectory(prefix=".icheck-", dir=target.parent) as folder:
            scratch = Path(folder) / path.name
            yield scratch
            if target.is_dir():
                shutil.move(target, Path(folder) / "replaced")
            scratch.replace(target)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}). Name another place.") from None


def write_new(path: Path, content: str) -> None:
    """Write a small file that must not exist yet."""
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(content)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}). Name another place with --output."
        ) from None
