"""Find a beamline's output."""

import os
from pathlib import Path
from typing import Any

from icheck._input import registry
from icheck._input.contract import BeamlineReader
from icheck._input.folders import files_in, runs_among
from icheck._input.opening import Dataset, open_data


def named_path(data: Any) -> Path | None:
    """The file or folder that `data` names, if there is one."""
    try:
        path = Path(data).expanduser() if isinstance(data, str | os.PathLike) and os.fspath(data) else None
        return path if path and path.exists() else None
    except (OSError, ValueError, RuntimeError):
        return None


def run_folder(data: Any) -> Path | None:
    path = named_path(data)
    return path if path and registry.is_plain_folder(path) else None


def beamline_data(data: Any, format: str | None, found: Dataset | None) -> Dataset | None:
    """The data to judge along a lattice, where several files are often one run, and one code's format is the best.

    `found` is what `open_data` gave, or None if it could not choose among the files of a folder.
    """
    readers = [each for each in registry.readers() if issubclass(each, BeamlineReader)]
    folder, named = run_folder(data), found.paths if found else []
    in_folder = list(files_in(folder)) if folder else []
    for reader in readers:
        if folder and (format is None or registry.named(format) is reader):
            paths = reader.whole_run(in_folder, folder)
        else:
            paths = reader.whole_run(named, None)
        if paths:
            return Dataset(os.fspath(data), reader, paths, paths, found.folder if found else folder)
    if found or format:
        return found
    writers = [reader for reader in readers if runs_among(in_folder, reader)]
    return open_data(folder, writers[0].name) if len(writers) == 1 else None
