"""The invariant for any initial values of f₂, from the checker's linear equation."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from icheck._api.inputs import find_inputs, naming
from icheck._api.models import ModelLike
from icheck._arrays import Floats
from icheck._effort import Effort
from icheck._errors import InputError
from icheck._methods.adjoint import first_multipliers
from icheck._methods.interpolation.laws.coefficients import Ratios
from icheck._methods.interpolation.laws.completion import dump_times
from icheck._methods.interpolation.laws.invariants import InvariantCurves
from icheck._model.schema import Model
from icheck._model.tables import Check
from icheck._sums.streaming import Reduction
from icheck._sums.timeline import in_window
from icheck._verdict.in_time.judging import judge_in_time
from icheck._verdict.options import DEFAULT_ODE_TOLERANCE, CheckOptions


@dataclass(frozen=True)
class Invariant:
    """Each array is (F,), for the F dumps.

    Attributes:
        f2, f2_dot, f2_ddot: The auxiliary function and its derivatives; on a hard edge, just after it.
        value: I, which an exact run keeps constant.
        hamiltonian: The paper's H: the energy, times exp F(t) if there is friction.
    """

    t: Floats
    f2: Floats
    f2_dot: Floats
    f2_ddot: Floats
    value: Floats
    hamiltonian: Floats


def invariant(
    data: Any,
    model: ModelLike | None = None,
    *,
    f2: float = 1.0,
    f2_dot: float = 0.0,
    f2_ddot: float = 0.0,
    end: float | None = None,
) -> Invariant:
    """The invariant whose f₂ has these values at the first dump. f₂ may change sign.

    With the default values I starts as H, and stays equal to it if the system is autonomous.
    """
    start = finite(f2=f2, f2_dot=f2_dot, f2_ddot=f2_ddot)
    with solved(data, model, end) as (basis, _):
        return solution(basis, start)


def first_multipliers_of(basis: InvariantCurves, start: Floats) -> Floats:
    """(3,): the first λ, for the first (f₂, f₂', f₂'')."""
    return basis.mixture(*start) @ first_multipliers(basis.intervals.mean_potential[0])


def solution(basis: InvariantCurves, start: Floats) -> Invariant:
    """The mixture of the checker's three invariants whose (f₂, f₂', f₂'') have this `start`."""
    f2, f2_dot, f2_ddot, change = basis.in_papers_terms(basis.mixture(*start))
    y = basis.stretch.series.sums.balances()
    hamiltonian = np.exp(basis.damping) * (y[0] + basis.intervals.mean_potential * y[2])
    value = first_multipliers_of(basis, start) @ y[:, 0] + change
    return Invariant(dump_times(basis.stretch), f2, f2_dot, f2_ddot, value, hamiltonian)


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
        model, options = inputs.stated.model, CheckOptions(math.inf, effort=Effort("never"))
        reduction = inputs.reduce(DEFAULT_ODE_TOLERANCE, options.effort)
        if not isinstance(reduction, Reduction):
            raise InputError(
                "the paper's forms are for a run in time. State the lattice by length, x, y and z."
            )
        # With no tolerance, a run which fails the check is followed to its end all the same.
        series = reduction.series
        judgement = judge_in_time(Reduction(series[in_window(series.time, window)]), model, options)
        evidence = judgement.evidence
        if judgement.part and not model.check.part:
            raise InputError("time goes back, so it holds several runs. Select one with [check] part.")
        if len(evidence.changes):
            time = evidence.stations[evidence.changes[0]]
            raise InputError(f"the population has changed by t = {time:.6g}. Give an earlier `end`.")
        if judgement.low is None:
            raise InputError("the invariant cannot be followed through this run. `icheck validate` says why.")
        invariants = max(evidence.interpolations, key=lambda stretch: stretch.score).figures.invariants
        if Ratios.of(invariants.stretch).guard:
            raise InputError(
                "the particles pass near the origin, where V/R has a pole and the paper's f2 has no finite "
                "value. Shift the potential so that it and its gradient vanish there."
            )
        yield invariants, model
