"""Write frames as a table of second moments."""

import json
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from icheck._errors import InputError
from icheck._input.records import Frame
from icheck._model.schema import Model
from icheck._physics.building import build_system
from icheck._physics.grouping import group_particles
from icheck._physics.system import System
from icheck._simulate.faults import rounded
from icheck._simulate.setup import Setup
from icheck._sums.sums import Entry, all_entries
from icheck._sums.table_entries import column_name, missing_entries

FORMAT = 1


def write_moment_table(path: Path, setup: Setup, frames: Iterable[Frame]) -> None:
    """The frames come in full precision; the digits are dropped here."""
    system = build_system(setup.model, setup.axes)
    _check_closure(path.name, setup, system)
    size, grouping = len(setup.axes), group_particles(system, setup.population.properties)
    own = [entry for entry in all_entries(2 * size) if entry[0] % size == entry[1] % size]
    coupled = missing_entries(own, system, grouping)
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(f"# icheck-format: {FORMAT}\n")
        file.write(f"# icheck-model: {json.dumps(_stored_model(setup).to_dict())}\n")
        file.write(f"# icheck-step: {setup.stated_step!r}\n")
        for number, frame in enumerate(frames):
            sums = _sums(frame, number, setup, system, coupled)
            if frame.step == 0:
                file.write(",".join(["t", *sums, "N"]) + "\n")
            values = rounded(np.array(list(sums.values())), setup.faults).tolist()
            file.write(",".join(map(repr, [float(frame.time), *values, len(frame.positions)])) + "\n")


def _check_closure(name: str, setup: Setup, system: System) -> None:
    population = setup.population
    if np.ptp(population.masses) or np.ptp(population.charges):
        reason = "particles of different mass or charge"
    elif not system.fits_second_moments:
        reason = "a force that does not come from a potential made of squares and products of x, y and z"
    else:
        return
    raise InputError(
        f"{name}: second moments cannot describe {reason}. Write particles: name a .h5 or .bp file."
    )


def _stored_model(setup: Setup) -> Model:
    """The intended model, with what the table itself cannot say."""
    content = setup.model.to_dict()
    particles = {"mass": float(setup.population.masses[0]), "charge": float(setup.population.charges[0])}
    kept = {name: table for name, table in content.items() if name not in ("columns", "moments")}
    return Model(**kept | {"particles": particles})


def _sums(frame: Frame, number: int, setup: Setup, system: System, coupled: list[Entry]) -> dict[str, float]:
    """W and S_pair follow the stated law: a fault in the force leaves the diagnostics alone."""
    x, v = frame.positions.T, frame.velocities.T
    sums: dict[str, float] = {}
    for pattern, left, right in (("{0}{0}", x, x), ("{0}v{0}", x, v), ("v{0}v{0}", v, v)):
        sums |= {pattern.format(axis): left[i] @ right[i] for i, axis in enumerate(setup.axes)}
    z = [*x, *v]
    sums |= {column_name(entry, setup.axes): z[entry[0]] @ z[entry[1]] for entry in coupled}
    # A macroparticle counts for all the real particles that it stands for, as it does in W.
    sums = {name: setup.population.weight * value for name, value in sums.items()}
    if (law := system.pair) is None:
        return sums | {"W": 0.0, "S_pair": 0.0}
    properties = setup.population.first(len(frame.positions)).properties
    time, positions = np.array([frame.time]), frame.positions[None]
    energy, virial = law.sums(time, positions, properties[:, None], 1e-12, number)[0, :2]
    return sums | {"W": law.constant * energy, "S_pair": law.constant * virial}
