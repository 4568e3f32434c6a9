"""The faults that can be fitted, each as a one-parameter family of corrected runs."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from icheck._arrays import Floats
from icheck._between.interpolant import Run
from icheck._errors import InputError
from icheck._laws.completion import advance_velocities
from icheck._model.constants import resolve
from icheck._model.expressions.separation import AXES
from icheck._model.physics import Deviation, build_physics
from icheck._model.schema import Model

_MOST_ELEMENTS = 24
_MOST_CONSTANTS = 32
_GROSS_CLOCK_ERROR = 0.1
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
    axes, interval = run.physics.axes, float(np.median(np.diff(run.series.time)))

    def deviating(run: Run, **deviation: Any) -> Run:
        return replace(run, physics=build_physics(model, axes, Deviation(**deviation)))

    def external(chosen: str, run: Run, excess: float) -> Run:
        return deviating(run, external=tuple(1 + excess * (axis in chosen) for axis in AXES))

    def element(places: list[int], run: Run, excess: float) -> Run:
        return deviating(run, elements=dict.fromkeys(places, 1 + excess))

    def constant(name: str, stated: float, run: Run, excess: float) -> Run:
        return deviating(run, constants={name: stated + excess})

    def own_clock(run: Run, excess: float) -> Run:
        return deviating(_stretch_time(run, excess), drive_rate=1 / (1 + excess))

    if run.physics.pair:
        yield Candidate("pair_force", None, 1.0, _SCALE_STEP, _scale_pair)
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
    for step in (lag, -lag) if len(run.physics.edges(run.series.time)) else (lag,):
        yield Candidate("drive_lag", None, 0.0, step, lambda r, lag: deviating(r, drive_lag=lag))
    # Not from zero, where the stored sums would be used: any other lag takes the power from the positions.
    yield Candidate("velocity_lag", None, 0.0, lag, partial(_advance, True), start=-lag / 2)
    if run.physics.pair:
        yield Candidate(
            "velocity_lag", None, 0.0, lag, partial(_advance, False), start=-lag / 2, variant="pair kick"
        )
    for name, value in list(resolve(model.constants).items())[:_MOST_CONSTANTS]:
        step = _CONSTANT_STEP * (abs(value) or 1.0)
        yield Candidate("constant", name, value, step, partial(constant, name, value), shifts_phase=True)


def _scale_pair(run: Run, excess: float) -> Run:
    return replace(run, series=replace(run.series, pair=run.series.pair * (1 + excess)))


def _clock_guess(run: Run) -> float:
    """From R' = 2M by the trapezoid rule, which needs no model; zero unless that shows a gross error."""
    spread, moment, _ = run.series.totals / run.series.totals[0].max()
    given = (moment[:-1] + moment[1:]) * np.diff(run.series.time)
    ratio = float(np.diff(spread) @ given / (given @ given)) if given.any() else 1.0
    return ratio - 1 if ratio > 0 and abs(ratio - 1) > _GROSS_CLOCK_ERROR else 0.0


def _stretch_time(run: Run, excess: float) -> Run:
    if excess <= -1:
        raise InputError("time cannot run backwards")
    return replace(run, series=replace(run.series, time=run.series.time * (1 + excess)))


def _advance(linear_forces: bool, run: Run, lag: float) -> Run:
    return replace(run, series=advance_velocities(run, lag, linear_forces))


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
