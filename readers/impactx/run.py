"""All that an ImpactX run wrote, as one: its statistics, its reference particle and every monitor."""

import math
import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from icheck import InputError
from icheck.toolkit.files import isolated

from .. import BeamlineReader, BeamOutput, Dump
from ..common import Floats, listed, sibling, unpacked_name
from ..lattices.places import NO_DUMP
from ..openpmd.file import Iterations, OpenPmdFile, attributes_of, is_openpmd
from ..openpmd.frames import impactx_dump, impactx_station, is_impactx
from ..openpmd.records import SpeciesRecords
from .statistics import is_reference, is_statistics, reference_rows, statistics

_SET_ASIDE = re.compile(r"\.old\.\d|^particles_lost")  # AMReX renames an earlier run's folder
_STRAIGHT = 1e-9  # round-off, in radians or as the relative shortfall of z


class RunFiles(NamedTuple):
    """A run's files by what they hold. ImpactX writes a table's last row to a file of its own, which comes last."""

    tables: list[Path]
    references: list[Path]
    monitors: list[Path]


def _by_content(files: list[Path]) -> RunFiles:
    run = RunFiles([], [], [])
    for path in sorted(dict.fromkeys(files), key=lambda path: "_final" in path.name):
        if is_openpmd(path):
            if attributes_of(path).get("software") == "ImpactX":
                run.monitors.append(path)
        elif is_statistics(path):
            run.tables.append(path)
        elif is_reference(path):
            run.references.append(path)
    return run


def run_files(named: list[Path]) -> RunFiles:
    """These alone, but a table brings the reference particle and the last row that lie beside it."""
    beside = [
        sibling(path, f"{stem}{end}{dot}{ranks}")
        for path in named
        if is_statistics(path) or is_reference(path)
        for name, dot, ranks in [unpacked_name(path).partition(".")]
        for stem in (name.removesuffix("_final"), "ref_particle")
        for end in ("", "_final")
    ]
    return _by_content([*named, *filter(None, beside)])


class ImpactXRun(BeamlineReader):
    """A run's statistics and monitors together, for a model whose elements have a kind."""

    name = "impactx"

    @classmethod
    def recognises(cls, path: Path) -> bool:
        return False  # each file by itself belongs to the reader of openPMD or of the statistics

    @classmethod
    def whole_run(cls, files: list[Path], folder: Path | None) -> list[Path]:
        if folder is None:
            return [path for kind in run_files(files) for path in kind]
        current = [path for path in files if not any(map(_SET_ASIDE.search, path.relative_to(folder).parts))]
        paths = [path for kind in _by_content(current) for path in kind]
        homes = {path.parent.parent if path.parent.name == "openPMD" else path.parent for path in paths}
        if len(homes) > 1:
            names = listed(map(str, sorted(homes)), longest=None)
            raise InputError(f"{folder}: it holds the output of {len(homes)} runs: {names}. Name one.")
        return paths

    def beamline(self) -> list[BeamOutput]:
        tables, references, monitors = _by_content(self.paths)
        rows = statistics(tables, references, self.note) if tables or references else None
        dumps = (partial(_dump, *iteration) for iteration in _iterations(monitors))
        return [BeamOutput(rows, dumps)] if rows or monitors else []


def _iterations(monitors: list[Path]) -> Iterator[tuple[Path, int, Callable[[], SpeciesRecords | None]]]:
    """For each dump of the monitors: its file, its step, and a function that loads the beam."""
    for path in monitors:
        with isolated(OpenPmdFile, path) as file:
            iterations = Iterations(file, None)
            for position, step in enumerate(iterations.indices):
                yield path, step, partial(_beam, iterations, position)


def _beam(iterations: Iterations, position: int) -> SpeciesRecords | None:
    """None if the monitor was told to write no particles."""
    species, path = iterations.take(position).species.values(), iterations.file.path
    if len(beams := [each for each in species if is_impactx(each) and each.count]) > 1:
        raise InputError(f"{path}: it holds several beams, and a beamline has one. Write it again.")
    return beams[0] if beams else None


def _dump(path: Path, step: int, load: Callable[[], SpeciesRecords | None]) -> Dump:
    return impactx_dump(beam, step, f"{path}, iteration {step}") if (beam := load()) else NO_DUMP


def bends_in(files: list[Path]) -> list[tuple[float, float]]:
    """The stretches of s over which the reference particle has turned, or has fallen behind a straight line."""
    s, angle, z = _orbit(run_files(files)).T
    shortfall = np.abs(np.diff(s) * np.cos(angle[:-1]) - np.diff(z))
    turned = (np.abs(np.diff(angle)) > _STRAIGHT) | (shortfall > _STRAIGHT * np.abs(s[1:]))
    return list(zip(s[:-1][turned].tolist(), s[1:][turned].tolist(), strict=True))


def _orbit(run: RunFiles) -> Floats:
    """(R, 3): s, how far the reference particle has been bent, and how far it has got along z."""
    if run.references:
        rows = reference_rows(run.references, lambda _: None)
        found = np.column_stack([rows["s"], np.arctan2(-rows["px"], rows["pz"]), rows["z"]])
        if len(found) > 2 or not run.monitors:
            return found
    places = []
    for _, step, load in _iterations(run.monitors):
        if beam := load():
            station = impactx_station(beam, step)
            places.append((step, station.s, station.angle, beam.reference.get("z_ref", math.nan)))
    return np.array(sorted(places, key=lambda place: place[0])).reshape(-1, 4)[:, 1:]
