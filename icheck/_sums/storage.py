"""The reduced series of a run in time, so that the expensive pass over the particles runs once."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from icheck._model.constants import resolve
from icheck._model.expressions.tree import text
from icheck._model.forces import arguments_of
from icheck._model.schema import Model
from icheck._physics.building import build_system
from icheck._physics.fields import Grouping
from icheck._physics.forces.stated import force_parts
from icheck._sums import version_1
from icheck._sums.particle_store import Snapshot
from icheck._sums.reduced_file import TIME_VERSION, ReducedFile, misfit, write_reduced
from icheck._sums.series import Series
from icheck._sums.streaming import Reduction
from icheck._sums.sums import Layout, Sums
from icheck._sums.table_entries import missing_entries

# Named here, and not taken from the dataclasses, so that a change to those cannot pass for the same format.
_SUMS = (
    "mass", "centroid", "moments", "potential", "force", "force_moments",
    "pair_energy", "pair_virial", "pair_tensor",
)  # fmt: skip
_COLUMNS = (
    "time", "pair_error", "tensor_error", "count", "identity", "total_mass", "total_charge", "step",
    "rounding", "decimals", "time_error", "age", "lag_error", "neglected", "reference_momentum",
)  # fmt: skip
_ABOUT = ("notes", "time_step", "pair_source", "particle_figure")
_FLAGS = (
    "axes", "has_centroid", "has_energy", "has_virial", "has_planes", "velocity_lag", "constants_from_file",
)  # fmt: skip


def save_reduction(path: Path, reduction: Reduction, model: Model) -> None:
    series, layout = reduction.series, reduction.series.layout
    texts = {
        "model": model.to_dict(),
        "layout": {name: getattr(layout, name) for name in (*_FLAGS, "entries", "tensor_entries")}
        | {"carried": layout.grouping.carried},
        "about": {name: getattr(reduction, name) for name in _ABOUT},
        "basis": _basis(model, layout),
        "outside": series.outside.tolist(),
    }
    columns = series.columns()
    arrays = {name: columns[name] for name in (*_SUMS, *_COLUMNS)}
    arrays |= {"couplings": layout.grouping.couplings, "probe": layout.probe} | _packed(reduction.snapshots)
    write_reduced(path, TIME_VERSION, texts, arrays)


def load_reduction(file: ReducedFile, stored: Model) -> Callable[[Model], Reduction]:
    """`stored` is the file's own model. The result gives the sums for a model, or refuses one that they do not fit."""

    def array(name: str) -> Any:
        if name == "age" and file.version < 5:  # late velocities were kicked to the time of the positions
            return np.zeros(len(array("time")))
        return _upgraded(name, file.array(name), file.version)

    layout, basis, outside = (
        file.text("layout"),
        file.text("basis"),
        np.array(file.text("outside"), dtype=object),
    )
    if file.version == 1:
        series, basis = version_1.series(array, layout, outside, stored), version_1.basis(basis)
    else:
        series = _series(array, layout, outside)
    if len({column.shape[-1] for column in series.columns().values()}) != 1:
        raise ValueError("its columns differ in length")
    snapshots = _snapshots(array, series) if "kept_rows" in file.datasets else {}
    reduction = Reduction(series, snapshots=snapshots, is_stored=True, **file.text("about"))

    def for_model(model: Model) -> Reduction:
        _check_fit(model, stored, basis, series.layout)
        return reduction

    return for_model


def _upgraded(name: str, stored: Any, version: int) -> Any:
    """Before version 4 particles had no type, and the probes no weight. Before 5 every kept dump had the lag."""
    if name == "probe" and version < 4:
        return np.column_stack([stored, np.ones(len(stored)), np.zeros(len(stored))])
    if name == "kept_properties" and version < 4:
        return np.vstack([stored, 0 * stored[0]])
    return np.pad(stored, ((0, 0), (0, 1))) if name == "kept_rows" and version < 5 else stored


def _series(array: Callable[[str], Any], stored: dict[str, Any], outside: Any) -> Series:
    layout = Layout(
        grouping=Grouping(tuple(stored["carried"]), array("couplings")),
        entries=tuple((row, column) for row, column in stored["entries"]),
        tensor_entries=tuple((row, column) for row, column in stored["tensor_entries"]),
        probe=array("probe"),
        **{name: stored[name] for name in _FLAGS},
    )
    sums = Sums(layout, **{name: array(name) for name in _SUMS})
    return Series(sums, outside=outside, **{name: array(name) for name in _COLUMNS})


def _packed(snapshots: dict[int, Snapshot]) -> dict[str, Any]:
    """The kept dumps, with their particles one after the other."""
    if not snapshots:
        return {}
    kept = snapshots.values()
    return {
        "kept_rows": np.array(
            [
                (row, each.number, len(each.labels), each.has_ids, each.on_time)
                for row, each in snapshots.items()
            ]
        ),
        "kept_pair_scales": np.array([each.pair_scale for each in kept], dtype=float),
        "kept_states": np.concatenate([each.state for each in kept], axis=1),
        "kept_properties": np.concatenate([each.properties for each in kept], axis=1),
        "kept_labels": np.concatenate([each.labels for each in kept]),
    }


def _snapshots(array: Callable[[str], Any], series: Series) -> dict[int, Snapshot]:
    rows, scales, states, properties, labels = (
        array(f"kept_{name}") for name in ("rows", "pair_scales", "states", "properties", "labels")
    )
    ends = np.cumsum(rows[:, 2])
    if (
        states.shape != (2, ends[-1], len(series.layout.axes))
        or properties.shape != (4, len(labels))
        or len(labels) != ends[-1]
    ):
        raise ValueError("its kept particles differ in number")
    snapshots = {}
    for (row, number, count, has_ids, on_time), end, scale in zip(
        rows.tolist(), ends, scales.tolist(), strict=True
    ):
        own = slice(end - count, end)
        snapshots[row] = Snapshot(
            number, states[:, own], properties[:, own], labels[own], bool(has_ids), scale, bool(on_time)
        )
    return snapshots


def _basis(model: Model, layout: Layout) -> dict[str, Any]:
    """All that the sums depend on, under the names that the user knows. Drives are not among it."""
    system, content = build_system(model, layout.axes), model.to_dict()
    stated_forces = [[part.axis, text(part.force)] for part in force_parts(model, layout.axes)]
    potentials = [
        term.potential for term in system.field_terms[: len(system.field_terms) - len(stated_forces)]
    ]
    supplied = [[entry["kind"], arguments_of(entry, resolve(model.constants))] for entry in model.forces]
    basis = {
        "[interaction]": system.pair and system.pair.description(),
        "the shape of [potential]": [text(potential) for potential in potentials if potential != 0],
        "the shape of [force]": stated_forces or None,
        "[[forces]]": supplied or None,
        "the components of [magnetic]": "".join(
            model.magnetic.components() if 0 in potentials and model.magnetic else ""
        ),
        "[check] axes": model.check.axes or layout.axes,
        **{f"[{name}]": content.get(name) for name in ("particles", "time", "beam", "columns", "moments")},
    }
    # The integrator only guides a replay.
    basis["[time]"] = {
        key: value for key, value in content.get("time", {}).items() if key != "integrator"
    } or None
    if layout.velocity_lag:
        forces = ("constants", "focusing", "lattice", "potential", "friction", "magnetic")
        basis["the forces that took out the velocity_lag"] = [content.get(name) for name in forces]
        basis["the [frame] that took out the velocity_lag"] = content.get("frame")
        basis["the [force] that took out the velocity_lag"] = content.get("force")
    return dict(json.loads(json.dumps(basis)))


def _check_fit(model: Model, stored: Model, basis: dict[str, Any], layout: Layout) -> None:
    """Refuse a model for which the sums would have come out differently."""
    wanted = _basis(model, layout)
    misfits = [key for key in basis | wanted if basis.get(key) != wanted.get(key)]
    start, end = stored.check.start, stored.check.end
    if (start is not None and (model.check.start is None or model.check.start < start)) or (
        end is not None and (model.check.end is None or model.check.end > end)
    ):
        misfits.append("[check] start and end")
    if not misfits and missing_entries(layout.entries, build_system(model, layout.axes), layout.grouping):
        misfits.append("which axes its forces couple")
    if misfits:
        raise misfit(misfits[0])
