"""Limits on what a file may claim, checked before any memory is set aside, and on the files that a deck includes."""

from dataclasses import dataclass, field
from os.path import isfile
from pathlib import Path

from icheck import InputError

from .. import deck_text
from ..common import check_limit

MAX_PARTICLES = 2_000_000_000
MAX_FRAMES = 100_000_000
MAX_EXPANSION = 2000  # of stored bytes to values: twice what deflate can reach
_ALWAYS_ALLOWED, _FRAMES_ALWAYS_ALLOWED = 10_000_000, 200_000
FORMAT = 1  # the version of the files that icheck itself writes
MAX_BYTES, MAX_FILES = 1 << 23, 64  # of a deck, with all that it includes


def most_frames(file_size: int | None) -> int:
    """Each frame takes time, however few its particles. One that differs from the last takes a byte at least."""
    return MAX_FRAMES if file_size is None else min(MAX_FRAMES, max(_FRAMES_ALWAYS_ALLOWED, file_size))


def check_claim(place: str, what: str, claimed: int, limit: int, file_size: int | None = None) -> None:
    """Refuse a number of things that is past the limit, or that a file of this size cannot hold."""
    if claimed > limit:
        raise InputError(
            f"{place}: it claims {claimed} {what}; the limit is {limit}. Is the file damaged, or was it never filled?"
        )
    if file_size is not None and claimed > max(_ALWAYS_ALLOWED, MAX_EXPANSION * file_size / 8):
        raise InputError(
            f"{place}: it claims {claimed} {what}, more than its {file_size} bytes can hold. "
            "The file is damaged or was never filled: write it again."
        )


def check_format(path: Path, version: object) -> None:
    if version is not None and str(version).strip() not in (f"{FORMAT}", f"{FORMAT}.0"):
        raise InputError(
            f"{path}: its format is version {version!s:.20}, but this icheck reads {FORMAT}. Upgrade icheck."
        )


@dataclass
class DeckFiles:
    """Reads the files of the deck in `folder`, and collects them in `paths`."""

    folder: Path
    paths: list[Path] = field(default_factory=list)
    _spent: int = 0
    _opened: int = 0

    def text(self, path: Path) -> str:
        self._opened += 1
        check_limit(self._opened, MAX_FILES, f"{path}: the deck opens", "files", "Does one include itself?")
        text = deck_text(path, MAX_BYTES, self._spent)
        self._spent += len(text)
        self.paths += [path] * (path not in self.paths)
        return text

    def within_folder(self, name: str) -> Path | None:
        """The file of that name, unless it is missing or lies outside the deck's folder."""
        path = self.folder / name
        return path if isfile(path) and path.resolve().is_relative_to(self.folder.resolve()) else None
