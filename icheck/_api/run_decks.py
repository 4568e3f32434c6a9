"""The deck that a run was made from, and whether a model is that one."""

import filecmp
from collections.abc import Sequence
from itertools import islice
from pathlib import Path

from icheck._errors import InputError
from icheck._input.folders import natural
from icheck._model.decks import DeckReader, deck_at, installed
from icheck._model.schema import Model
from icheck._report.fields import Deck

_MOST_FILES = 2000  # that are asked whether they are a deck


def home_of(folder: Path) -> Path:
    """The folder that the code ran in, if this is one that it made for its output."""
    for name in (name for reader in installed() for name in reader.output_folders):
        if folder.resolve().name == name:
            folder = folder.parent if folder.name == name else folder / ".."
    return folder


def files_at_home(folder: Path) -> list[Path]:
    try:
        files = sorted(islice(home_of(folder).iterdir(), _MOST_FILES), key=natural)
    except OSError:
        return []
    return [path for path in files if not path.name.startswith(".") and not path.name.endswith("~")]


def _candidates(folder: Path, data: Sequence[Path]) -> list[Path]:
    if data and deck_at(data[0]):
        return [data[0]]
    by_reader: dict[type[DeckReader], list[Path]] = {}
    for path in files_at_home(folder):
        if deck := deck_at(path):
            by_reader.setdefault(type(deck), []).append(path)
    return [path for reader, paths in by_reader.items() for path in reader.preferred(paths, list(data))]


def own_deck(folder: Path, data: Sequence[Path] = ()) -> Path | None:
    """The one deck in a run's folder, unless the data is its own."""
    decks = _candidates(folder, data)
    if len(decks) > 1:
        listed = ", ".join(path.name for path in decks[:8]) + (", ..." if len(decks) > 8 else "")
        raise InputError(
            f"{home_of(folder)}: it holds {len(decks)} decks: {listed}. Give this run's with --model."
        )
    return decks[0] if decks else None


def whose_deck(deck: DeckReader, folder: Path | None, data: Sequence[Path]) -> Deck:
    """Of a deck that has been read, for data in this folder."""
    if folder is None or not (candidates := _candidates(folder, data)):
        return "unknown"
    read = {path.resolve() for path in deck.paths}
    if candidates[0] in data:
        return "own" if read & {path.resolve() for path in data} else "other"
    if len(candidates) == 1 and deck.path.samefile(candidates[0]):
        return "own"
    if not any(path.resolve() == deck.path.resolve() for path in files_at_home(folder)):
        # A log in the run's folder may have been written from a deck that lies elsewhere.
        may_be_source = _are_twins(deck, candidates) and not filecmp.cmp(deck.path, candidates[0], False)
        return "unknown" if may_be_source else "other"
    return "own" if _are_twins(deck, candidates) else "unknown"


def _are_twins(given: DeckReader, found: list[Path]) -> bool:
    """Whether it states the same as the one that was found, as a deck and its log do."""
    try:
        return len(found) == 1 and Model.from_file(given.path) == Model.from_file(found[0])
    except InputError:
        return False
