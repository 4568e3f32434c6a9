"""Write frames as openPMD, in HDF5 or ADIOS2."""

import json
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from icheck._errors import InputError
from icheck._input.records import Frame
from icheck._simulate.faults import rounded
from icheck._simulate.openpmd_process import Iteration, Species, write_series
from icheck._simulate.setup import Setup

FORMAT = 1


def write_openpmd(path: Path, setup: Setup, frames: Iterable[Frame]) -> None:
    """The frames come in full precision; the digits are dropped here."""
    for label in np.unique(setup.population.types).tolist():
        if not re.fullmatch(r"\w[\w+-]*", label):
            raise InputError(f"openPMD cannot name a species {label!r}. Use letters, digits, _, + and -.")
    # The library reads %T anywhere in a path as a place for the step number.
    if re.search(r"%\d*[TE]", str(path)):
        raise InputError(f"{path.name}: all dumps go to one file. Name it, and its folder, without %T or %E.")
    attributes = {
        "icheckFormat": FORMAT,
        "icheckModel": json.dumps(setup.model.to_dict()),
        "icheckKinematics": "newtonian",
        "icheckAxes": setup.axes,
    }
    write_series(path, attributes, (_iteration(setup, frame) for frame in frames))


def _iteration(setup: Setup, frame: Frame) -> Iteration:
    types = setup.population.types[: len(frame.positions)]
    species = {
        label: _species(setup, frame, np.flatnonzero(types == label)) for label in np.unique(types).tolist()
    }
    return Iteration(frame.step, frame.time, setup.stated_step, species)


def _species(setup: Setup, frame: Frame, members: NDArray[np.intp]) -> Species:
    population = setup.population
    mass, charge = population.masses[members[0]], population.charges[members[0]]
    stored = np.float32 if setup.faults.float32 else np.float64
    species: Species = {}
    for name, values in (
        ("position", frame.positions[members]),
        ("momentum", mass * frame.velocities[members]),
    ):
        for axis, column in zip(setup.axes, rounded(values, setup.faults).T, strict=True):
            species[name, axis] = np.ascontiguousarray(column, stored)
    species["id", None] = population.ids[members].astype(np.uint64)
    for axis in setup.axes:
        species["positionOffset", axis] = 0.0
    for name, value in (("mass", mass), ("charge", charge), ("weighting", population.weight)):
        species[name, None] = float(value)
    return species
