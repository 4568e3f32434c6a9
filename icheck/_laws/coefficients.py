"""The matrix A of y' = A y, whose adjoint is the auxiliary equation.

A holds ratios to R. Where R nears zero they are taken with care, so that A y can fall short of the
laws' rates. That remainder is integrated along, which keeps the invariants exact for any A.
"""

from dataclasses import dataclass

import numpy as np

from icheck._arrays import Floats
from icheck._between.fields import Fields
from icheck._between.interpolant import Run
from icheck._between.state import State
from icheck._laws.laws import Laws
from icheck._model.expressions.tree import evaluate
from icheck._sums.series import Series

_GUARD = 1e-7  # of R nearby; below this the ratios are rounded off
_NEAR_ORIGIN = 1e-3  # of the largest R
_SINGULAR_GUARD = 0.1  # of the mean R


@dataclass(frozen=True)
class Ratios:
    """How the ratios to R are taken in a run.

    Attributes:
        tabulated: They are formed at the dumps and interpolated. That suits one particle on a line,
            for which they stay smooth as it passes the origin.
        guard: If not zero, the run passes near an origin where they have a pole, and they are rounded
            off below this R. f₂ is then not the paper's, which has no finite value there.
    """

    tabulated: bool
    guard: float

    @classmethod
    def of(cls, run: Run) -> "Ratios":
        series, physics = run.series, run.physics
        spread, moment, speed = series.totals
        # R at the closest approach in free flight, if that falls within the next interval.
        flight = np.clip(-moment / np.where(speed > 0, speed, 1.0), 0, np.append(np.diff(series.time), 0))
        closest = spread + flight * (2 * moment + flight * speed)
        if closest.min() > _NEAR_ORIGIN * spread.max():
            return cls(tabulated=False, guard=0.0)
        probe, axes = series.layout.probe, len(physics.axes)
        origin = physics.variables(series.time[:64, None], 0 * probe[:, :axes], *probe[:, axes:].T)
        terms = series.layout.summed_terms(physics)
        at_origin = (evaluate(part, origin) for term in terms for part in (term.shape, *term.gradient))
        if any((np.isfinite(values) & (values != 0)).any() for values in at_origin):
            return cls(tabulated=False, guard=_SINGULAR_GUARD * float(spread.mean()))
        return cls(tabulated=bool(terms) and axes == 1 and series.count[0] == 1, guard=0.0)

    def table(self, series: Series) -> Floats:
        """(F, 3 J): what each term, for unit drive, adds to V/R, A₁₃ and A₂₃. No columns unless tabulated."""
        if not self.tabulated:
            return np.empty((len(series), 0))
        _, moment, spread = series.balances().T
        away = spread > 1e-14 * spread.max()
        value, power, virial = series.terms[away].T / spread[away]
        ratios = np.concatenate([value, 2 * value * moment[away] / spread[away] - power, -virial])
        if not away.any():
            return np.zeros((len(series), len(ratios)))
        return np.array([np.interp(series.time, series.time[away], ratio) for ratio in ratios]).T

    def matrix(self, state: State, fields: Fields, laws: Laws, nearby: Floats) -> Floats:
        """(3, 3, ...): A. `nearby` is the size of R around each time; `table` ends `state.extras`."""
        _, moment, spread = laws.y
        guard = np.maximum(_GUARD * nearby, max(self.guard, np.finfo(float).tiny))
        inverse = 1 / np.hypot(spread, guard)
        shares = np.abs(state.moments[:, :, 0]) + np.finfo(float).tiny
        mean_stiffness = (fields.stiffness * (shares / shares.sum(axis=(0, 1)))).sum(axis=(0, 1))
        anisotropy = ((mean_stiffness - fields.stiffness) * state.moments[:, :, 1]).sum(axis=(0, 1))
        if self.tabulated:
            table = state.extras[-3 * len(fields.strengths) :].reshape(3, *fields.strengths.shape)
            potential, power, virial = (table * fields.strengths).sum(axis=1)
        else:
            potential = (fields.strengths * state.terms[:, 0]).sum(axis=0) * inverse
            power = (laws.term_power.sum(axis=0) + 2 * potential * moment) * inverse
            virial = laws.term_virial.sum(axis=0) * inverse
        matrix = np.zeros((3, 3, *spread.shape))
        matrix[0, 0] = -2 * fields.friction
        matrix[0, 1] = -mean_stiffness - 2 * potential
        matrix[0, 2] = (anisotropy + 2 * fields.friction * state.energy) * inverse + power
        matrix[1, 0] = matrix[2, 1] = 2.0
        matrix[1, 1] = -fields.friction
        matrix[1, 2] = (
            (laws.magnetic_virial + state.virial - 2 * state.energy) * inverse + virial - mean_stiffness
        )
        return matrix
