"""Find the data and its model, and take the sums."""

import json
import math
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Any, TypeAlias

from icheck._effort import Effort
from icheck._errors import InputError
from icheck._input.opening import Dataset, open_data
from icheck._model.files import parse_toml
from icheck._model.schema import Model
from icheck._sums.storage import check_fit, is_reduced, load_reduction
from icheck._sums.streaming import Reduction, reduce_data
from icheck._text.decoding import read_text

ModelLike: TypeAlias = Model | Mapping[str, Any] | str | os.PathLike[str]
DEFAULT_TOLERANCE = 1e-4
DEFAULT_ODE_TOLERANCE = 1e-10
_TIGHTEST_ODE_TOLERANCE, _LOOSEST_ODE_TOLERANCE = 1e-14, 1e-2


@dataclass(frozen=True)
class StatedModel:
    """A model, a phrase that says where it came from, and the files that it was read from."""

    model: Model
    source: str
    paths: list[Path]


@dataclass(frozen=True)
class Inputs:
    """Data that has been found but not yet read. `reduce(tolerance, effort)` reads it."""

    label: str
    format: str
    data_paths: list[Path]
    stated: StatedModel
    reduce: Callable[[float, Effort], Reduction]

    @property
    def paths(self) -> list[Path]:
        return self.data_paths + self.stated.paths


def find_inputs(data: Any, model: ModelLike | None, format: str | None = None) -> Inputs:
    if isinstance(data, str | os.PathLike) and format is None and is_reduced(Path(data)):
        return _reduced_inputs(Path(data), model)
    dataset = open_data(data, format)
    stated = _choose_model(model, dataset.label, dataset.folder, lambda: stored_model(dataset))

    def reduce(tolerance: float, effort: Effort) -> Reduction:
        return reduce_data(dataset.reader(stated.model), tolerance, effort)

    return Inputs(dataset.label, dataset.format, dataset.paths, stated, reduce)


def stored_model(dataset: Dataset) -> Model | None:
    if (source := dataset.stored_model()) is None:
        return None
    try:
        return Model(**json.loads(source))
    except (ValueError, TypeError, RecursionError) as error:
        raise InputError(f"{dataset.label}: its stored model is damaged ({error}). Give --model.") from None


def _reduced_inputs(path: Path, model: ModelLike | None) -> Inputs:
    reduction, stored, basis = load_reduction(path)
    stated = _choose_model(model, str(path), path.parent, lambda: stored)

    def reduce(*_: Any) -> Reduction:
        check_fit(stated.model, stored, basis, reduction.series.layout)
        # The stored figure holds for the forces that it was taken with.
        same = all(
            getattr(stated.model, name) == getattr(stored, name)
            for name in Model.model_fields
            if name != "check"
        )
        window = (stated.model.check.start, stated.model.check.end) == (stored.check.start, stored.check.end)
        return reduction if same and window else replace(reduction, particle_figure=None)

    return Inputs(str(path), "reduced", [path], stated, reduce)


def given_model(model: ModelLike) -> StatedModel:
    if isinstance(model, Model | Mapping):
        return StatedModel(model if isinstance(model, Model) else Model(**model), "given in Python", [])
    if not isinstance(model, str | os.PathLike):
        raise InputError(f"the model must be a Model, a dict or a path, not {type(model).__name__}.")
    path, loaded = Path(model), Model.from_file(model)
    table = loaded.focusing and loaded.focusing.table and parse_toml(read_text(path))["focusing"]["table"]
    return StatedModel(
        loaded, os.fspath(model), [path, *([path.parent / table] if isinstance(table, str) else [])]
    )


def _choose_model(
    model: ModelLike | None, label: str, folder: Path | None, stored: Callable[[], Model | None]
) -> StatedModel:
    if model is not None:
        return given_model(model)
    if folder is not None and (folder / "model.toml").exists():
        return given_model(folder / "model.toml")
    if (found := stored()) is not None:
        return StatedModel(found, "stored in the data", [])
    if folder is None:
        raise InputError(
            "no model was given, and physics is never guessed. Pass model=icheck.Model(...) or a path."
        )
    above = (folder / Path(*[".."] * levels) / "model.toml" for levels in (1, 2))
    if nearby := next((path for path in above if path.is_file()), None):
        remedy = f"If {os.path.normpath(nearby)} is this run's, give it with --model."
    else:
        remedy = (
            f"Give --model FILE, or put one at {folder / 'model.toml'}: `icheck init` writes one to complete."
        )
    raise InputError(f"{label}: there is no model, and physics is never guessed. {remedy}")


def choose_tolerance(tolerance: float | None, model: Model) -> float:
    """The caller's, else the model's, else the default."""
    if tolerance is None:
        return model.check.tolerance or DEFAULT_TOLERANCE
    if not (isinstance(tolerance, Real) and 0 < float(tolerance) < math.inf):
        raise InputError(f"the tolerance is {tolerance!r}. It must be a positive number, such as 1e-4.")
    return float(tolerance)


def check_ode_tolerance(ode_tolerance: float) -> None:
    if not _TIGHTEST_ODE_TOLERANCE <= ode_tolerance <= _LOOSEST_ODE_TOLERANCE:
        raise InputError(
            f"the ODE tolerance is {ode_tolerance!r}. Choose one from {_TIGHTEST_ODE_TOLERANCE:g} "
            f"to {_LOOSEST_ODE_TOLERANCE:g}."
        )


@contextmanager
def naming(label: str, paths: list[Path]) -> Iterator[None]:
    """Put the data's name before each message that lacks it."""
    try:
        yield
    except InputError as error:
        if str(error).startswith((label, *map(str, paths))):
            raise
        raise InputError(f"{label}: {error}") from None
