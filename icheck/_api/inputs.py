"""Find the data and its model, and take the sums."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from icheck._api.beam_data import beamline_data, run_folder
from icheck._api.models import ModelLike, StatedModel, choose_model, found_model, object_model, stored_model
from icheck._api.routes import AnyReduction, route_of
from icheck._effort import Effort
from icheck._errors import InputError
from icheck._input.opening import Dataset, open_data
from icheck._model.schema import Model, beamline
from icheck._sums.reduced_file import is_reduced, misfit, open_reduced


@dataclass(frozen=True)
class Inputs:
    """Data that has been found but not yet read. `reduce(tolerance, effort)` reads it."""

    label: str
    format: str
    data_paths: list[Path]
    stated: StatedModel
    reduce: Callable[[float, Effort], AnyReduction]

    @property
    def paths(self) -> list[Path]:
        return self.data_paths + self.stated.paths


def find_inputs(data: Any, model: ModelLike | None, format: str | None = None) -> Inputs:
    if isinstance(data, str | os.PathLike) and format is None and is_reduced(Path(data)):
        return _reduced_inputs(Path(data), model)
    dataset, stated = _data_and_model(data, model, format)

    def reduce(tolerance: float, effort: Effort) -> AnyReduction:
        return route_of(stated.model).read(dataset.reader(stated.model), tolerance, effort)

    return Inputs(dataset.label, dataset.format, dataset.paths, stated, reduce)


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
    with open_reduced(path) as file:
        stored = Model(**file.text("model"))
        for_model = route_of(stored).load(file, stored)
    stated = choose_model(model, str(path), path.parent, lambda: stored)

    def reduce(*_: Any) -> AnyReduction:
        if route_of(stated.model) is not route_of(stored):
            raise misfit("whether its elements have a kind")
        reduction = for_model(stated.model)
        # The stored figure holds for the forces and the window that it was taken with.
        check = stated.model.check.model_copy(update={"start": stored.check.start, "end": stored.check.end})
        is_same = stated.model == stored.model_copy(update={"check": check})
        return reduction if is_same else replace(reduction, particle_figure=None)

    return Inputs(str(path), "reduced", [path], stated, reduce)


@contextmanager
def naming(label: str, paths: list[Path]) -> Iterator[None]:
    """Put the data's name before each message that lacks it."""
    try:
        yield
    except InputError as error:
        if str(error).startswith((label, *map(str, paths))):
            raise
        raise InputError(f"{label}: {error}") from None
