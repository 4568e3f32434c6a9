"""openPMD particle series: HDF5, ADIOS2 or JSON, in any iteration encoding."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from icheck import InputError
from icheck.toolkit.files import isolated, suggest

from .. import Frame, ParticleReader, Rank, Unwritten
from ..common import empty_frame
from ..impactx.run import bends_in
from .file import Iterations, OpenPmdFile, attributes_of, is_openpmd
from .frames import impactx_frame, is_impactx, merged, standard_frame
from .records import SpeciesRecords, StoredIteration


class OpenPmd(ParticleReader):
    """The particles of a series, with the chosen species, or all, as one frame."""

    name = "openpmd"
    fixed_columns = True
    lag: float | None = None
    lag_is_stated = False
    met: frozenset[str] | None = None  # the species of the iterations so far; None before any is read

    @classmethod
    def recognises(cls, path: Path) -> bool:
        return is_openpmd(path)

    @classmethod
    def stored_model(cls, path: Path) -> str | None:
        model = attributes_of(path).get("icheckModel")
        return None if model is None else str(model)

    @classmethod
    def rank(cls, path: Path) -> Rank:
        if path.name.startswith("particles_lost"):  # ImpactX's, each at a place of its own
            return Rank.NEVER
        with isolated(OpenPmdFile, path) as file:
            return Rank.PARTICLES if file.call(OpenPmdFile.has_particles) else Rank.NEVER

    @classmethod
    def is_snapshot(cls, path: Path) -> bool:
        return attributes_of(path).get("iterationEncoding") == "fileBased"

    def bends(self) -> list[tuple[float, float]]:
        return bends_in(self.paths)

    def frame_count(self) -> int | None:
        if self.is_snapshot(self.paths[0]):
            return len(self.paths)
        if len(self.paths) > 1:
            return None
        with isolated(OpenPmdFile, self.paths[0]) as file:
            return len(file.call(OpenPmdFile.iterations))

    def frames(self) -> Iterator[Callable[[], Frame]]:
        series, stated = attributes_of(self.paths[0]), self.model.particles.species
        chosen = [stated] if isinstance(stated, str) else stated if isinstance(stated, list) else None
        for path in self.paths:
            if path == self.paths[-1] and len(self.paths) > 1 and not self._is_whole(path):
                self.note(f"The last file, {path.name}, is damaged or cut off, and was left out.")
                break
            with isolated(OpenPmdFile, path) as file:
                iterations = Iterations(file, chosen)
                for position in range(len(iterations.indices)):
                    yield partial(self._frame, iterations, position, series)
        self._check_species(self.paths[0], chosen)

    def _check_species(self, path: Path, chosen: list[str] | None) -> None:
        """A species may appear late, so only the whole series shows that it is missing."""
        if self.met is None:
            return
        if not self.met:
            raise InputError(
                f"{path}: it holds no particles, perhaps only fields. Name the series that has them."
            )
        for name in set(chosen or ()) - self.met:
            raise InputError(f"{path}: it has no species {name!r}. {suggest(name, sorted(self.met))}")

    @staticmethod
    def _is_whole(path: Path) -> bool:
        with suppress(InputError), isolated(OpenPmdFile, path) as file:
            return bool(file.call(OpenPmdFile.iterations))
        return False

    def _frame(self, iterations: Iterations, position: int, series: dict[str, Any]) -> Frame:
        stated = self.model.particles.species
        index, snapshot = iterations.indices[position], iterations.take(position)
        place = f"{iterations.file.path}, iteration {index}"
        self.met = frozenset([*(self.met or ()), *snapshot.species, *snapshot.others])
        if not snapshot.species:
            self.note("Iterations at which the particles were not written are left out.")
            return empty_frame(math.nan, Unwritten)
        if len(snapshot.species) > 1 and not stated:
            names = ", ".join(snapshot.species)
            self.note(
                f"All species were taken together ({names}). [particles] species can choose among them."
            )
        filled = {name: species for name, species in snapshot.species.items() if species.count}
        if not filled:
            reference = next(iter(snapshot.species.values())).reference
            return empty_frame(reference.get("s_ref", snapshot.time * snapshot.time_unit))
        with np.errstate(all="ignore"):  # NaN and infinity are passed on
            parts = {
                name: self._species(species, snapshot, f"{place}, species {name}", series)
                for name, species in filled.items()
            }
        frame = merged(parts, place, with_types=isinstance(stated, dict))
        # The library writes dt = 1 where a code gives none, so believe it only if it fits the times.
        fits = index > 0 and math.isclose(snapshot.time, index * snapshot.step, rel_tol=1e-6)
        if snapshot.step > 0 and frame.reference_momentum is None and (fits or "icheckFormat" in series):
            self.time_step = snapshot.step * snapshot.time_unit
        return frame

    def _species(
        self, species: SpeciesRecords, snapshot: StoredIteration, place: str, series: dict[str, Any]
    ) -> Frame:
        if is_impactx(species):
            return impactx_frame(species, place, self.model)
        offsets = {name: record.time_offset for name, record in species.records.items()}
        offset = offsets.get("position", 0.0)
        lag = (offset - offsets.get("momentum", offsets.get("velocity", offset))) * snapshot.time_unit
        self._take_lag(lag, place)
        time = (snapshot.time + offset) * snapshot.time_unit
        return standard_frame(species, time, place, self.model, series)

    def _take_lag(self, lag: float, place: str) -> None:
        """Put the lag that the first frame states into the model, unless that has its own."""
        stated = self.model.time.velocity_lag
        if self.lag is None:
            self.lag, self.lag_is_stated = lag, bool(stated)
            if lag and not stated:
                time = self.model.time.model_copy(update={"velocity_lag": lag})
                self.model = self.model.model_copy(update={"time": time})
                self.note(
                    f"By their timeOffset the momenta lag the positions by {lag:.6g}. That was taken out."
                )
        elif not self.lag_is_stated and not math.isclose(lag, self.lag, rel_tol=1e-6):
            raise InputError(
                f"{place}: by their timeOffset the momenta lag the positions by {lag:.9g}, but earlier by "
                f"{self.lag:.9g}. Write both at one time, or state one [time] velocity_lag in the model."
            )
