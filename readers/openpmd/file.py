"""An openPMD file: as the helper process sees it through openpmd-api, and as the reader sees it through that."""

import json
import math
import re
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from icheck import InputError
from icheck.toolkit.files import Remote, head, isolated

from ..common import first_bytes
from ..formats.hdf5 import root_of
from ..formats.limits import MAX_PARTICLES, check_claim, check_format
from .records import RECORDS, Record, SpeciesRecords, StoredIteration, common_length, reference_in

_OPTIONS = {
    "defer_iteration_parsing": True,
    "verify_homogeneous_extents": False,  # real files give constant records the shape 0 or 1
}
_BATCH_PARTICLES = 20_000  # small frames travel together, up to this many particles
_OF_A_RECORD = ("timeOffset", "macroWeighted", "weightingPower")
_DIRECT_FROM, _SAMPLED = 8, 20  # iterations
_ITERATIONS_PER_OPENING = 100  # the library keeps what it has parsed of each, even once it is closed


def _suffix_for(path: Path) -> str:
    """The ending by which the library chooses its backend for this content."""
    return ".bp" if path.is_dir() else ".json" if first_bytes(path, 1) == b"{" else ".h5"


def _check_index(folder: Path) -> None:
    """If a BP5 index ends inside a record, ADIOS2 silently gives the first step's data for the last."""
    index = (folder / "md.idx").read_bytes()
    if index[37:38] != b"\x05":  # the version, in a header of 64 bytes
        return
    end = 64
    while end < len(index):  # each record has a type, a length and a body
        end += 9 + int.from_bytes(index[end + 1 : end + 9], "big" if index[36] else "little")
    if end != len(index):
        raise ValueError("its index, md.idx, ends inside a record")


class OpenPmdFile:
    """An open series. Its methods run in the helper process, so they return plain values and arrays."""

    def __init__(self, path: Path) -> None:
        self.path = self.name = path
        self.size = sum(file.stat().st_size for file in (path.iterdir() if path.is_dir() else [path]))
        self.scratch = None
        suffix = _suffix_for(path)
        if path.is_dir():
            _check_index(path)
        # The library also takes % anywhere in a path for a pattern, and no name that is not UTF-8.
        if not path.suffix.startswith(suffix) or re.search(r"%\d*[TE]|[\ud800-\udfff]", str(path)):
            self.scratch = tempfile.TemporaryDirectory(prefix="icheck-")
            self.name = Path(self.scratch.name) / f"series{suffix}"
            self.name.symlink_to(path)
        self._open()
        self.direct = None
        if suffix == ".h5" and len(self.series.iterations) >= _DIRECT_FROM:
            from .direct import DirectHdf5

            with suppress(Exception):
                self.direct = DirectHdf5(path, self.series.base_path, self.series.particles_path)

    def _open(self) -> None:
        import openpmd_api

        self.series = openpmd_api.Series(str(self.name), openpmd_api.Access.read_only, json.dumps(_OPTIONS))
        self.iterations_read = 0

    def close(self) -> None:
        self.series.close()
        if self.direct:
            self.direct.close()
        if self.scratch:
            self.scratch.cleanup()

    def attributes(self) -> dict[str, Any]:
        return {name: self.series.get_attribute(name) for name in self.series.attributes}

    def iterations(self) -> list[int]:
        return sorted(self.series.iterations)

    def has_particles(self) -> bool:
        """Whether any of a sample of the iterations has a species, from the first few to the last."""
        indices = self.iterations() if "particlesPath" in self.series.attributes else []
        for index in sorted({*indices[:_SAMPLED], *indices[:: -max(len(indices) // _SAMPLED, 1)]}):
            iteration = self.series.iterations[index]
            iteration.open()
            if len(iteration.particles):
                return True
        return False

    def snapshots(self, indices: Sequence[int], chosen: Sequence[str] | None) -> list[StoredIteration]:
        """The chosen species, or all, at the first of these iterations and as many more as are small."""
        batch: list[StoredIteration] = []
        particles = 0
        for index in indices:
            batch.append(self._snapshot(index, chosen))
            particles += sum(species.count for species in batch[-1].species.values())
            if particles > _BATCH_PARTICLES:
                break
        return batch

    def _snapshot(self, index: int, chosen: Sequence[str] | None) -> StoredIteration:
        if self.direct:
            with suppress(Exception):
                return self.direct.snapshot(index, chosen)
        if self.iterations_read == _ITERATIONS_PER_OPENING:
            self.series.close()
            self._open()
        self.iterations_read += 1
        iteration = self.series.iterations[index]
        iteration.open()
        place = f"{self.path}, iteration {index}"
        names = list(iteration.particles)
        species = {}
        for name in (name for name in names if not chosen or name in chosen):
            species[name] = self._species(iteration.particles[name], f"{place}, species {name}")
        clock = float(iteration.time), float(iteration.dt), iteration.time_unit_SI
        snapshot = StoredIteration(*clock, species, [] if set(chosen or ()) <= set(names) else names)
        iteration.close()  # this also fills the arrays
        return snapshot

    def _species(self, species: Any, place: str) -> SpeciesRecords:
        present, attributes = list(species), species.attributes
        claimed = [0]
        records = {}
        for name in (name for name in RECORDS if name in present):
            record, components = species[name], {}
            for axis, component in record.items():
                if component.constant:
                    values = np.asarray(component.get_attribute("value")).reshape(())
                    claimed += component.shape
                else:
                    check_claim(place, "particles", math.prod(component.shape), MAX_PARTICLES, self.size)
                    values = component.load_chunk()
                components[axis if axis.isalnum() else ""] = values, component.unit_SI
            stated = {
                key: float(record.get_attribute(key)) for key in _OF_A_RECORD if key in record.attributes
            }
            power = stated.get("weightingPower", 1.0) if stated.get("macroWeighted") else 0.0
            records[name] = Record(components, stated.get("timeOffset", 0.0), power)
        count = common_length(records, place)
        count = max(claimed) if count is None else count
        check_claim(place, "particles", count, MAX_PARTICLES, self.size)
        return SpeciesRecords(count, records, reference_in(attributes.__contains__, species.get_attribute))


def is_openpmd(path: Path) -> bool:
    if path.is_dir():
        return (path / "md.idx").is_file()  # ADIOS2's index
    if root := root_of(path):
        return "openPMD" in root.attributes
    text = head(path)
    return text.startswith("{") and '"openPMD"' in text and '"basePath"' in text


def attributes_of(path: Path) -> dict[str, Any]:
    if root := root_of(path):
        attributes = root.attributes
    else:
        with isolated(OpenPmdFile, path) as file:
            attributes = file.call(OpenPmdFile.attributes)
    check_format(path, attributes.get("icheckFormat"))
    if "BeamPhysics" in str(attributes.get("openPMDextension")):
        raise InputError(
            f"{path}: this is an openPMD-beamphysics file, which holds a bunch at a screen and not a series "
            "of frames. Name the code's own statistics file or dumps."
        )
    if attributes.get("icheckAxes", "x") not in ("x", "y", "z", "xy", "xz", "yz", "xyz"):
        raise InputError(f"{path}: its attribute icheckAxes is damaged. Write the file again.")
    return attributes


class Iterations:
    """A file's iterations, fetched in batches and let go once used."""

    def __init__(self, file: Remote[OpenPmdFile], chosen: list[str] | None) -> None:
        self.file, self.chosen = file, chosen
        self.indices = file.call(OpenPmdFile.iterations)
        self.fetched: dict[int, StoredIteration] = {}

    def take(self, at: int) -> StoredIteration:
        if at not in self.fetched:
            batch = self.file.call(OpenPmdFile.snapshots, self.indices[at : at + 100], self.chosen)
            self.fetched = dict(enumerate(batch, at))
        return self.fetched.pop(at)
