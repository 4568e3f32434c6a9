"""A user's data as one run with its auxiliary equation solved, by the checker's own steps."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Real
from typing import Any

import numpy as np

from icheck._api.inputs import DEFAULT_ODE_TOLERANCE, find_inputs, naming
from icheck._api.models import ModelLike
from icheck._arrays import Floats
from icheck._effort import Effort
from icheck._errors import InputError
from icheck._methods.interpolation.laws.coefficients import Ratios
from icheck._methods.interpolation.laws.invariants import InvariantCurves
from icheck._model.schema import Model
from icheck._model.tables import Check
from icheck._sums.timeline import in_window
from icheck._verdict.judgement import judge
from icheck._verdict.parts import judge_parts


def finite(**values: float) -> Floats:
    for name, value in values.items():
        if not (isinstance(value, Real) and math.isfinite(value)):
            raise InputError(f"{name} is {value!r:.40}. Give a finite number.")
    return np.array(list(values.values()), dtype=float)


@contextmanager
def solved(data: Any, model: ModelLike | None, end: float | None) -> Iterator[tuple[InvariantCurves, Model]]:
    """Errors raised within are given the data's name."""
    window = Check(end=None if end is None else finite(end=end)[0])
    inputs = find_inputs(data, model)
    with naming(inputs.label, inputs.data_paths):
        series = inputs.reduce(DEFAULT_ODE_TOLERANCE, Effort("never")).series
        model = inputs.stated.model
        # No tolerance, so that a run which fails the check is followed to its end all the same.
        judgement = judge_parts(
            series[in_window(series.time, window)],
            model.check,
            lambda part, is_alone: judge(
                part.series, model, math.inf, DEFAULT_ODE_TOLERANCE, is_alone=is_alone
            ),
        )
        if judgement.part and not model.check.part:
            raise InputError("time goes back, so it holds several runs. Select one with [check] part.")
        if len(judgement.changes):
            time = judgement.series.time[judgement.changes[0]]
            raise InputError(f"the population has changed by t = {time:.6g}. Give an earlier `end`.")
        if judgement.obstacle:
            raise InputError("the invariant cannot be followed through this run. `icheck validate` says why.")
        invariants = max(judgement.assessments, key=lambda stretch: stretch.score).figures.invariants
        if Ratios.of(invariants.stretch).guard:
            raise InputError(
                "the particles pass near the origin, where V/R has a pole and the paper's f2 has no finite "
                "value. Shift the potential so that it and its gradient vanish there."
            )
        yield invariants, model
