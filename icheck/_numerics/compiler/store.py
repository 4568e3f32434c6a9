"""Compiled code, kept on disk wherever a folder can be written. Losing it costs only the time to compile."""

import hashlib
import os
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

import llvmlite

from icheck._numerics.compiler.settings import checks_bounds, processor
from icheck._numerics.compiler.signatures import Signature
from icheck._numerics.compiler.source import Source

_PACKAGE = Path(__file__).parents[2]
_SEAL_LENGTH = hashlib.sha256().digest_size


@cache
def _fingerprint() -> bytes:
    """Of all our source, since a kernel takes in constants and kernels from other files."""
    digest = hashlib.sha256(llvmlite.__version__.encode())
    for folder, inner, names in os.walk(_PACKAGE):
        inner[:] = sorted(set(inner) - {"__pycache__", "readers"})
        for name in sorted(names):
            digest.update(Path(folder, name).read_bytes() if name.endswith(".py") else b"")
    return digest.digest()


def _folders(own_file: Path) -> list[Path]:
    """Where code may lie, in the order of trial."""
    if chosen := os.environ.get("ICHECK_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, "icheck")]
    folders, stated = [own_file.parent / "__pycache__"], os.environ.get("XDG_CACHE_HOME")
    with suppress(RuntimeError):  # the user has no home
        folders.append((Path(stated) if stated else Path.home() / ".cache") / "icheck")
    return folders


class Shelf:
    """The place for one kernel's code, for one kind of arguments on this processor."""

    def __init__(self, source: Source, signature: Signature) -> None:
        case = repr((signature, processor(), checks_bounds(), sys.version, sys.platform))
        self._name = f"{source.name}-{hashlib.sha256(case.encode()).hexdigest()[:20]}.kernel"
        self._own_file = Path(source.path)

    def _seal(self, content: bytes) -> bytes:
        """It matches only if the file is whole, and was made from today's source."""
        return hashlib.sha256(_fingerprint() + self._own_file.read_bytes() + content).digest()

    def take(self) -> bytes | None:
        for folder in _folders(self._own_file):
            with suppress(OSError):
                stored = (folder / self._name).read_bytes()
                if stored[:_SEAL_LENGTH] == self._seal(stored[_SEAL_LENGTH:]):
                    return stored[_SEAL_LENGTH:]
        return None

    def put(self, content: bytes) -> None:
        for folder in _folders(self._own_file):
            with suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                (folder / self._name).write_bytes(self._seal(content) + content)
                return
