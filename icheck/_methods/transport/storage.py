"""The reduced series of a beam along a lattice: its rows, and the particles that a replay needs."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from icheck._input.beam import Ensemble
from icheck._methods.transport import moments
from icheck._methods.transport.charge import Shape
from icheck._methods.transport.run import BeamReduction, BeamRun
from icheck._model.schema import Model
from icheck._sums.reduced_file import LATTICE_VERSION, ReducedFile, misfit, write_reduced

# Named here, and not taken from the dataclass, so that a change to that cannot pass for the same format.
_COLUMNS = ("stations", "states", "charge", "counts")
_FACTS = ("rounding", "axes", "thinning", "mass", "species_charge", "is_placed", "in_slopes")


def save_beam(path: Path, reduction: BeamReduction, model: Model) -> None:
    """`model` is the one that was stated, before the run's own settings amended it."""
    parts = enumerate(map(_arrays_of, reduction.parts))
    arrays = {f"{number}/{name}": values for number, part in parts for name, values in part.items()}
    texts = {
        "model": model.to_dict(),
        "amended": reduction.amended and reduction.amended.to_dict(),
        "about": {"notes": reduction.notes, "particle_figure": reduction.particle_figure},
        "parts": [{name: getattr(run, name) for name in _FACTS} for run in reduction.parts],
    }
    write_reduced(path, LATTICE_VERSION, texts, arrays)


def load_beam(file: ReducedFile, stored: Model) -> Callable[[Model], BeamReduction]:
    """`stored` is the file's own model. The result gives the rows for a model, or refuses one that they do not fit."""
    parts = [_run_of(file, number, facts) for number, facts in enumerate(file.text("parts"))]
    amended, about = file.text("amended"), file.text("about")
    reduction = BeamReduction(parts, amended=amended and Model(**amended), is_stored=True, **about)
    # Some readers find each row's place in the lattice, or amend it by the run's settings.
    needs_lattice = bool(amended) or any(run.is_placed or run.in_slopes for run in parts)

    def for_model(model: Model) -> BeamReduction:
        ours, theirs = (_basis(each, needs_lattice) for each in (stored, model))
        if differences := [key for key in ours if ours[key] != theirs[key]]:
            raise misfit(differences[0])
        return reduction

    return for_model


def _basis(model: Model, with_lattice: bool) -> dict[str, Any]:
    """All that the rows depend on, under the names that the user knows."""
    tables = ["interaction", "particles", "beam", "columns", "moments"]
    tables += ["lattice", "outside"] if with_lattice else []
    window = {"[check] start and end": (model.check.start, model.check.end)}
    return {f"[{name}]": getattr(model, name) for name in tables} | window


def _arrays_of(run: BeamRun) -> dict[str, Any]:
    """The particles of all dumps stand one after the other."""
    arrays = {name: getattr(run, name) for name in _COLUMNS}
    if shapes := run.shapes:
        arrays["shape_rows"] = np.array(list(shapes))
        arrays["shape_virials"] = np.array([shape.virial for shape in shapes.values()])
        arrays["shape_energies"] = np.array([shape.energy for shape in shapes.values()])
    if clouds := run.clouds.values():
        ids = [np.zeros(len(cloud), np.int64) if cloud.ids is None else cloud.ids for cloud in clouds]
        rows = [(row, len(each), each.ids is not None) for row, each in run.clouds.items()]
        arrays["kept_rows"] = np.array(rows)
        arrays["kept_coordinates"] = np.hstack([cloud.coordinates for cloud in clouds])
        arrays["kept_weights"] = np.concatenate([cloud.weights for cloud in clouds])
        # As the type of those that the file gave, since a mix of signed and unsigned would become floats.
        kind = next((cloud.ids.dtype for cloud in clouds if cloud.ids is not None), np.dtype(np.int64))
        arrays["kept_ids"] = np.concatenate(ids, dtype=kind, casting="unsafe")
    return arrays


def _run_of(file: ReducedFile, number: int, facts: dict[str, Any]) -> BeamRun:
    def arrays(*names: str) -> list[Any]:
        return [file.array(f"{number}/{name}") for name in names]

    stations, states, charge, counts = arrays(*_COLUMNS)
    if states.shape != (len(stations), moments.SIZE) or not len(stations) == len(charge) == len(counts):
        raise ValueError("its columns differ in length")
    shapes, clouds, end = {}, {}, 0
    if f"{number}/shape_rows" in file.datasets:
        for row, virial, energy in zip(*arrays("shape_rows", "shape_virials", "shape_energies"), strict=True):
            shapes[int(row)] = Shape(virial, float(energy))
    if f"{number}/kept_rows" in file.datasets:
        rows, coordinates, weights, ids = arrays("kept_rows", "kept_coordinates", "kept_weights", "kept_ids")
        if coordinates.shape != (6, rows[:, 1].sum()) or not coordinates.shape[1] == len(weights) == len(ids):
            raise ValueError("its kept particles differ in number")
        for row, count, has_ids in rows.tolist():
            own = slice(end, end := end + count)
            clouds[row] = Ensemble(coordinates[:, own].copy(), weights[own], ids[own] if has_ids else None)
    return BeamRun(stations, states, charge, counts, clouds=clouds, shapes=shapes, **facts)
