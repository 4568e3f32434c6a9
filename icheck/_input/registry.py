"""The installed readers, and which of them a file belongs to."""

import inspect
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path

from icheck._errors import InputError, suggest
from icheck._input.builtin import Builtin
from icheck._input.contract import MomentReader, ParticleReader, Reader

GROUP = "icheck.readers"


@cache
def installed() -> tuple[dict[str, type[Reader]], dict[str, str]]:
    """The readers by name, in the order in which they are asked; and why any others could not be loaded."""
    readers, broken = {}, {}
    for point in sorted(entry_points(group=GROUP), key=lambda point: point.name):
        try:
            reader = point.load()
            if not issubclass(reader, MomentReader | ParticleReader) or inspect.isabstract(reader):
                raise TypeError("it is not a complete MomentReader or ParticleReader")
            readers[reader.name.lower()] = reader
        except (Exception, SystemExit) as error:
            broken[point.name] = f"{type(error).__name__}: {error}"
    return dict(sorted(readers.items(), key=lambda item: getattr(item[1], "generic", False))), broken


def named(name: str) -> type[Reader]:
    readers, broken = installed()
    word = name.strip().lower()
    if word in readers:
        return readers[word]
    if word in broken:
        raise InputError(f"The reader {word!r} cannot be loaded ({broken[word]}). Reinstall its package.")
    raise InputError(f"The format {name!r} is unknown. {suggest(word, readers)}")


def accepts(reader: type[Reader], path: Path) -> bool:
    try:
        return reader.recognises(path)
    except Exception:
        if issubclass(reader, Builtin):
            raise
        return False  # a faulty plug-in must not keep the others from being asked


def recognise(path: Path) -> type[Reader] | None:
    return next((reader for reader in installed()[0].values() if accepts(reader, path)), None)
