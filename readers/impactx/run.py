"""All that an ImpactX run wrote, as one: its statistics, its reference particle and every monitor."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

import numpy as np

from icheck._arrays import Floats
from icheck._errors import InputError
from icheck._input import folders
from icheck._input.beam import BeamOutput, Dump, Statistics
from icheck._input.isolation import isolated
from icheck._text.decoding import sibling, unpacked_name

from ..openpmd.file import OpenPmdFile
from ..openpmd.frames import impactx_dump, impactx_station, is_impactx
from ..openpmd.output import Iterations, OpenPmd, attributes_of
from ..openpmd.records import SpeciesRecords
from .statistics import is_reference, is_statistics, reference_rows, statistics

_SET_ASIDE = re.compile(r"\.old\.\d|^particles_lost")  # AMReX renames an earlier run's folder


@dataclass
class ImpactXRun:
    """Each list holds a table before its last row, which ImpactX writes to a file of its own."""

    code: str = "impactx"
    tables: list[Path] = field(default_factory=list)
    references: list[Path] = field(default_factory=list)
    monitors: list[Path] = field(default_factory=list)

    @classmethod
    def in_folder(cls, folder: Path) -> Self | None:
        files = [
            path
            for path in folders.files_in(folder)
            if not any(map(_SET_ASIDE.search, path.relative_to(folder).parts))
        ]
        run = cls._among(files)
        homes = sorted(
            {path.parent.parent if path.parent.name == "openPMD" else path.parent for path in run.paths}
        )
        if len(homes) > 1:
            listed = ", ".join(map(str, homes[:8])) + (", ..." if len(homes) > 8 else "")
            raise InputError(f"{folder}: it holds the output of {len(homes)} runs: {listed}. Name one.")
        return run if run.paths else None

    @classmethod
    def of_files(cls, files: list[Path]) -> Self | None:
        """These alone, but a table brings the reference particle and the last row that lie beside it."""
        beside = [
            sibling(path, f"{stem}{end}{dot}{ranks}")
            for path in files
            if is_statistics(path) or is_reference(path)
            for name, dot, ranks in [unpacked_name(path).partition(".")]
            for stem in (name.removesuffix("_final"), "ref_particle")
            for end in ("", "_final")
        ]
        run = cls._among(list(dict.fromkeys([*files, *filter(None, beside)])))
        return run if run.paths else None

    @classmethod
    def _among(cls, files: list[Path]) -> Self:
        run = cls()
        for path in sorted(files, key=lambda path: "_final" in path.name):
            if OpenPmd.recognises(path):
                run.monitors += [path] * (attributes_of(path).get("software") == "ImpactX")
            elif is_statistics(path):
                run.tables.append(path)
            elif is_reference(path):
                run.references.append(path)
        return run

    @property
    def paths(self) -> list[Path]:
        return self.tables + self.references + self.monitors

    def output(self) -> BeamOutput:
        notes: list[str] = []
        table: Statistics | None = None
        if self.tables or self.references:
            table = statistics(self.tables, self.references, notes.append)
        return BeamOutput(table, self._dumps(), notes)

    def orbit(self) -> Floats:
        if self.references:
            rows = reference_rows(self.references, lambda _: None)
            found = np.column_stack([rows["s"], np.arctan2(-rows["px"], rows["pz"]), rows["z"]])
            if len(found) > 2 or not self.monitors:
                return found
        places = [
            (*impactx_station(beam, step)[::4], beam.reference.get("z_ref", math.nan), step)
            for step, beam, _ in self._beams()
        ]
        return np.array(sorted(places, key=lambda place: place[-1])).reshape(-1, 4)[:, :3]

    def _dumps(self) -> Iterator[Dump]:
        return (impactx_dump(beam, step, place) for step, beam, place in self._beams())

    def _beams(self) -> Iterator[tuple[int, SpeciesRecords, str]]:
        """A monitor that was told to write no particles gives nothing."""
        for path in self.monitors:
            with isolated(OpenPmdFile, path) as file:
                iterations = Iterations(file, None)
                for position, step in enumerate(iterations.indices):
                    for beam in iterations.take(position).species.values():
                        if is_impactx(beam) and beam.count:
                            yield step, beam, f"{path}, iteration {step}"
