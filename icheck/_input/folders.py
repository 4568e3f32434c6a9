"""Find a run's data in its folder, or by a pattern."""

import glob
import os
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from icheck._errors import InputError
from icheck._input import registry
from icheck._input.contract import Rank, Reader
from icheck._text.unread import unread_among

DEPTH = 4
MAX_FOLDERS = 2000
_MOST_NAMED = 200  # files that are asked what else they are
_ITERATION = re.compile(r"%0?\d*T")
_NUMBER = re.compile(r"(?<![0-9])[0-9]+(?=\D*(\.(h5|hdf5|bp\d|bz2))?$)")  # the last, but for an extension's
_NEVER_DATA = re.compile(
    r"^(\.|log\.|in\.)|\.(log|toml|py|md|html|xml|png|pdf|svg|sh|in|pmd|ipynb|bak)$|~$", re.I
)


@dataclass(frozen=True)
class FoundRun:
    """The files of one run in one format."""

    reader: type[Reader] | None  # None if the file is too damaged to tell
    paths: list[Path]
    rank: Rank

    @property
    def label(self) -> str:
        if len(self.paths) == 1:
            return str(self.paths[0])
        first = self.paths[0]
        return str(first.with_name(_NUMBER.sub("*", first.name, count=1)))


def natural(path: Path) -> list[str | int]:
    """A key for sorting paths that puts step.5 before step.10."""
    return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"([0-9]+)", str(path)))]


def matches(pattern: str) -> list[Path]:
    """The files that a glob, or openPMD's %T or %06T, stands for."""
    found = [Path(name) for name in glob.glob(_ITERATION.sub("[0-9]*", pattern), recursive=True)]  # noqa: PTH207
    name = Path(pattern).name
    if _ITERATION.search(name) and not glob.has_magic(name):
        exact = "[0-9]+".join(map(re.escape, _ITERATION.split(name)))
        found = [path for path in found if re.fullmatch(exact, path.name)]
    return sorted(found, key=natural)


def may_be_data(path: Path) -> bool:
    """Whether this is a file, or a folder that some reader takes as one."""
    return path.is_file() or (path.is_dir() and registry.recognise(path) is not None)


def files_in(folder: Path) -> Iterator[Path]:
    """All that may be data in a folder, and down to `DEPTH` levels below it."""
    level, seen = [folder], 0
    for _ in range(DEPTH + 1):
        below = []
        for parent in level:
            try:
                entries = sorted(parent.iterdir(), key=natural)
            except OSError:
                continue
            for path in entries:
                if _NEVER_DATA.search(path.name) or not os.access(path, os.R_OK):
                    continue
                if may_be_data(path):
                    yield path
                elif os.access(path, os.X_OK) and path.is_dir() and not (path / "pyvenv.cfg").exists():
                    below.append(path)
        level, seen = below, seen + len(below)
        if seen > MAX_FOLDERS:
            raise InputError(f"{folder}: it has over {MAX_FOLDERS} folders. Name the run's own, or its file.")


def _run(path: Path, only: type[Reader] | None) -> FoundRun | None:
    reader = registry.recognise(path, only)
    rank = reader.rank(path) if reader else Rank.NEVER
    return FoundRun(reader, reader.companions(path)[:1], rank) if reader and rank else None


def runs_among(files: list[Path], only: type[Reader] | None) -> list[FoundRun]:
    """The runs that these files hold. Numbered files of one frame each are one run."""
    families = defaultdict(list)
    for path in files:
        families[path.parent, _NUMBER.sub("#", path.name, count=1)].append(path)
    runs: list[FoundRun] = []
    for family in families.values():
        for index, path in enumerate(family):
            try:
                run = _run(path, only)
                reader = run.reader if run and index < len(family) - 1 else None
                series = reader is not None and reader.is_snapshot(path)
            except InputError:  # damaged: if nothing else is found, reading it gives the message
                run, series = FoundRun(None, [path], Rank.LAST_RESORT), False
            if run and series:
                runs.append(FoundRun(run.reader, family[index:], run.rank))
                break
            if run and run not in runs:
                runs.append(run)
    return runs


def _how_to_write(files: list[Path]) -> str:
    """Advice from those codes of which there are other files."""
    advice = ""
    for reader in registry.readers():
        with suppress(InputError, OSError):
            if reader.how_to_write and any(registry.recognise(path, reader) for path in files):
                advice += f" {reader.how_to_write}"
    return advice


def find_run(folder: Path, only: type[Reader] | None) -> FoundRun:
    """The one run in a folder or a few levels below it. Particle dumps go before statistics."""
    runs = runs_among(files := list(files_in(folder)), only)
    if not runs:
        raise InputError(
            f"{folder}: no {f'{only.name} data' if only else 'simulation output'} was found in this folder. "
            f"Name the data file itself. The formats are: {', '.join(registry.installed()[0])}."
            f"{unread_among(files[:_MOST_NAMED], decks=False)}{_how_to_write(files[:_MOST_NAMED])}"
        )
    good = [run for run in runs if run.rank > Rank.LAST_RESORT] or runs
    best = [run for run in good if not any(_outranks(other, run, folder) for other in good)]
    if len(best) > 1:
        listed = ", ".join(run.label for run in best[:8]) + (", ..." if len(best) > 8 else "")
        raise InputError(
            f"{folder}: it holds {len(best)} sets of data: {listed}. Name one, or give a pattern for the "
            "parts of one run."
        )
    return best[0]


def _outranks(better: FoundRun, worse: FoundRun, top: Path) -> bool:
    """Whether one is the better output of the same run: its folder is the other's, or above or below it."""
    first, second = better.paths[0].parent, worse.paths[0].parent
    nested = first.is_relative_to(second) or second.is_relative_to(first)
    own_models = {_model_folder(first, top), _model_folder(second, top)}
    return better.rank > worse.rank and len(own_models) == 1 and (nested or own_models != {None})


def _model_folder(folder: Path, top: Path) -> Path | None:
    inside = [parent for parent in (folder, *folder.parents) if parent.is_relative_to(top)]
    return next((parent for parent in inside if (parent / "model.toml").is_file()), None)
