"""The faults that can be fitted, each as a one-parameter family of corrected runs."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from icheck._arrays import Floats
from icheck._between.run import Run
from icheck._dynamics.building import build_dynamics
from icheck._dynamics.dynamics import Deviation
from icheck._errors import InputError
from icheck._laws.completion import advance_velocities, prepare
from icheck._laws.laws import TRACE_LAWS, plane_laws, residuals
from icheck._model.constants import resolve
from icheck._model.expressions.separation import AXES
from icheck._model.schema import Model

_MOST_ELEMENTS = 24
_MOST_CONSTANTS = 32
_GROSS_CLOCK_ERROR = 0.1
_UNEVEN = 0.1  # of the largest weakening: by this much another plane may seem stronger
_SCALE_STEP = 1e-4
_CONSTANT_STEP = 1e-6  # small, since a frequency's error is multiplied by the length of the run


@dataclass(frozen=True)
class Candidate:
    """`correct(run, excess)` is the run as it would be if the true value were `stated` + excess.

    Attributes:
        step: A small excess, to take a derivative with.
        start: The excess that a fit starts from.
        shifts_phase: Whether the drive can get out of phase, which needs a fit that starts early in the run.
        variant: Tells apart the ways in which one cause can act.
    """

    cause: str
    name: str | None
    stated: float
    step: float
    correct: Callable[[Run, float], Run]
    start: float = 0.0
    shifts_phase: bool = False
    variant: str = ""


def candidates(run: Run, model: Model, misses: Floats) -> Iterator[Candidate]:
    """General causes first: of two that fit alike, the earlier is reported first.

    `misses` (I,) is the size of the residuals, to choose among many lattice elements.
    """
    axes, interval = run.dynamics.axes, float(np.median(np.diff(run.series.time)))

    def deviating(run: Run, **deviation: Any) -> Run:
        return replace(run, dynamics=build_dynamics(model, axes, Deviation(**deviation)))

    def external(chosen: str, run: Run, excess: float) -> Run:
        return deviating(run, external=tuple(1 + excess * (axis in chosen) for axis in AXES))

    def element(places: list[int], run: Run, excess: float) -> Run:
        return deviating(run, elements=dict.fromkeys(places, 1 + excess))

    def constant(name: str, stated: float, run: Run, excess: float) -> Run:
        return deviating(run, constants={name: stated + excess})

    def own_clock(run: Run, excess: float) -> Run:
        return deviating(_stretch_time(run, excess), drive_rate=1 / (1 + excess))

    if run.dynamics.pair:
        yield Candidate("pair_force", None, 1.0, _SCALE_STEP, _scale_pair)
    if (factors := _weakening_by_plane(run)) is not None:
        yield Candidate(
            "pair_force", None, 1.0, _SCALE_STEP, partial(_scale_pair_unevenly, factors), -_SCALE_STEP
        )
    yield Candidate("external_force", None, 1.0, _SCALE_STEP, partial(external, AXES))
    for name, places in _elements(run, model, misses):
        yield Candidate("element", name, 1.0, _SCALE_STEP, partial(element, places))
    for axis in axes if len(axes) > 1 else "":
        yield Candidate("external_force", axis, 1.0, _SCALE_STEP, partial(external, axis))
    yield Candidate(
        "friction", None, 0.0, _SCALE_STEP / run.time_scale(), lambda r, rate: deviating(r, friction=rate)
    )
    yield Candidate("clock", None, 1.0, _CONSTANT_STEP, _stretch_time, _clock_guess(run), shifts_phase=True)
    yield Candidate("clock", None, 1.0, _SCALE_STEP, own_clock, variant="drive on time")
    lag = 1e-2 * interval
    # An edge on a dump moves into one interval if late, and into another if early.
    for step in (lag, -lag) if len(run.dynamics.edges(run.series.time)) else (lag,):
        yield Candidate("drive_lag", None, 0.0, step, lambda r, lag: deviating(r, drive_lag=lag))
    # Not from zero, where the stored sums would be used: any other lag takes the power from the positions.
    yield Candidate("velocity_lag", None, 0.0, lag, partial(_advance, True), start=-lag / 2)
    if run.dynamics.pair:
        yield Candidate(
            "velocity_lag", None, 0.0, lag, partial(_advance, False), start=-lag / 2, variant="pair kick"
        )
    for name, value in list(resolve(model.constants).items())[:_MOST_CONSTANTS]:
        step = _CONSTANT_STEP * (abs(value) or 1.0)
        yield Candidate("constant", name, value, step, partial(constant, name, value), shifts_phase=True)


def _scale_pair(run: Run, excess: float) -> Run:
    names = ("pair_energy", "pair_virial", "pair_tensor")
    return run.with_sums(**{name: getattr(run.series.sums, name) * (1 + excess) for name in names})


def _weakening_by_plane(run: Run) -> Floats | None:
    """(T,): the factor that each entry of the pair virial needs, if all planes call for a weaker force.

    A cutoff takes most from a cloud's long axis, and a mesh from its short one. One factor then fits no plane.
    """
    size, entries = len(run.dynamics.axes), run.series.layout.tensor_entries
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


def _scale_pair_unevenly(factors: Floats, run: Run, excess: float) -> Run:
    return _scale_pair(run, excess).with_sums(pair_tensor=run.series.sums.pair_tensor * factors[:, None])


def _clock_guess(run: Run) -> float:
    """From R' = 2M by the trapezoid rule, which needs no model; zero unless that shows a gross error."""
    xx, xv, _ = run.series.sums.totals / run.series.sums.totals.xx.max()
    given = (xv[:-1] + xv[1:]) * np.diff(run.series.time)
    ratio = float(np.diff(xx) @ given / (given @ given)) if given.any() else 1.0
    return ratio - 1 if ratio > 0 and abs(ratio - 1) > _GROSS_CLOCK_ERROR else 0.0


def _stretch_time(run: Run, excess: float) -> Run:
    if excess <= -1:
        raise InputError("time cannot run backwards")
    return run.with_series(time=run.series.time * (1 + excess))


def _advance(linear_forces: bool, run: Run, lag: float) -> Run:
    return advance_velocities(run, lag, linear_forces)


def _elements(run: Run, model: Model, misses: Floats) -> list[tuple[str, list[int]]]:
    """The powered elements with the largest residuals, and each family of elements that share a name."""
    powered = [place for place, element in enumerate(model.lattice) if element.x or element.y or element.z]
    if len(powered) > _MOST_ELEMENTS:
        lengths = np.array([element.length for element in model.lattice])
        time = run.series.time
        turns = np.arange(np.floor(time[0] / lengths.sum()), np.ceil(time[-1] / lengths.sum()))
        centres = turns[:, None] * lengths.sum() + np.cumsum(lengths) - lengths / 2
        suspicion = np.concatenate([[0], misses, [0]])[np.searchsorted(time, centres)].sum(axis=0)
        powered = sorted(sorted(powered, key=lambda place: -suspicion[place])[:_MOST_ELEMENTS])
    result = [(model.lattice[place].name or str(place + 1), [place]) for place in powered]
    for name in dict.fromkeys(name for name, _ in result):
        family = [place for place, element in enumerate(model.lattice) if element.name == name]
        if len(family) > 1:
            result.append((name, family))
    return result
