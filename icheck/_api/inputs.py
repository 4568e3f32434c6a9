"""Find the data and its model, and take the sums."""

import math
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Any

from icheck._api.beam_data import beamline_data, run_folder
from icheck._api.models import ModelLike, StatedModel, choose_model, found_model, object_model, stored_model
from icheck._effort import Effort
from icheck._errors import InputError
from icheck._input.contract import Reader
from icheck._input.opening import Dataset, open_data
from icheck._model.schema import Model, beamline
from icheck._sums.storage import check_fit, is_reduced, load_reduction
from icheck._sums.streaming import Reduction, reduce_data

DEFAULT_TOLERANCE = 1e-4
DEFAULT_ODE_TOLERANCE = 1e-10
_TIGHTEST_ODE_TOLERANCE, _LOOSEST_ODE_TOLERANCE = 1e-14, 1e-2


@dataclass(frozen=True)
class Inputs:
    """Data that has been found but not yet read.

    `reduce(tolerance, effort)` reads it. `reader()` gives a fresh reader, unless the data is a reduced series.
    `bends()` gives the stretches of s in which the output shows a bend.
    """

    label: str
    format: str
    data_paths: list[Path]
    stated: StatedModel
    reduce: Callable[[float, Effort], Reduction]
    reader: Callable[[], Reader] | None = None
    reader_class: type[Reader] | None = None
    bends: Callable[[], list[tuple[float, float]]] = list

    @property
    def paths(self) -> list[Path]:
        return self.data_paths + self.stated.paths


def find_inputs(data: Any, model: ModelLike | None, format: str | None = None) -> Inputs:
    if isinstance(data, str | os.PathLike) and format is None and is_reduced(Path(data)):
        return _reduced_inputs(Path(data), model)
    dataset, stated = _data_and_model(data, model, format)

    def reader() -> Reader:
        return dataset.reader(stated.model)

    def reduce(tolerance: float, effort: Effort) -> Reduction:
        if beamline(stated.model):
            raise InputError(
                "a run along elements with a kind cannot be reduced to sums: it serves only to validate and compare. "
                "Keep its statistics files, which are small, with its deck; or keep the report."
            )
        return reduce_data(reader(), tolerance, effort)

    return Inputs(
        dataset.label,
        dataset.format,
        dataset.paths,
        stated,
        reduce,
        reader,
        dataset.reader_class,
        lambda: reader().bends(),
    )


def _data_and_model(data: Any, model: ModelLike | None, format: str | None) -> tuple[Dataset, StatedModel]:
    try:
        dataset = open_data(data, format)
    except InputError:  # along a beamline, several sets of data may be one run
        folder = run_folder(data)
        stated = folder and found_model(model, folder, lambda: None)
        if stated and beamline(stated.model) and (run := beamline_data(data, format, None)):
            return run, _model_for(run, model)
        raise
    chosen = _model_for(dataset, model)
    return (beamline(chosen.model) and beamline_data(data, format, dataset)) or dataset, chosen


def _model_for(dataset: Dataset, model: ModelLike | None) -> StatedModel:
    held = dataset.held
    own = object_model(held) if held is not None else None
    if own and (model is None or model is held):
        return own.whose("own")
    stated = choose_model(model, dataset.label, dataset.folder, lambda: stored_model(dataset), dataset.paths)
    # A simulation that was loaded from an archive has lost the forces that its run had.
    return stated.also_lacking(own.model) if own and stated.deck and not stated.reader else stated


def _reduced_inputs(path: Path, model: ModelLike | None) -> Inputs:
    reduction, stored, basis = load_reduction(path)
    stated = choose_model(model, str(path), path.parent, lambda: stored)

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
