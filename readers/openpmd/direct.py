"""Small iterations of an HDF5 series, read with h5py's low-level calls.

openpmd-api parses every attribute of an iteration, which for small frames costs several times the rest of
a check. This reads only what is used. Whatever it does not expect raises, and is left to openpmd-api.
"""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from h5py import h5a, h5d, h5o, h5s, h5t
from numpy.typing import NDArray

from ..formats.hdf5 import open_hdf5
from .records import RECORDS, Record, SpeciesRecords, StoredIteration, common_length, reference_in

_LARGEST = 100_000  # particles


def _members(group: Any) -> list[str]:
    names: list[bytes] = []
    group.links.iterate(names.append)
    return [name.decode() for name in names]


class DirectHdf5:
    """An HDF5 series, opened a second time with h5py."""

    def __init__(self, path: Path, base_path: str, particles_path: str) -> None:
        self.file = open_hdf5(path)
        self.root = self.file.id
        self.base_path, self.particles_path = base_path, particles_path.encode()
        self.numbers = np.zeros(16)

    def close(self) -> None:
        self.file.close()

    def snapshot(self, index: int, chosen: Sequence[str] | None) -> StoredIteration:
        iteration = h5o.open(self.root, self.base_path.replace("%T", str(index)).encode())
        particles = h5o.open(iteration, self.particles_path)
        names = sorted(set(chosen or _members(particles)))
        species = {name: self._species(h5o.open(particles, name.encode())) for name in names}
        time, step, unit = (self._attribute(iteration, name) for name in ("time", "dt", "timeUnitSI"))
        return StoredIteration(time, step, unit, species)

    def _attribute(self, holder: Any, name: str, default: float | None = None) -> float:
        if default is not None and not h5a.exists(holder, name.encode()):
            return default
        attribute = h5a.open(holder, name.encode())
        if not 0 < attribute.get_storage_size() <= len(self.numbers):  # `read` trusts the buffer to be enough
            raise ValueError(name)
        attribute.read(self.numbers, h5t.NATIVE_DOUBLE)
        return float(self.numbers[0])

    def _species(self, group: Any) -> SpeciesRecords:
        present = _members(group)
        records = {}
        for name in (name for name in RECORDS if name in present):
            record = h5o.open(group, name.encode())
            axes = [] if isinstance(record, h5d.DatasetID) else _members(record)
            parts = {axis: h5o.open(record, axis.encode()) for axis in axes} or {"": record}
            timed = name in ("position", "momentum", "velocity")
            weighted = "weighting" in present and self._attribute(record, "macroWeighted", 0.0)
            records[name] = Record(
                {axis: self._component(part) for axis, part in parts.items()},
                self._attribute(record, "timeOffset") if timed else 0.0,
                self._attribute(record, "weightingPower", 1.0) if weighted else 0.0,
            )
        if (count := common_length(records, "")) is None:
            raise ValueError("all records are constant")
        value = partial(self._attribute, group)
        return SpeciesRecords(
            count, records, reference_in(lambda name: h5a.exists(group, name.encode()), value)
        )

    def _component(self, part: Any) -> tuple[NDArray[Any], float]:
        unit = self._attribute(part, "unitSI")
        if not isinstance(part, h5d.DatasetID):
            return np.array(self._attribute(part, "value")), unit
        (count,), stored = part.shape, part.get_type()
        if count > _LARGEST or stored.get_class() not in (h5t.FLOAT, h5t.INTEGER):
            raise ValueError("too large, or not numbers")
        values = np.empty(count, np.float64 if stored == h5t.NATIVE_DOUBLE else stored.dtype)
        part.read(h5s.ALL, h5s.ALL, values, stored)
        return values, unit
