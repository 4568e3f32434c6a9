"""Reduced series on disk, so that the expensive pass over the particles runs once."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from icheck._errors import InputError
from icheck._files import atomic_output
from icheck._model.expressions.tree import text
from icheck._model.physics import build_physics
from icheck._model.schema import Model
from icheck._sums.series import Layout, Series
from icheck._sums.streaming import Reduction

FORMAT_VERSION = 1
_MARK = "icheck_series"
_ARRAYS = ("couplings", "probe")
# Named here, and not taken from the dataclass, so that stored files still open when that changes.
_VERSION_1_COLUMNS = (
    "time", "moments", "cross", "terms", "gyration", "pair", "count", "identity", "content", "step",
    "rounding", "lag_error", "neglected", "reference_momentum",
)  # fmt: skip


def is_reduced(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            head = file.read(4096)
    except OSError:
        return False
    # The root group's attributes come first, so there is no need to load the HDF5 library.
    return head.startswith(b"\x89HDF") and _MARK.encode() in head


def save_reduction(path: Path, reduction: Reduction, model: Model) -> None:
    import h5py

    series = reduction.series
    layout = {key: value for key, value in asdict(series.layout).items() if key not in _ARRAYS}
    about = {"notes": reduction.notes, "time_step": reduction.time_step, "pair_source": reduction.pair_source}
    with atomic_output(path) as scratch, h5py.File(scratch, "w") as file:
        file.attrs[_MARK] = FORMAT_VERSION
        file.flush()
        texts = {
            "model": model.to_dict(),
            "layout": layout,
            "about": about,
            "basis": _basis(model, series.layout),
        }
        for name, content in (texts | {"outside": series.outside.tolist()}).items():
            file.create_dataset(
                name, data=np.frombuffer(json.dumps(content).encode(), np.uint8), fletcher32=True
            )
        arrays = series.columns() | {name: getattr(series.layout, name) for name in _ARRAYS}
        for name, values in arrays.items():
            if name != "outside":
                file.create_dataset(name, data=values, fletcher32=values.size > 0)


def load_reduction(path: Path) -> tuple[Reduction, Model, dict[str, Any]]:
    """The sums, the model that they were taken with, and what `check_fit` needs."""
    import h5py

    try:
        with h5py.File(path, "r") as file:
            if (version := file.attrs[_MARK]) != FORMAT_VERSION:
                raise InputError(
                    f"{path}: it has format {version}, and this icheck reads {FORMAT_VERSION}. Upgrade."
                )

            def array(name: str) -> Any:
                if file[name].nbytes > 2 * path.stat().st_size:
                    raise ValueError(f"{name} claims more than the file holds")
                return file[name][()]

            model, layout, about, basis, outside = (
                json.loads(array(name).tobytes()) for name in ("model", "layout", "about", "basis", "outside")
            )
            columns = {name: array(name) for name in _VERSION_1_COLUMNS}
            columns["outside"] = np.array(outside, dtype=object)
            if len({len(column) for column in columns.values()}) != 1:
                raise ValueError("its columns differ in length")
            series = Series(Layout(**layout, **{name: array(name) for name in _ARRAYS}), **columns)
            return Reduction(series, **about), Model(**model), basis
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"{path}: this reduced series is damaged ({error}). Run `icheck reduce` again."
        ) from None


def _basis(model: Model, layout: Layout) -> dict[str, Any]:
    """All that the sums depend on, under the names that the user knows. Drives are not among it."""
    physics, content = build_physics(model, layout.axes), model.to_dict()
    basis = {
        "[interaction]": physics.pair and asdict(physics.pair),
        "the shape of [potential]": [text(term.shape) for term in physics.terms],
        "whether there is a [magnetic] field": physics.magnetic is not None,
        "[check] axes": model.check.axes or layout.axes,
        **{f"[{name}]": content.get(name) for name in ("particles", "time", "beam", "columns", "moments")},
    }
    if layout.velocity_lag:
        forces = ("constants", "focusing", "lattice", "potential", "friction", "magnetic")
        basis["the forces that took out the velocity_lag"] = [content.get(name) for name in forces]
    return basis


def check_fit(model: Model, stored: Model, basis: dict[str, Any], layout: Layout) -> None:
    """Refuse a model for which the sums would have come out differently."""
    wanted = _basis(model, layout)
    misfits = [key for key in basis if basis[key] != wanted.get(key)]
    start, end = stored.check.start, stored.check.end
    if (start is not None and (model.check.start is None or model.check.start < start)) or (
        end is not None and (model.check.end is None or model.check.end > end)
    ):
        misfits.append("[check] start and end")
    if misfits:
        raise InputError(
            f"these sums were reduced with a model that differs in {misfits[0]}. "
            "Run `icheck reduce` on the dump again with this model, or leave out --model."
        )
