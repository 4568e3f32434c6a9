"""`Monitor`: check a code from inside, with no dump."""

import ctypes
import math
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from icheck._api.checking import check
from icheck._api.models import ModelLike, given_model
from icheck._api.routes import Collector, route_of
from icheck._arrays import Floats
from icheck._effort import Effort
from icheck._errors import InputError
from icheck._input.contract import MomentReader, Reader
from icheck._input.opening import open_data, reader_for
from icheck._input.records import Frame
from icheck._report.report import Report
from icheck._verdict.options import DEFAULT_ODE_TOLERANCE, CheckOptions, choose_tolerance

_MOST_NOTES = 50  # a reader may have a new one for every frame


class Monitor:
    """Fed with frames by a running code. It keeps a few sums for each, and the particles of a bounded sample.

    Args:
        model: As for `validate`: also a deck, or a code's own object, such as a REBOUND simulation or an Xsuite line.
        tolerance, ode_tolerance, replay, replay_budget: As for `validate`.
    """

    def __init__(
        self,
        model: ModelLike,
        tolerance: float | None = None,
        *,
        ode_tolerance: float = DEFAULT_ODE_TOLERANCE,
        replay: str = "auto",
        replay_budget: float | None = None,
    ) -> None:
        self._given, self._stated = model, given_model(model)
        tolerance = choose_tolerance(tolerance, self._stated.model)
        self._options = CheckOptions(tolerance, ode_tolerance, Effort(replay, replay_budget))
        self._collector: Collector | None = None
        self._taker: Reader | None = None  # kept, so that it can compare an object with its former self
        self._notes: list[str] = []

    def add(
        self,
        t: Any,
        positions: ArrayLike | None = None,
        velocities: ArrayLike | None = None,
        masses: ArrayLike | None = None,
        charges: ArrayLike | None = None,
    ) -> None:
        """Take the particles at time `t`: positions and velocities (N, D), or (N,) in one dimension.

        Masses and charges are (N,) or one number; leave them out if the model has them.

        Or give one argument alone: a code's own object, such as a REBOUND simulation or an Xsuite monitor, or any
        particles that `validate` takes. The object is read at once, and is not changed.
        """
        if all(each is None for each in (positions, velocities, masses, charges)) and not isinstance(t, Real):
            reader = self._reader_of(t)
        else:
            reader = reader_for([_frame(t, positions, velocities, masses, charges)], self._stated.model)
        if isinstance(reader, MomentReader):
            raise InputError(
                "a monitor takes particles, and this is a table of moments. Give it to validate()."
            )
        model = self._stated.model
        self._collector = self._collector or route_of(model).collector(model, self._options)
        self._collector.take(reader)
        self._notes = list(dict.fromkeys(self._notes + reader.notes))[:_MOST_NOTES]

    def _reader_of(self, data: Any) -> Reader:
        dataset = open_data([data] if isinstance(data, Frame) else data)
        if dataset.held is None:
            return dataset.reader(self._stated.model)
        if _is_same(data, self._given):
            self._follow_the_model()
        if type(self._taker) is not dataset.reader_class or self._taker is None:
            self._taker = dataset.reader_class([], self._stated.model)
        self._taker.held = data
        return self._taker

    def _follow_the_model(self) -> None:
        """A simulation may be set up after its monitor is made, and may gain a force as it runs."""
        now = given_model(self._given).whose("own")
        self._stated = now if self._collector is None else self._stated.also_lacking(now.model)

    def report(self, tolerance: float | None = None) -> Report:
        """Judge the frames so far. More can be added afterwards."""
        if self._collector is None:
            raise InputError(
                "the monitor has no frames yet. Call add() at least twice, and best about 32 times a drive period."
            )
        options = self._options
        if tolerance is not None:
            options = replace(options, tolerance=choose_tolerance(tolerance, self._stated.model))
        origin = {"data": "a running code", "format": "monitor", "files": 0}
        return check(self._collector.reduction(self._notes), self._stated, options, origin).report


def _is_same(first: Any, second: Any) -> bool:
    """A callback from C gets a new Python object for the same structure."""
    are_views = isinstance(first, ctypes.Structure) and isinstance(second, ctypes.Structure)
    return first is second or (are_views and ctypes.addressof(first) == ctypes.addressof(second))


def _frame(
    t: Any,
    positions: ArrayLike | None,
    velocities: ArrayLike | None,
    masses: ArrayLike | None,
    charges: ArrayLike | None,
) -> Frame:
    if positions is None or velocities is None:
        raise InputError("add() needs positions and velocities after the time, or a code's own object alone.")
    x, v = _numbers(positions, "positions"), _numbers(velocities, "velocities")
    if x.ndim == v.ndim == 1:
        x, v = x[:, None], v[:, None]
    if x.shape != v.shape or x.ndim != 2 or not 1 <= x.shape[1] <= 3:
        raise InputError(
            f"positions have shape {x.shape} and velocities {v.shape}. Both must be (N, D), with D from 1 to 3."
        )
    if not math.isfinite(t):
        raise InputError(f"t is {t}. It must be a finite number.")
    return Frame(
        time=float(t),
        positions=x,
        velocities=v,
        masses=_per_particle(masses, "masses", len(x)),
        charges=_per_particle(charges, "charges", len(x)),
    )


def _numbers(values: ArrayLike, name: str) -> Floats:
    try:
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers ({error}).") from None


def _per_particle(values: ArrayLike | None, name: str, count: int) -> Floats | None:
    if values is None:
        return None
    numbers = _numbers(values, name)
    if numbers.shape not in ((), (count,)):
        raise InputError(
            f"{name} has shape {numbers.shape}. It must be one number, or one for each of {count}."
        )
    return numbers
