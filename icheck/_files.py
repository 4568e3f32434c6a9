"""Write outputs whole or not at all, and never over an input."""

import errno
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from icheck._errors import InputError
from icheck._termination import finally_also_on_signal

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def is_adios(path: Path) -> bool:
    """Whether this is an ADIOS2 data set, which is a folder."""
    return (path / "md.idx").is_file()


def check_output(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse, before any work is done, a place that cannot or must not be written."""
    with _writing(path):
        if not path.parent.is_dir():
            raise InputError(f"{path}: the folder {path.parent} does not exist. Create it, or name another.")
        target = Path(os.path.realpath(path))
        for source in inputs:
            with suppress(OSError):  # one of them does not exist
                if target.is_relative_to(os.path.realpath(source)) or path.samefile(source):
                    raise InputError(f"{path}: this would overwrite an input. Name another output file.")
        if path.is_dir() and not is_adios(path):
            raise InputError(f"{path}: this is a folder. Name a file.")


@contextmanager
def atomic_output(path: Path) -> Iterator[Path]:
    """A scratch path of the same name to write to. It replaces `path` once the block has ended well."""
    check_output(path)
    with _writing(path):
        if path.exists() and not (path.is_file() or path.is_dir()):
            yield path  # a device or a pipe, which must not be replaced
            return
        target = Path(os.path.realpath(path))
        with _scratch_folder(target) as folder:
            yield (scratch := folder / "new" / path.name)
            _sync(scratch)
            if target.is_file() and scratch.is_file():
                with suppress(OSError):  # some file systems have no modes
                    shutil.copymode(target, scratch)
            elif target.exists():  # a folder cannot replace, or be replaced, in one step
                target.rename(folder / "old")
            scratch.replace(target)


def write_whole(path: Path, content: bytes | memoryview) -> None:
    with atomic_output(path) as scratch:
        scratch.write_bytes(content)


def write_new(path: Path, content: str) -> None:
    """Write a small file that must not exist yet."""
    check_output(path)
    with _writing(path), _scratch_folder(path) as folder:
        (scratch := folder / "new" / path.name).write_text(content, encoding="utf-8")
        _sync(scratch)
        try:
            path.hardlink_to(scratch)  # unlike a rename, this never replaces
        except OSError:  # some file systems have no links
            if os.path.lexists(path):
                raise
            scratch.rename(path)


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        remedy = "Make room, or name another place." if error.errno in NO_ROOM else "Name another place."
        raise InputError(f"{path}: cannot be written ({error.strerror or error}). {remedy}") from None


@contextmanager
def _scratch_folder(target: Path) -> Iterator[Path]:
    """It lies beside `target`, has the folder `new`, and may be given the file that is replaced as `old`."""
    folder = target.with_name(f".icheck-{os.urandom(8).hex()}")
    with finally_also_on_signal(partial(_clear, folder, target)):
        folder.mkdir()
        (folder / "new").mkdir()
        yield folder


def _clear(folder: Path, target: Path) -> None:
    if (folder / "old").exists() and not target.exists():
        (folder / "old").rename(target)
    shutil.rmtree(folder, ignore_errors=True)


def _sync(scratch: Path) -> None:
    """A network file system may say only now that it is full."""
    for part in scratch.iterdir() if scratch.is_dir() else [scratch]:
        with part.open("rb+") as file:
            try:
                os.fsync(file.fileno())
            except OSError as error:
                if error.errno not in (errno.EINVAL, errno.ENOTSUP):
                    raise
