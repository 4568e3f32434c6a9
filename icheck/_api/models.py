"""Which model a run is held to."""

import json
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any, TypeAlias

from icheck._errors import InputError
from icheck._input.folders import natural
from icheck._input.opening import Dataset
from icheck._model.decks import DeckReader, deck_at, object_tables
from icheck._model.files import parse_toml
from icheck._model.schema import Model, read_model
from icheck._text.decoding import read_text

ModelLike: TypeAlias = Model | Mapping[str, Any] | Sequence[Mapping[str, Any]] | str | os.PathLike[str]
_OUTPUT_FOLDERS = ("openPMD", "diags")  # which a code makes below the folder that it runs in
_MOST_FILES = 2000  # that are asked whether they are a deck


@dataclass(frozen=True)
class StatedModel:
    """A model, a phrase that says where it came from, the files that it was read from, and notes on those."""

    model: Model
    source: str
    paths: list[Path]
    notes: list[str] = field(default_factory=list)


def given_model(model: ModelLike) -> StatedModel:
    if isinstance(model, Model | Mapping):
        return StatedModel(model if isinstance(model, Model) else Model(**model), "given in Python", [])
    if not isinstance(model, str | os.PathLike):
        if found := object_tables(model):
            return StatedModel(Model(**found[0]), f"given in Python ({found[1]})", [])
        raise InputError(
            f"the model must be a Model, a dict, a path or a list of elements, not {type(model).__name__}."
        )
    path, (loaded, deck) = Path(model), read_model(Model, model)
    if deck:
        source = (
            f"{os.fspath(model)} ({deck.name})"
            if deck.path == path
            else f"{os.fspath(model)}, on {deck.path}"
        )
        return StatedModel(loaded, source, list(dict.fromkeys([path, *deck.paths])), deck.notes)
    table = loaded.focusing and loaded.focusing.table and parse_toml(read_text(path))["focusing"]["table"]
    return StatedModel(
        loaded, os.fspath(model), [path, *([path.parent / table] if isinstance(table, str) else [])]
    )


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


def home_of(folder: Path) -> Path:
    """The folder that the code ran in, if this is one that it made for its output."""
    for name in _OUTPUT_FOLDERS:
        if folder.resolve().name == name:
            folder = folder.parent if folder.name == name else folder / ".."
    return folder


def own_deck(folder: Path, data: Sequence[Path] = ()) -> Path | None:
    """The one deck in a run's folder, unless the data is its own."""
    if len(data) == 1 and deck_at(data[0]):
        return data[0]
    try:
        files = sorted(islice(home_of(folder).iterdir(), _MOST_FILES), key=natural)
    except OSError:
        return None
    by_reader: dict[type[DeckReader], list[Path]] = {}
    for path in files:
        if not path.name.startswith(".") and not path.name.endswith("~") and (deck := deck_at(path)):
            by_reader.setdefault(type(deck), []).append(path)
    decks = [path for reader, paths in by_reader.items() for path in reader.preferred(paths, list(data))]
    if len(decks) > 1:
        listed = ", ".join(path.name for path in decks[:8]) + (", ..." if len(decks) > 8 else "")
        raise InputError(
            f"{home_of(folder)}: it holds {len(decks)} decks: {listed}. Give this run's with --model."
        )
    return decks[0] if decks else None


def found_model(
    model: ModelLike | None,
    folder: Path | None,
    stored: Callable[[], Model | None],
    data: Sequence[Path] = (),
) -> StatedModel | None:
    """The given one, else model.toml, else the one stored in the data, else the code's own deck."""
    if model is not None:
        return given_model(model)
    if folder is not None and (folder / "model.toml").exists():
        return given_model(folder / "model.toml")
    if (found := stored()) is not None:
        return StatedModel(found, "stored in the data", [])
    if (
        folder is None
        or (home_of(folder) / "model.toml").exists()
        or (deck := own_deck(folder, data)) is None
    ):
        return None
    return given_model(deck)


def choose_model(
    model: ModelLike | None,
    label: str,
    folder: Path | None,
    stored: Callable[[], Model | None],
    data: Sequence[Path] = (),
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
    raise InputError(f"{label}: there is no model, and physics is never guessed. {remedy}")
