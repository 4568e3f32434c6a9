"""Files that are known but not read, so that a message can name them and the way forward."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

from icheck._plugins import plug_ins

_LISTED = 3  # kinds of file in one message


class Unread(NamedTuple):
    """A kind of file that has no reader.

    A function in the entry-point group `icheck.unread` is given a path, and returns one of these or None.

    Attributes:
        kind: What the file is, such as "a tar archive".
        remedy: A sentence that gives the way forward.
        is_deck: Whether it is a code's input, and not its output.
        is_script: Whether it is a program, which may as well only plot. Other decks are named before it.
    """

    kind: str
    remedy: str
    is_deck: bool = False
    is_script: bool = False

    def __str__(self) -> str:
        return f"{self.kind}, which icheck does not read. {self.remedy}"


@cache
def _installed() -> list[Callable[[Path], Unread | None]]:
    return plug_ins("icheck.unread", callable)[0]


def unread(path: Path) -> Unread | None:
    """What the file is, if it is of a kind that is known not to be read."""
    for identify in _installed():
        with suppress(Exception):  # it only improves a message
            if path.is_file() and (found := identify(path)):
                return found
    return None


def unread_among(paths: Iterable[Path], decks: bool) -> str:
    """Sentences on a few of those files, either decks or data, with a space before each."""
    examples: dict[Unread, Path] = {}
    for path in paths:
        if (found := unread(path)) and found.is_deck == decks:
            examples.setdefault(found, path)
    kinds = sorted(examples, key=lambda found: found.is_script)[:_LISTED]
    return "".join(f" {examples[found].name} is {found}" for found in kinds)
