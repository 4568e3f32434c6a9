"""Write frames as openPMD, in HDF5 or ADIOS2."""

import json
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import openpmd_api as io
from numpy.typing import NDArray

from icheck._errors import InputError
from icheck._input.records import Frame
from icheck._simulate.faults import rounded
from icheck._simulate.setup import Setup
from icheck._version import VERSION

FORMAT = 1
_OPTIONS = {"hdf5": {"dataset": {"chunks": "none"}}}
# Powers of length, mass, time and current, then of the weighting.
_RECORDS = {
    "position": ((1, 0, 0, 0), 0),
    "positionOffset": ((1, 0, 0, 0), 0),
    "momentum": ((1, 1, -1, 0), 1),
    "mass": ((0, 1, 0, 0), 1),
    "charge": ((0, 0, 1, 1), 1),
    "weighting": ((0, 0, 0, 0), 1),
    "id": ((0, 0, 0, 0), 0),
}


def write_openpmd(path: Path, setup: Setup, frames: Iterable[Frame]) -> None:
    """The frames come in full precision; the digits are dropped here."""
    for label in np.unique(setup.population.types).tolist():
        if not re.fullmatch(r"\w[\w+-]*", label):
            raise InputError(f"openPMD cannot name a species {label!r}. Use letters, digits, _, + and -.")
    # The library reads %T anywhere in a path as a place for the step number.
    if re.search(r"%\d*[TE]", str(path)):
        raise InputError(f"{path.name}: all dumps go to one file. Name it, and its folder, without %T or %E.")
    series = io.Series(str(path), io.Access.create_linear, json.dumps(_OPTIONS))
    try:
        series.set_software("icheck", VERSION)
        if path.suffix == ".h5":  # ADIOS2 cannot delete
            series.delete_attribute("date")
        series.set_attribute("icheckFormat", FORMAT)
        series.set_attribute("icheckModel", json.dumps(setup.model.to_dict()))
        series.set_attribute("icheckKinematics", "newtonian")
        series.set_attribute("icheckAxes", setup.axes)
        for frame in frames:
            iteration = series.snapshots()[frame.step]
            iteration.time, iteration.dt = frame.time, setup.stated_step
            types = setup.population.types[: len(frame.positions)]
            for label in np.unique(types).tolist():
                _write_species(iteration.particles[label], setup, frame, np.flatnonzero(types == label))
            iteration.close()
    finally:
        series.close()
    if path.is_dir():
        (path / "profiling.json").unlink(missing_ok=True)  # ADIOS2's timings of this machine


def _write_species(species: Any, setup: Setup, frame: Frame, members: NDArray[np.intp]) -> None:
    population, count = setup.population, len(members)
    mass, charge = population.masses[members[0]], population.charges[members[0]]
    stored = np.float32 if setup.faults.float32 else np.float64
    for name, values in (
        ("position", frame.positions[members]),
        ("momentum", mass * frame.velocities[members]),
    ):
        for axis, column in zip(setup.axes, rounded(values, setup.faults).T, strict=True):
            _store(species[name][axis], np.ascontiguousarray(column, stored))
    _store(species["id"], population.ids[members].astype(np.uint64))
    constants = [(species["positionOffset"][axis], 0.0) for axis in setup.axes]
    constants += [
        (species["mass"], mass),
        (species["charge"], charge),
        (species["weighting"], population.weight),
    ]
    for component, value in constants:
        component.reset_dataset(io.Dataset(np.dtype(np.float64), [count]))
        component.make_constant(float(value))
    bases = (io.Unit_Dimension.L, io.Unit_Dimension.M, io.Unit_Dimension.T, io.Unit_Dimension.I)
    for name, (powers, weighting_power) in _RECORDS.items():
        species[name].unit_dimension = dict(zip(bases, map(float, powers), strict=True))
        species[name].set_attribute("macroWeighted", np.uint32(name == "weighting"))
        species[name].set_attribute("weightingPower", float(weighting_power))


def _store(component: Any, values: NDArray[Any]) -> None:
    component.reset_dataset(io.Dataset(values.dtype, values.shape))
    component.store_chunk(values)
