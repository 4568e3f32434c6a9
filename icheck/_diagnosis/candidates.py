"""The faults that can be fitted, each as a one-parameter family of corrected runs."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from icheck._arrays import Floats
from icheck._errors import InputError
from icheck._methods.interpolation.laws.completion import advance_velocities, prepare
from icheck._methods.interpolation.laws.laws import TRACE_LAWS, plane_laws, residuals
from icheck._methods.interpolation.stretch import Stretch
from icheck._model.schema import Model
from icheck._physics.building import build_system
from icheck._physics.faults import Fault, clock_since, faults, powered_elements

_MOST_ELEMENTS = 24
_GROSS_CLOCK_ERROR = 0.1
_RISEN, _FEWEST_ON_EACH_SIDE = 0.03, 4  # of the largest residual; intervals
_UNEVEN = 0.1  # of the largest weakening: by this much another plane may seem stronger


@dataclass(frozen=True, kw_only=True)
class Candidate(Fault):
    """`correct(run, excess)` is the run as it would be if the true value were `stated` + excess.

    `start` is the excess that a fit starts from.
    """

    correct: Callable[[Stretch, float], Stretch]
    start: float = 0.0


def candidates(run: Stretch, model: Model, misses: Floats) -> Iterator[Candidate]:
    """In the order of `faults`. `misses` (I,) is the size of the residuals, to choose among many lattice elements."""
    lag = 1e-2 * float(np.median(np.diff(run.series.time)))
    for fault in faults(model, run.system.axes, _suspects(run, model, misses), run.time_scale, lag):
        plain = Candidate(**vars(fault), correct=partial(_deviating, model, fault))
        if fault.cause == "pair_force":
            yield replace(plain, correct=_scale_pair)
            if (factors := _weakening_by_plane(run)) is not None:
                yield replace(plain, correct=partial(_scale_pair_unevenly, factors), start=-fault.step)
        elif fault.cause == "velocity_lag":
            # Not from zero, where the stored sums would be used: any other lag takes the power from the positions.
            yield replace(plain, correct=partial(_advance, True), start=-lag / 2)
            if run.system.pair:
                yield replace(plain, correct=partial(_advance, False), start=-lag / 2, variant="pair kick")
        else:
            yield (
                replace(plain, start=_clock_guess(run))
                if fault.cause == "clock" and not fault.variant
                else plain
            )
        # An edge on a dump moves into one interval if late, and into another if early.
        if fault.cause == "drive_lag" and len(run.system.edges(run.series.time)):
            yield replace(plain, step=-lag)
    yield from _changed_step(run, model, misses)


def _changed_step(run: Stretch, model: Model, misses: Floats) -> Iterator[Candidate]:
    """Where the residuals rise at once, and stay up."""
    row = int(np.argmax(misses > _RISEN * misses.max()))
    if row >= _FEWEST_ON_EACH_SIDE and len(misses) - row >= _FEWEST_ON_EACH_SIDE:
        time = run.series.time

        def correct(since: float, own: Stretch, excess: float) -> Stretch:
            if excess <= -1:
                raise InputError("time cannot run backwards")
            return own.with_series(time=own.series.time + excess * np.maximum(own.series.time - since, 0))

        start = _clock_guess(replace(run, series=run.series[row + _FEWEST_ON_EACH_SIDE // 2 :]))
        # The interpolation carries the change into the intervals before it.
        for since in time[row : row + _FEWEST_ON_EACH_SIDE].tolist() if start else ():
            fault = replace(clock_since(since), shifts_phase=False)
            yield Candidate(**vars(fault), correct=partial(correct, since), start=start)


def _deviating(model: Model, fault: Fault, run: Stretch, excess: float) -> Stretch:
    deviation = fault.deviation(excess)
    if deviation.clock <= 0:
        raise InputError("time cannot run backwards")
    run = run.with_series(time=run.series.time * deviation.clock)
    return replace(run, system=build_system(model, run.system.axes, deviation))


def _scale_pair(run: Stretch, excess: float) -> Stretch:
    names = ("pair_energy", "pair_virial", "pair_tensor")
    return run.with_sums(**{name: getattr(run.series.sums, name) * (1 + excess) for name in names})


def _weakening_by_plane(run: Stretch) -> Floats | None:
    """(T,): the factor that each entry of the pair virial needs, if all planes call for a weaker force.

    A cutoff takes most from a cloud's long axis, and a mesh from its short one. One factor then fits no plane.
    """
    size, entries = len(run.system.axes), run.series.layout.tensor_entries
    if size == 1 or not all((axis, axis) in entries for axis in range(size)):
        return None
    laws, prepared = [law.coordinates for law in plane_laws(run)], prepare(run)
    rows = [TRACE_LAWS + laws.index((axis, size + axis)) for axis in range(size)]
    here, without = (residuals(each)[rows] for each in (prepared, _scale_pair(prepared, -1.0)))
    given = without - here
    excess = np.nan_to_num((here * given).sum(axis=1) / (given**2).sum(axis=1))
    if not excess.max() < -_UNEVEN * excess.min():
        return None
    return np.array([1 + (excess[first] + excess[second]) / 2 for first, second in entries])


def _scale_pair_unevenly(factors: Floats, run: Stretch, excess: float) -> Stretch:
    return _scale_pair(run, excess).with_sums(pair_tensor=run.series.sums.pair_tensor * factors[:, None])


def _clock_guess(run: Stretch) -> float:
    """From R' = 2M by the trapezoid rule, which needs no model; zero unless that shows a gross error."""
    xx, xv, _ = run.series.sums.totals / run.series.sums.totals.xx.max()
    given = (xv[:-1] + xv[1:]) * np.diff(run.series.time)
    ratio = float(np.diff(xx) @ given / (given @ given)) if given.any() else 1.0
    return ratio - 1 if ratio > 0 and abs(ratio - 1) > _GROSS_CLOCK_ERROR else 0.0


def _advance(linear_forces: bool, run: Stretch, lag: float) -> Stretch:
    return advance_velocities(run, lag, linear_forces)


def _suspects(run: Stretch, model: Model, misses: Floats) -> list[int]:
    """The powered elements with the largest residuals."""
    powered = powered_elements(model)
    if len(powered) > _MOST_ELEMENTS:
        lengths = np.array([element.length for element in model.lattice])
        time = run.series.time
        turns = np.arange(np.floor(time[0] / lengths.sum()), np.ceil(time[-1] / lengths.sum()))
        centres = turns[:, None] * lengths.sum() + np.cumsum(lengths) - lengths / 2
        suspicion = np.concatenate([[0], misses, [0]])[np.searchsorted(time, centres)].sum(axis=0)
        powered = sorted(sorted(powered, key=lambda place: -suspicion[place])[:_MOST_ELEMENTS])
    return powered
