"""`Monitor`: check a code from inside, with no dump."""

import math
from array import array

import numpy as np
from numpy.typing import ArrayLike

from icheck._api.inputs import (
    DEFAULT_ODE_TOLERANCE,
    check_ode_tolerance,
    choose_tolerance,
)
from icheck._api.models import ModelLike, given_model
from icheck._api.reporting import build_report, judge_reduction
from icheck._arrays import Floats
from icheck._effort import Effort
from icheck._errors import InputError
from icheck._input.records import Frame
from icheck._report.report import Report
from icheck._sums.from_frames import Reducer
from icheck._sums.kept import Keeper
from icheck._sums.series import Series, concatenate
from icheck._sums.streaming import Reduction
from icheck._sums.timeline import in_window

_ROWS_PER_BLOCK = 256  # single rows are joined, since each has the overhead of a dozen arrays


class Monitor:
    """Fed with frames by a running code. It keeps a few sums for each, and the particles of a bounded sample.

    Args:
        model: A `Model`, a dict of its tables, or the path of a model.toml.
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
        check_ode_tolerance(ode_tolerance)
        self._stated = given_model(model)
        self._tolerance = choose_tolerance(tolerance, self._stated.model)
        self._ode_tolerance = ode_tolerance
        self._effort = Effort(replay, replay_budget)
        self._reducer: Reducer | None = None
        self._keeper = Keeper(0.0)
        self._notes: list[str] = []
        self._parts: list[Series] = []
        self._count = 0
        self._numbers = array("q")  # of the frames that count, among all that were added

    def add(
        self,
        t: float,
        positions: ArrayLike,
        velocities: ArrayLike,
        masses: ArrayLike | None = None,
        charges: ArrayLike | None = None,
    ) -> None:
        """Take the particles at time `t`: positions and velocities (N, D), or (N,) in one dimension.

        Masses and charges are (N,) or one number; leave them out if the model has them.
        """
        x, v = _numbers(positions, "positions"), _numbers(velocities, "velocities")
        if x.ndim == v.ndim == 1:
            x, v = x[:, None], v[:, None]
        if x.shape != v.shape or x.ndim != 2 or not 1 <= x.shape[1] <= 3:
            raise InputError(
                f"positions have shape {x.shape} and velocities {v.shape}. Both must be (N, D), with D from 1 to 3."
            )
        if not math.isfinite(t):
            raise InputError(f"t is {t}. It must be a finite number.")
        frame = Frame(
            time=float(t),
            positions=x,
            velocities=v,
            masses=_per_particle(masses, "masses", len(x)),
            charges=_per_particle(charges, "charges", len(x)),
        )
        self._count += 1
        if not in_window(np.asarray(frame.time), self._stated.model.check):
            return
        if self._reducer is None:
            self._reducer, self._notes = Reducer.starting_at(frame, self._stated.model, self._tolerance)
            self._keeper = self._reducer.keeper(frame, self._effort)
        self._parts += [sums for _, sums in self._reducer.reduce([(self._count - 1, frame)], self._keeper)]
        self._numbers.append(self._count - 1)
        if len(self._numbers) % _ROWS_PER_BLOCK == 0:
            self._parts[-_ROWS_PER_BLOCK:] = [concatenate(self._parts[-_ROWS_PER_BLOCK:])]

    def report(self, tolerance: float | None = None) -> Report:
        """Judge the frames so far. More can be added afterwards."""
        if not self._parts:
            raise InputError(
                "the monitor has no frames yet. Call add() at least twice, and best about 32 times a drive period."
            )
        model = self._stated.model
        tolerance = choose_tolerance(self._tolerance if tolerance is None else tolerance, model)
        reduction = Reduction(
            concatenate(self._parts), self._notes, snapshots=self._keeper.by_row(np.array(self._numbers))
        )
        origin = {
            "data": "a running code",
            "format": "monitor",
            "files": 0,
            "model_source": self._stated.source,
            "ode_tolerance": self._ode_tolerance,
        }
        judgement = judge_reduction(reduction, model, tolerance, self._ode_tolerance, self._effort)
        return build_report(judgement, reduction, origin)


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
