"""The model that is read from a LAMMPS deck or log gives the forces that LAMMPS dumped."""

import numpy as np
import pytest
from support.lammps_runs import CASES, laid_out

from icheck import Model
from icheck._model.constants import resolve
from icheck._model.expressions.calculus import derivative
from icheck._model.expressions.parser import parse
from icheck._model.expressions.tree import evaluate

ROUNDING = 1e-11  # of the largest force: 17 digits were dumped, and a twelfth power loses a few


def frames(path):
    for text in path.read_text().split("ITEM: TIME\n")[1:]:
        lines = text.splitlines()
        rows = np.loadtxt(lines[10:])
        yield float(lines[0]), int(lines[2]), dict(zip(lines[9].split()[2:], rows.T, strict=True))


def particles(model, atoms):
    """Each atom's label, mass and charge, by the model alone."""
    stated, rows = model.particles, []
    species = stated.species or {}
    for atom, kind in zip(atoms["id"], atoms["type"], strict=True):
        holders = [
            label
            for label, each in species.items()
            if any(np.min(ids) <= atom <= np.max(ids) for ids in each.ids or ())
        ]
        (label,) = holders or [str(int(kind))]
        own = species[label] if species else stated
        rows.append((float(label), own.mass, own.charge or 0.0))
    return dict(zip(("type", "m", "q"), np.array(rows).T, strict=True))


def value(source, values):
    return evaluate(parse(source, values), values)


def pair_forces(model, own, positions, constants):
    law = model.interaction
    if law.kind == "none":
        return 0.0
    apart = positions[:, None] - positions
    r = np.linalg.norm(apart, axis=2) + np.eye(len(positions))
    values = {f"{key}1": each[:, None] for key, each in own.items()} | {
        f"{key}2": each for key, each in own.items()
    }
    values |= constants | {"r": r}
    slope = evaluate(derivative(parse(law.energy or f"{law.constant}*q1*q2/r", values), "r"), values)
    return -(np.where(r < law.cutoff, slope / r, 0.0)[..., None] * apart).sum(axis=1)


@pytest.mark.parametrize("file", ["in.lammps", "log.lammps"])
@pytest.mark.parametrize("name", CASES)
def test_the_forces_are_lammps_s(name, file, tmp_path):
    model = Model.from_file(laid_out(name, tmp_path) / file)
    assert not model.outside
    constants = resolve(model.constants)
    unit = {"units real": 48.88821291**2, "units metal": 1.0364269e-4, "units electron": 1 / 0.937582899}.get(
        name, 1
    )
    rows = model.time.steps or [(0, 0.0, model.time.step)]
    for place, (time, step, atoms) in enumerate(frames(tmp_path / "forces.dump")):
        first, start, dt = ([row for row in rows if row[0] < step] or rows[:1])[-1]
        assert start + (step - first) * dt == pytest.approx(time, rel=1e-12)
        own = particles(model, atoms)
        assert own["m"] == pytest.approx(atoms["mass"], rel=1e-14, abs=0)
        assert own["q"] == pytest.approx(atoms.get("q", 0.0), rel=1e-14, abs=0)
        positions, velocities, forces = (np.array([atoms[p + u] for u in "xyz"]).T for p in ("", "v", "f"))
        forces = forces / unit
        if (
            place
        ):  # the force saw the velocities before the last half kick, and belongs to the run that ends here
            velocities, time = velocities - dt / 2 * forces / own["m"][:, None], time - 1e-12 * dt
        values = constants | own | {"t": time}
        values |= dict(zip(["x", "y", "z", "vx", "vy", "vz"], [*positions.T, *velocities.T], strict=True))
        found = np.array([value(getattr(model.force, u, 0.0), values) + 0 * own["m"] for u in "xyz"]).T
        found += pair_forces(model, own, positions, constants)
        assert np.abs(found - forces).max() < ROUNDING * np.abs(forces).max()
    assert place >= 2
