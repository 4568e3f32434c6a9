"""A deck that includes other files, within limits on them all."""

from dataclasses import dataclass, field
from os.path import isfile
from pathlib import Path

from .. import deck_text
from ..common import check_limit

MAX_BYTES, MAX_FILES = 1 << 23, 64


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
