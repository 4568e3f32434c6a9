"""The installed readers, and which of them a file belongs to."""

import inspect
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from icheck._errors import InputError, suggest
from icheck._input.contract import BeamlineReader, MomentReader, ParticleReader, Reader
from icheck._plugins import plug_ins

GROUP = "icheck.readers"


def _is_reader(kind: Any) -> bool:
    is_complete = not inspect.isabstract(kind) and isinstance(kind.name, str)
    return is_complete and issubclass(kind, MomentReader | ParticleReader | BeamlineReader)


@cache
def installed() -> tuple[dict[str, type[Reader]], dict[str, str]]:
    """The readers by name, in the order in which they are asked; and why any others could not be loaded."""
    readers, broken = plug_ins(GROUP, _is_reader)
    return {each.name.lower(): each for each in sorted(readers, key=lambda each: each.generic)}, broken


def readers() -> Iterable[type[Reader]]:
    return installed()[0].values()


def named(name: str) -> type[Reader]:
    by_name, broken = installed()
    word = name.strip().lower()
    if word in by_name:
        return by_name[word]
    if word in broken:
        raise InputError(f"The reader {word!r} cannot be loaded ({broken[word]}). Reinstall its package.")
    raise InputError(f"The format {name!r} is unknown. {suggest(word, by_name)}")


def recognise(path: Path, only: type[Reader] | None = None) -> type[Reader] | None:
    """The first reader that accepts the file. If none does, and one found it damaged, that error is raised."""
    damage = None
    for reader in [only] if only else readers():
        with suppress(Exception):  # a faulty reader must not keep the others from being asked
            try:
                if reader.recognises(path):
                    return reader
            except (InputError, OSError) as error:
                damage = damage or error
    if damage and path.is_file():
        raise damage
    return None


def is_plain_folder(path: Path) -> bool:
    """Whether this is a folder, and not data in a format that is stored as one."""
    return path.is_dir() and recognise(path) is None
