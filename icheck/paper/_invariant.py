"""The invariant for any initial values of f₂, from the checker's linear equation."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from icheck._api.models import ModelLike
from icheck._arrays import Floats
from icheck._methods.interpolation.laws.completion import dump_times
from icheck._methods.interpolation.laws.invariants import InvariantCurves
from icheck.paper._runs import finite, solved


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
        return Auxiliary(basis).solution(start)


class Auxiliary:
    """All solutions of a run's auxiliary equation."""

    def __init__(self, basis: InvariantCurves) -> None:
        self._basis = basis
        self.friction: Floats = self._basis.at_dumps.friction
        self.damping: Floats = np.append(0.0, np.cumsum(self._basis.intervals.damping))  # F(t)

    def multipliers(self, start: Floats) -> Floats:
        """(3,): the first λ, for the first (f₂, f₂', f₂'')."""
        mixture = self._mixture(start)
        mixture[2] += start[0] * self._basis.at_dumps.mean_potential[0]
        return mixture

    def _mixture(self, start: Floats) -> Floats:
        return np.array([start[0], -start[1] / 2, (start[2] + self.friction[0] * start[1]) / 4])

    def solution(self, start: Floats) -> Invariant:
        basis = self._basis
        y, potential = basis.stretch.series.sums.balances().T, basis.at_dumps.mean_potential
        with np.errstate(over="ignore", invalid="ignore"):  # f₂ may grow without bound
            weights = self._mixture(start) * np.exp(basis.log_size[:3].T)
            value = self.multipliers(start) @ y[0] + (weights * basis.curves()[:3].T).sum(axis=1)
            undamped = np.einsum("fj,jkf->kf", weights, basis.multipliers[:3]) * np.exp(-2 * self.damping)
            f2, slope = undamped[0], -2 * undamped[1]
            curvature = 4 * (undamped[2] - f2 * potential) - self.friction * slope
        hamiltonian = np.exp(self.damping) * (y[:, 0] + potential * y[:, 2])
        return Invariant(dump_times(basis.stretch), f2, slope, curvature, value, hamiltonian)
