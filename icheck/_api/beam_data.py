"""Find a beamline's output."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from icheck._input import registry
from icheck._input.beam import BeamOutput, WholeRun, beam_output
from icheck._input.builtin import Builtin
from icheck._input.contract import Reader
from icheck._input.folders import files_in, is_adios, runs_among
from icheck._input.opening import Dataset, open_data

_STRAIGHT = 1e-9  # radians, or the relative shortfall of z


def named_path(data: Any) -> Path | None:
    """The file or folder that `data` names, if there is one."""
    try:
        path = Path(data).expanduser() if isinstance(data, str | os.PathLike) and os.fspath(data) else None
        return path if path and path.exists() else None
    except (OSError, ValueError, RuntimeError):
        return None


def run_folder(data: Any) -> Path | None:
    path = named_path(data)
    return path if path and path.is_dir() and not is_adios(path) else None


def whole_run(folder: Path | None, files: list[Path]) -> WholeRun | None:
    readers = (reader for reader in registry.installed()[0].values() if issubclass(reader, Builtin))
    return next(filter(None, (reader.whole_run(folder, files) for reader in readers)), None)


def tracking_output(folder: Path) -> Dataset | None:
    """Among several sets of data, the only one that a beamline code wrote in its own format."""
    names = [
        name
        for name, reader in registry.installed()[0].items()
        if issubclass(reader, Builtin) and reader.along_beamline is not Builtin.along_beamline
    ]
    files = list(files_in(folder))
    found = [name for name in names if runs_among(files, registry.named(name))]
    return open_data(folder, found[0]) if len(found) == 1 else None


def output_of(reader: Reader) -> BeamOutput:
    from icheck._methods.transport.setup import stated_momentum

    own = reader.along_beamline() if isinstance(reader, Builtin) else None
    return own or beam_output(reader, stated_momentum(reader.model))


def bends_in(dataset: Dataset) -> list[tuple[float, float]]:
    """The stretches of s over which the reference particle has turned, or has fallen behind a straight line."""
    if dataset.format not in ("openpmd", "impactx-reduced") or not (run := whole_run(None, dataset.paths)):
        return []
    s, angle, z = run.orbit().T
    shortfall = np.abs(np.diff(s) * np.cos(angle[:-1]) - np.diff(z))
    turned = (np.abs(np.diff(angle)) > _STRAIGHT) | (shortfall > _STRAIGHT * np.abs(s[1:]))
    return list(zip(s[:-1][turned].tolist(), s[1:][turned].tolist(), strict=True))
