"""From whatever the user calls the data to a reader."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from icheck._errors import InputError, suggest
from icheck._input import folders, memory, registry
from icheck._input.builtin import Builtin, Rank, is_other_lammps_output
from icheck._input.contract import Reader
from icheck._model.decks import deck_at
from icheck._text.decoding import head
from icheck._text.table import limit_passed
from icheck._text.unread import unread

if TYPE_CHECKING:
    from icheck._model.schema import Model


@dataclass(frozen=True)
class Held:
    """A code's own Python object, and the reader that takes it."""

    reader: type[Builtin]
    data: Any


@dataclass(frozen=True)
class Dataset:
    """Data whose format is known.

    Attributes:
        label: What to call it in messages.
        paths: Every file that is read; none for data in memory.
        folder: Where model.toml is looked for.
    """

    label: str
    paths: list[Path]
    folder: Path | None
    format: str
    source: "tuple[type[Reader], list[Path]] | Held | memory.Content" = field(repr=False)
    format_was_named: bool = False

    def stored_model(self) -> str | None:
        """The JSON of the model that icheck stored in the data."""
        if not isinstance(self.source, tuple):
            return None
        reader, files = self.source
        return reader.stored_model(files[0])

    def reader(self, model: "Model") -> Reader:
        if isinstance(self.source, Held):
            taker = self.source.reader([], model)
            taker.held = self.source.data
            return taker
        if not isinstance(self.source, tuple):
            return memory.reader_for(self.source, model)
        reader, files = self.source
        if issubclass(reader, Builtin) and not self.format_was_named:
            reader = reader.suited_to(files[0], model)
        return reader(files, model)


def open_data(data: Any, format: str | None = None) -> Dataset:
    """Recognise a file, a run's folder, a pattern, or data in memory."""
    if not isinstance(data, str | os.PathLike):
        for each in registry.installed()[0].values():
            if issubclass(each, Builtin) and each.takes(data):
                return Dataset(f"the {type(data).__name__}", [], None, each.name, Held(each, data))
        content = memory.content_of(data)
        return Dataset(memory.LABEL, [], None, memory.format_of(content), content)
    only = registry.named(format) if format else None
    given = os.fspath(data)
    try:
        label, files, folder, reader = _locate(given, only)
    except OSError as error:
        raise InputError(f"{given}: cannot be read ({error.strerror}). Check the path.") from None
    paths = files
    if issubclass(reader, Builtin):
        groups = [reader.companions(path) for path in files]
        files = list(dict.fromkeys(group[0] for group in groups))
        paths = list(dict.fromkeys(path for group in groups for path in group))
    return Dataset(label, paths, folder, reader.name, (reader, files), only is not None)


def _locate(given: str, only: type[Reader] | None) -> tuple[str, list[Path], Path, type[Reader]]:
    """The label, the files, the folder for model.toml, and the reader."""
    if not given or "\0" in given:
        raise InputError("The name of the data is empty or not a path. Name a file or a run's folder.")
    path = Path(os.path.expanduser(given))  # noqa: PTH111 (Path.expanduser raises for an unknown user)
    if path.is_dir() and not folders.is_adios(path):
        run = folders.find_run(path, only)
        return run.label, run.paths, path, run.reader or _reader_of(run.paths[0], None)
    if path.exists():
        return given, [path], path.parent, _reader_of(path, only)
    files = [file for file in folders.matches(str(path)) if file.is_file() or folders.is_adios(file)]
    if not files:
        nearby = [entry.name for entry in path.parent.iterdir()][:1000] if path.parent.is_dir() else []
        hint = suggest(path.name, nearby)
        hint = hint if hint.startswith("Did") else "Check the path."
        raise InputError(f"{given}: no such file or folder. {hint}")
    files, reader = _one_run(given, files, only)
    return given, files, files[0].parent, reader


def _one_run(pattern: str, files: list[Path], only: type[Reader] | None) -> tuple[list[Path], type[Reader]]:
    """Of the files that a pattern matches, those with data, and their reader."""
    runs = folders.runs_among(files, only)
    top = max((run.rank for run in runs), default=None)
    best = [run for run in runs if run.rank == top and run.reader]
    reader = (best[0].reader if best else None) or _reader_of(files[0], only)
    for run in best[1:]:
        beside = run.paths[0].parent == best[0].paths[0].parent
        if run.reader is not reader or (beside and len(run.paths) > 1 and len(best[0].paths) > 1):
            raise InputError(f"{pattern}: it matches both {best[0].label} and {run.label}. Narrow it.")
    # Damaged files stay, so that reading them gives their message.
    kept = {file for run in runs if run in best or not run.reader for file in run.paths}
    return sorted(kept, key=folders.natural) or files, reader


def _reader_of(path: Path, only: type[Reader] | None) -> type[Reader]:
    if not (path.is_file() or path.is_dir()):
        raise InputError(f"{path}: this is a pipe or a device. Save the data to a file, and name that.")
    if path.is_file() and not path.stat().st_size:
        raise InputError(f"{path}: the file is empty. Check that the run wrote its output.")
    reader = only or registry.recognise(path)
    if not only and (reader is None or _is_bare_numbers(reader, path)):
        _refuse_known(path)
    if reader is None:
        if path.is_file() and not is_other_lammps_output(head(path)) and (limit := limit_passed(path)):
            raise InputError(f"{path}: {limit}")
        raise InputError(f"{path}: {_what_else(head(path) if path.is_file() else '')}")
    return reader


def _is_bare_numbers(reader: type[Reader], path: Path) -> bool:
    """Whether the file is a table only in that it has rows of numbers, as many decks do."""
    return issubclass(reader, Builtin) and reader.name == "particle-table" and reader.rank(path) < Rank.EXTRA


def _refuse_known(path: Path) -> None:
    if not is_other_lammps_output(head(path) if path.is_file() else "") and (deck := deck_at(path)):
        raise InputError(
            f"{path}: this is a model ({deck.name}), not data. Name the run's output or its folder, and give this "
            "file with --model if it lies elsewhere."
        )
    if (found := unread(path)) and found.is_deck:
        raise InputError(f"{path}: name the run's output or its folder. This is {found}")
    if found:
        raise InputError(f"{path}: this is {found}")


def _what_else(text: str) -> str:
    """What to say of a file that no reader knows."""
    if is_other_lammps_output(text):
        return (
            "this is a LAMMPS log, YAML or XYZ file, which icheck does not read. Write a dump with "
            "`dump 1 all custom 10 dump.lammpstrj id type q mass x y z vx vy vz`."
        )
    readers, broken = registry.installed()
    failures = "".join(f" The reader {name!r} could not be loaded ({why})." for name, why in broken.items())
    found = "it has no rows of numbers and is in no format" if text else "it is in no format"
    return f"{found} that icheck reads: {', '.join(readers)}. Check the file, or name its format.{failures}"
