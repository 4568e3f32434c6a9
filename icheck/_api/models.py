"""Which model a run is held to; the deck that it was made from, and whether the model is that one."""

import filecmp
import json
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path
from typing import Any, Self, TypeAlias

from icheck._errors import InputError
from icheck._input.folders import natural
from icheck._input.opening import Dataset
from icheck._model.decks import DeckReader, deck_at, installed, object_tables, with_deck
from icheck._model.files import parse_toml
from icheck._model.schema import Model, read_model
from icheck._report.fields import Deck
from icheck._report.report import Report
from icheck._text.decoding import read_text
from icheck._text.unread import unread, unread_among

ModelLike: TypeAlias = Model | Mapping[str, Any] | str | os.PathLike[str] | object  # or a code's own object
_Stored: TypeAlias = Callable[[], Model | None]  # loads the model that is stored in the data
_NO_PHYSICS = {"deck", "version", "check", "columns", "moments", "outside"}
_MOST_FILES = 2000  # that are asked whether they are a deck


@dataclass(frozen=True)
class StatedModel:
    """A model, a phrase that says where it came from, the files that it was read from, and notes on those.

    Attributes:
        deck: Whose deck or object it is, as in the report.
        reader: Of that deck, if it is a file.
        is_amended: Whether a model file changes the deck's physics.
    """

    model: Model
    source: str
    paths: list[Path]
    notes: list[str] = field(default_factory=list)
    deck: Deck | None = None
    reader: DeckReader | None = None
    is_amended: bool = False

    def whose(self, deck: Deck) -> Self:
        return replace(self, deck="amended" if deck == "own" and self.is_amended else deck)

    def also_lacking(self, other: Model) -> Self:
        """With the physics that is outside the other model too."""
        fresh = [each for each in other.outside if each not in self.model.outside]
        return replace(self, model=self.model.model_copy(update={"outside": self.model.outside + fresh}))

    def told_in(self, report: Report) -> Report:
        notes = [note for note in self.notes if note not in report.notes]
        return replace(report, deck=self.deck, notes=notes + report.notes)


def given_model(model: ModelLike) -> StatedModel:
    if isinstance(model, Model):
        return StatedModel(model, "given in Python", [])
    if not isinstance(model, str | os.PathLike):
        return _in_python(model)
    path = Path(model)
    if path.suffix != ".toml" and not deck_at(path) and (found := unread(path)):
        remedy = "" if found.is_deck else " A model is a model.toml or a deck."
        raise InputError(f"{path}: this is {found if found.is_deck else found.kind + '.'}{remedy}")
    loaded, deck = read_model(Model, model)
    name = os.fspath(model)
    if deck and deck.path == path:
        return StatedModel(loaded, f"{name} ({deck.name})", deck.paths, deck.notes, "unknown", deck)
    content = parse_toml(read_text(path))
    if deck:
        source, is_amended = f"{name}, on {deck.path}", bool(content.keys() - _NO_PHYSICS)
        return StatedModel(loaded, source, [path, *deck.paths], deck.notes, "unknown", deck, is_amended)
    table = content.get("focusing", {}).get("table")
    return StatedModel(loaded, name, [path, path.parent / table] if isinstance(table, str) else [path])


def _in_python(model: Any) -> StatedModel:
    if stated := object_model(model):
        return stated
    if isinstance(model, Mapping):
        tables, deck = with_deck(model, Path())
        if deck is None:
            return StatedModel(Model(**tables), "given in Python", [])
        source, is_amended = f"given in Python, on {deck.path}", bool(model.keys() - _NO_PHYSICS)
        return StatedModel(Model(**tables), source, deck.paths, deck.notes, "unknown", deck, is_amended)
    raise InputError(
        "the model must be a Model, a dict, a path, or a code's own lattice or simulation, not "
        f"{type(model).__name__}."
    )


def object_model(source: object) -> StatedModel | None:
    """None unless this is a code's own object that states physics."""
    if not (found := object_tables(source)):
        return None
    what = found[1] if isinstance(source, list | tuple) else type(source).__name__
    return StatedModel(Model(**found[0]), f"given in Python ({what})", [], deck="unknown")


def stored_model(dataset: Dataset) -> Model | None:
    if (source := dataset.stored_model()) is None:
        return None
    try:
        content = json.loads(source)
        if "deck" in content:  # data must not make us read other files
            raise ValueError("it names a deck")
        return Model(**content)
    except (ValueError, TypeError, RecursionError) as error:
        raise InputError(f"{dataset.label}: its stored model is damaged ({error}). Give --model.") from None


def found_model(
    model: ModelLike | None, folder: Path | None, stored: _Stored, data: Sequence[Path] = ()
) -> StatedModel | None:
    """The given one, else model.toml, else the one stored in the data, else the code's own deck."""
    if model is None and folder is not None and (folder / "model.toml").exists():
        model = folder / "model.toml"
    if model is not None:
        stated = given_model(model)
        stated = stated.whose(whose_deck(stated.reader, folder, data)) if stated.reader else stated
        return _with_the_runs_step(stated, folder, data) if folder else stated
    if (found := stored()) is not None:
        return StatedModel(found, "stored in the data", [])
    if folder is None or (home_of(folder) / "model.toml").exists():
        return None
    return given_model(deck).whose("own") if (deck := own_deck(folder, data)) else None


def _with_the_runs_step(stated: StatedModel, folder: Path, data: Sequence[Path]) -> StatedModel:
    """The step is no physics, so another deck's gives way to that of the run's own."""
    time = stated.model.time
    if not time.step or stated.deck != "other" or stated.is_amended:
        return stated
    try:
        own = read_model(Model, deck)[0].time if (deck := own_deck(folder, data)) else time
    except InputError:
        return stated
    if not own.step or own == time:
        return stated
    note = "The physics is the given deck's, and the time step that of the run's own."
    return replace(stated, model=stated.model.model_copy(update={"time": own}), notes=[*stated.notes, note])


def choose_model(
    model: ModelLike | None, label: str, folder: Path | None, stored: _Stored, data: Sequence[Path] = ()
) -> StatedModel:
    if found := found_model(model, folder, stored, data):
        return found
    if folder is None:
        raise InputError(
            "no model was given, and physics is never guessed. Pass model=icheck.Model(...) or a path."
        )
    above = (folder / Path(*[".."] * levels) / "model.toml" for levels in (1, 2))
    if nearby := next((path for path in above if path.is_file()), None):
        remedy = f"If {os.path.normpath(nearby)} is this run's, give it with --model."
    else:
        remedy = (
            f"Give --model with a model file or a deck, or put one at {folder / 'model.toml'}: `icheck init` writes "
            "one to complete."
        )
    decks = unread_among((path for path in files_at_home(folder) if not deck_at(path)), decks=True)
    raise InputError(f"{label}: there is no model, and physics is never guessed. {remedy}{decks}")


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
