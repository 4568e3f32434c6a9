"""Input decks as models: the contract for their readers, and what a model file may add to one."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from os.path import isfile
from pathlib import Path
from typing import Any, ClassVar

from icheck._errors import InputError, suggest
from icheck._plugins import plug_ins
from icheck._text.decoding import read_text
from icheck._text.unread import unread

GROUP = "icheck.decks"


class DeckReader(ABC):
    """One code's input format. Subclass it, and name the class in the entry-point group `icheck.decks`.

    A reader
    - recognises its decks by their content, cheaply, and returns False for any other file without raising;
    - parses the deck and never executes any of it, within limits on its size, nesting and repeats;
    - gives what the deck states and invents nothing. Physics that a model cannot hold goes under `outside`,
      or into an element of kind "unknown";
    - raises `InputError` for a bad deck, naming the file, the line and the remedy;
    - calls `note` for whatever it assumed or skipped, and adds to `paths` any other file that it reads.

    Attributes:
        name: What to call the format in a report. Set it on the class.
        output_folders: The names of folders that the code makes for its output, from the innermost to the
            outermost. The deck is looked for above them. Set it on the class.
        path: The file that `recognises` accepted.
    """

    name: ClassVar[str]
    output_folders: ClassVar[tuple[str, ...]] = ()

    def __init__(self, path: Path) -> None:
        self.path = path
        self.paths = [path]
        self.notes: list[str] = []

    @classmethod
    @abstractmethod
    def recognises(cls, path: Path) -> bool:
        """Whether the file is such a deck."""

    @abstractmethod
    def tables(self) -> dict[str, Any]:
        """The deck's physics, as the tables of a model.toml."""

    @classmethod
    def tables_of(cls, lattice: Any) -> dict[str, Any] | None:
        """The same tables for one of the code's own Python objects; None for any other object."""
        return None

    @classmethod
    def preferred(cls, decks: list[Path], data: list[Path]) -> list[Path]:
        """Of several such decks in a run's folder, those that may have made these data files.

        A code's log and its deck, say, are one run, and only the better of them is kept.
        """
        return decks

    def note(self, sentence: str) -> None:
        """Add a sentence to the notes of the report. It is shown once, however often it is given."""
        if sentence not in self.notes:
            self.notes.append(sentence)


def deck_text(path: Path, limit: int, spent: int = 0) -> str:
    """A deck's text, whatever its encoding. With the `spent` bytes of other files, it may have `limit` bytes."""
    return read_text(path, limit, spent)


@cache
def installed() -> list[type[DeckReader]]:
    """A plug-in that cannot be loaded is left out, so that it does not bar the others."""
    return plug_ins(GROUP, lambda kind: issubclass(kind, DeckReader) and not inspect.isabstract(kind))[0]


def deck_at(path: Path) -> DeckReader | None:
    for reader in installed() if isfile(path) else ():
        with suppress(Exception):  # a faulty reader must not keep the others from being asked
            if reader.recognises(path):
                return reader(path)
    return None


def object_tables(lattice: Any) -> tuple[dict[str, Any], str] | None:
    """The tables for a code's own Python object, and the name of its format."""
    found = ((reader.tables_of(lattice), reader.name) for reader in installed())
    return next(((tables, name) for tables, name in found if tables is not None), None)


def with_deck(content: Mapping[str, Any], folder: Path) -> tuple[dict[str, Any], DeckReader | None]:
    """A model's content, laid over that of the deck which it names."""
    own = dict(content)
    if (name := own.pop("deck", None)) is None:
        return own, None
    if not isinstance(name, str | Path) or not isfile(path := folder / name):
        raise InputError(f"deck is {str(name)!r:.200}, which is no file. Name it relative to the model file.")
    if (deck := deck_at(path)) is None:
        if (found := unread(path)) and found.is_deck:
            raise InputError(f"{path}: this is {found}")
        known = ", ".join(reader.name for reader in installed())
        raise InputError(f"{path}: this is no deck that icheck reads. Those are: {known}.")
    merged = deck.tables()
    for key, table in own.items():
        if key == "lattice" and isinstance(table, list):
            may_add = isinstance(own.get("beam"), Mapping) and "line" in own["beam"]
            merged[key] = _amended(merged.get(key, []), table, may_add)
        elif isinstance(table, Mapping) and isinstance(merged.get(key), Mapping):
            merged[key] = {**merged[key], **table}
        else:
            merged[key] = table
    if "interaction" in own and "outside" not in own:  # it settles what the deck left open
        merged["outside"] = [each for each in merged.get("outside", []) if each["where"] != "unstated"]
    return merged, deck


def _amended(elements: list[dict[str, Any]], entries: list[Any], may_add: bool) -> list[dict[str, Any]]:
    """An entry changes the keys of the deck's elements that have its name. With a kind, it replaces them.

    Where a magnet's parts share its name, only those that have all these keys change, if there are any.
    """
    for entry in entries:
        names = [element.get("name") for element in elements]
        name = entry.get("name") if isinstance(entry, Mapping) else None
        if name is not None and name in names:
            named = [each for each in elements if each.get("name") == name]
            kinds = {x.get("kind") for x in named if "kind" not in entry and entry.keys() <= x.keys()}
            meant = [each for each in named if not kinds or each.get("kind") in kinds]
            changed = {id(each): dict(entry) if "kind" in entry else each | entry for each in meant}
            elements = [changed.get(id(each), each) for each in elements]
        elif name is not None and may_add:
            elements = [*elements, entry]
        else:
            hint = suggest(str(name), dict.fromkeys(filter(None, names)))
            raise InputError(
                f"[[lattice]] amends the deck by name, and that has no element {name!r:.60}. {hint:.200}"
            )
    return elements
