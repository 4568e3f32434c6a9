"""What one iteration of an openPMD file holds, as it is stored."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from icheck import InputError

from ..common import word_list

RECORDS = word_list("position positionOffset momentum velocity mass charge ionizationLevel weighting id")
# ImpactX's reference particle: what a frame needs, the rest of what a beamline does, and its names until 24.04.
NEEDED = ("s_ref", "beta_gamma_ref", "mass_ref", "charge_ref")
REFERENCE = (*NEEDED, "t_ref", "px_ref", "pz_ref", "z_ref", "mass", "charge", "beta_ref", "gamma_ref")


def reference_in(has: Callable[[str], bool], value: Callable[[str], float]) -> dict[str, float]:
    """A species' attributes of the reference particle, under the names of today's ImpactX."""
    stated = {name: float(value(name)) for name in filter(has, REFERENCE)} if has("s_ref") else {}
    older = {f"{name}_ref": stated[name] for name in ("mass", "charge") if name in stated}
    if "beta_ref" in stated and "gamma_ref" in stated:
        older["beta_gamma_ref"] = stated["beta_ref"] * stated["gamma_ref"]
    return older | stated


@dataclass
class Record:
    """Components by axis, or by "" for a scalar: (N,) as stored, or () if constant; each with its unitSI."""

    components: dict[str, tuple[NDArray[Any], float]]
    time_offset: float
    weighting_power: float  # 0 unless the values are those of a whole macroparticle


@dataclass
class SpeciesRecords:
    """One species at one iteration. `reference` has the attributes of ImpactX's reference particle, if there is one."""

    count: int
    records: dict[str, Record]
    reference: dict[str, float]

    def stored(self, name: str) -> dict[str, tuple[NDArray[Any], float]]:
        """The components of a record; none if it is absent."""
        return self.records[name].components if name in self.records else {}


@dataclass
class StoredIteration:
    """One iteration. Its `time` and its time `step` are in units of `time_unit` seconds."""

    time: float
    step: float
    time_unit: float
    species: dict[str, SpeciesRecords]
    others: Sequence[str] = ()  # all its species, if a chosen one is not among them


def common_length(records: dict[str, Record], place: str) -> int | None:
    """The number of particles; None if all records are constant."""
    lengths: set[int] = set()
    for name, record in records.items():
        for values, _ in record.components.values():
            if values.dtype.kind not in "fiu" or values.ndim > 1:
                raise InputError(f"{place}: {name} is not a list of real numbers. Write it again.")
            lengths.update(values.shape)
    if len(lengths) > 1:
        raise InputError(f"{place}: its records differ in length ({sorted(lengths)}). Write it again.")
    return lengths.pop() if lengths else None
