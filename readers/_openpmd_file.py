"""An openPMD file, as the helper process sees it through openpmd-api."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from icheck._data.isolation import size_of
from icheck._data.limits import MAX_PARTICLES, check_claim
from icheck._errors import InputError, suggest

_RECORDS = ("position", "positionOffset", "momentum", "velocity", "mass", "charge", "weighting", "id")
_REFERENCE = ("s_ref", "beta_gamma_ref", "mass_ref", "charge_ref")
_ITERATIONS_PER_OPENING = 200  # the library keeps what it has parsed of each, even once it is closed


@dataclass
class Record:
    """Components by axis, or by "" for a scalar: (N,) as stored, or () if constant; each with its unitSI."""

    components: dict[str, tuple[NDArray[Any], float]]
    time_offset: float
    weighting_power: float  # 0 unless the values are those of a whole macroparticle


@dataclass
class Species:
    count: int
    records: dict[str, Record]
    reference: dict[str, float]  # ImpactX's reference particle


@dataclass
class Snapshot:
    time: float
    step: float
    time_unit: float
    species: dict[str, Species]


def backend_of(path: Path) -> str:
    if path.is_dir() or path.suffix.startswith(".bp"):
        return "adios2"
    with path.open("rb") as file:
        return "json" if file.read(1) == b"{" else "hdf5"


class OpenPmdFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.size = size_of(path)
        self._open()

    def _open(self) -> None:
        import openpmd_api

        options = {
            "backend": backend_of(self.path),
            "defer_iteration_parsing": True,
            "verify_homogeneous_extents": False,  # real files give constant records the shape 0 or 1
        }
        self.series = openpmd_api.Series(str(self.path), openpmd_api.Access.read_only, json.dumps(options))
        self.iterations_read = 0

    def close(self) -> None:
        self.series.close()

    def attributes(self) -> dict[str, Any]:
        return {name: self.series.get_attribute(name) for name in self.series.attributes}

    def iterations(self) -> list[int]:
        return sorted(self.series.iterations)

    def snapshot(self, index: int, chosen: Sequence[str] | None) -> Snapshot:
        """The chosen species, or all, at one iteration."""
        if self.iterations_read == _ITERATIONS_PER_OPENING:
            self.close()
            self._open()
        self.iterations_read += 1
        iteration = self.series.iterations[index]
        iteration.open()
        place = f"{self.path}, iteration {index}"
        names = list(iteration.particles)
        for name in chosen or ():
            if names and name not in names:
                raise InputError(f"{place}: it has no species {name!r}. {suggest(name, names)}")
        species = {
            name: self._species(iteration.particles[name], f"{place}, species {name}")
            for name in names
            if not chosen or name in chosen
        }
        snapshot = Snapshot(float(iteration.time), float(iteration.dt), iteration.time_unit_SI, species)
        iteration.close()  # this also fills the arrays
        return snapshot

    def _species(self, species: Any, place: str) -> Species:
        present, attributes = list(species), species.attributes
        records, lengths, claimed = {}, set(), 0
        for name in _RECORDS:
            if name not in present:
                continue
            record, components = species[name], {}
            for axis, component in record.items():
                if component.empty:
                    values = np.empty(0)
                elif component.constant:
                    values = np.asarray(component.get_attribute("value")).reshape(())
                    claimed = max(claimed, *component.shape)
                else:
                    count = int(np.prod(component.shape, dtype=object))
                    check_claim(place, "particles", count, MAX_PARTICLES, self.size)
                    values = component.load_chunk()
                if values.dtype.kind not in "fiu" or values.ndim > 1:
                    raise InputError(f"{place}: {name} is not a list of real numbers. Write it again.")
                lengths |= {*values.shape}
                components[axis if axis.isalnum() else ""] = values, component.unit_SI
            stated = record.attributes
            weighted = "macroWeighted" in stated and record.get_attribute("macroWeighted")
            power = record.get_attribute("weightingPower") if "weightingPower" in stated else 1
            offset = float(record.get_attribute("timeOffset")) if "timeOffset" in stated else 0.0
            records[name] = Record(components, offset, float(power) if weighted else 0.0)
        for name, record in records.items():  # the library takes a constant of shape 0 for an empty record
            for axis, component in species[name].items():
                key = axis if axis.isalnum() else ""
                if component.empty and max(lengths) and "value" in component.attributes:
                    record.components[key] = np.asarray(component.get_attribute("value")), component.unit_SI
        lengths = {n for record in records.values() for v, _ in record.components.values() for n in v.shape}
        if len(lengths) > 1:
            raise InputError(f"{place}: its records differ in length ({sorted(lengths)}). Write it again.")
        count = lengths.pop() if lengths else claimed
        check_claim(place, "particles", count, MAX_PARTICLES, self.size)
        reference = {name: float(species.get_attribute(name)) for name in _REFERENCE if name in attributes}
        return Species(count, records, reference)
