"""From whatever the user calls the data to a reader."""

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from icheck._errors import InputError, suggest
from icheck._input import folders, registry
from icheck._input.contract import MomentReader, ParticleReader, Rank, Reader
from icheck._input.records import Frame, Moments
from icheck._model.decks import deck_at
from icheck._text.decoding import head
from icheck._text.table import limit_passed
from icheck._text.unread import unread

if TYPE_CHECKING:
    from icheck._model.schema import Model


@dataclass(frozen=True)
class Dataset:
    """Data whose format is known.

    Attributes:
        label: What to call it in messages.
        files: Those that the reader is given.
        paths: Every file that is read: those, and their companions.
        folder: Where model.toml is looked for.
        content: The data itself, if it is in memory.
    """

    label: str
    reader_class: type[Reader]
    files: list[Path] = field(default_factory=list)
    paths: list[Path] = field(default_factory=list)
    folder: Path | None = None
    content: Any = field(default=None, repr=False)
    format_was_named: bool = False

    @property
    def format(self) -> str:
        return self.reader_class.name

    @property
    def held(self) -> Any:
        """The data, if it is a code's own object. Unlike plain arrays, that may also state the physics."""
        return None if self.reader_class.generic else self.content

    def stored_model(self) -> str | None:
        """The JSON of the model that icheck stored in the data."""
        return self.reader_class.stored_model(self.files[0]) if self.files else None

    def reader(self, model: "Model") -> Reader:
        from icheck._model.schema import beamline

        if not (issubclass(self.reader_class, ParticleReader | MomentReader) or beamline(model)):
            raise InputError(
                f"{self.label}: this is a beam along a lattice, so the model needs [[lattice]] entries with a kind. "
                "State them, or give the run's deck as the model."
            )
        reader = self._made(self.reader_class, model)
        suited = self.reader_class if self.format_was_named else reader.suited_reader()
        return reader if suited is self.reader_class else self._made(suited, model)

    def _made(self, reader_class: type[Reader], model: "Model") -> Reader:
        reader = reader_class(self.files, model)
        reader.held = self.content
        return reader


def open_data(data: Any, format: str | None = None) -> Dataset:
    """Recognise a file, a run's folder, a pattern, or data in memory."""
    if not isinstance(data, str | os.PathLike):
        return _in_memory(data)
    only = registry.named(format) if format else None
    given = os.fspath(data)
    try:
        label, files, folder, reader = _locate(given, only)
    except OSError as error:
        raise InputError(f"{given}: cannot be read ({error.strerror}). Check the path.") from None
    groups = [reader.companions(path) for path in files]
    files = list(dict.fromkeys(group[0] for group in groups))
    paths = list(dict.fromkeys(path for group in groups for path in group))
    return Dataset(label, reader, files, paths, folder, format_was_named=only is not None)


def _in_memory(data: Any) -> Dataset:
    readers: list[type[Reader]] = [MomentsInMemory, FramesInMemory, *registry.readers()]
    for reader in readers:
        if reader.takes(data):
            label = "the data in memory" if reader.generic else f"the {type(data).__name__}"
            return Dataset(label, reader, content=data)
    others = "".join(f"; or {reader.objects}" for reader in registry.readers() if reader.objects)
    raise InputError(
        f"The data is of type {type(data).__name__}. Give a path, a Moments or a list of Frames{others}."
    )


def _locate(given: str, only: type[Reader] | None) -> tuple[str, list[Path], Path, type[Reader]]:
    """The label, the files, the folder for model.toml, and the reader."""
    if not given or "\0" in given:
        raise InputError("The name of the data is empty or not a path. Name a file or a run's folder.")
    path = Path(os.path.expanduser(given))  # noqa: PTH111 (Path.expanduser raises for an unknown user)
    if registry.is_plain_folder(path):
        run = folders.find_run(path, only)
        return run.label, run.paths, path, run.reader or _reader_of(run.paths[0], None)
    if path.exists():
        return given, [path], path.parent, _reader_of(path, only)
    files = [file for file in folders.matches(str(path)) if folders.may_be_data(file)]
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
    # Many a deck has rows of numbers, which is all that a generic reader asks for.
    if not only and (reader is None or (reader.generic and reader.rank(path) <= Rank.LAST_RESORT)):
        _refuse_known(path)
    if reader is None:
        raise InputError(f"{path}: {_why_unknown(path)}")
    return reader


def _refuse_known(path: Path) -> None:
    """Raise if the file is a deck, or of a kind that is known not to be read."""
    found = unread(path)
    if found and not found.is_deck:
        raise InputError(f"{path}: this is {found}")
    if deck := deck_at(path):
        raise InputError(
            f"{path}: this is a model ({deck.name}), not data. Name the run's output or its folder, and give this "
            "file with --model if it lies elsewhere."
        )
    if found:
        raise InputError(f"{path}: name the run's output or its folder. This is {found}")


def _why_unknown(path: Path) -> str:
    """What to say of a file that no reader knows."""
    is_text = path.is_file() and bool(head(path))
    if is_text and (limit := limit_passed(path)):
        return limit
    readers, broken = registry.installed()
    failures = "".join(f" The reader {name!r} could not be loaded ({why})." for name, why in broken.items())
    found = "it has no rows of numbers and is in no format" if is_text else "it is in no format"
    return f"{found} that icheck reads: {', '.join(readers)}. Check the file, or name its format.{failures}"


class _InMemory(Reader):
    """For icheck's own records, where the user has made them in Python."""

    generic = True

    @classmethod
    def recognises(cls, path: Path) -> bool:
        return False


class MomentsInMemory(_InMemory, MomentReader):
    name = "moments"
    held: Moments

    @classmethod
    def takes(cls, data: Any) -> bool:
        return isinstance(data, Moments)

    def moments(self) -> Moments:
        return self.held


class FramesInMemory(_InMemory, ParticleReader):
    name = "frames"

    @classmethod
    def takes(cls, data: Any) -> bool:
        return isinstance(data, list | tuple) and bool(data) and all(isinstance(item, Frame) for item in data)

    def frames(self) -> Iterator[Callable[[], Frame]]:
        return (partial(self.held.__getitem__, index) for index in range(len(self.held)))


def reader_for(frames: list[Frame], model: "Model") -> ParticleReader:
    reader = FramesInMemory([], model)
    reader.held = frames
    return reader
