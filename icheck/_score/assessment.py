"""The score and floor of one stretch of constant population."""

from dataclasses import dataclass, replace

import numpy as np

from icheck._arrays import Floats
from icheck._auxiliary.completion import prepare
from icheck._auxiliary.invariants import Invariants
from icheck._interpolation.picture import Run
from icheck._model.physics import Deviation, build_physics
from icheck._model.schema import Model
from icheck._ode.refinement import UnresolvedError
from icheck._score.floor import error_bands

_CLEAR_MARGIN = 4.0  # floors; picking the best of many stopping points must not pick a fluke
_TABLE_SAFETY = 2.0


@dataclass(frozen=True)
class Assessment:
    """Attributes:
    run: The stretch as it was stored.
    curves: (F, 4): the signed, normalised deviations of the three invariants and the energy balance.
    band: (F, 4): their uncertainty.
    floor_parts: What each cause alone would make the floor.
    """

    run: Run
    invariants: Invariants
    curves: Floats
    band: Floats
    floor_parts: dict[str, float]

    @property
    def score(self) -> float:
        return float(np.abs(self.curves).max())

    @property
    def floor(self) -> float:
        return _floor(self.curves, self.band)

    def running(self) -> tuple[Floats, Floats]:
        """(F,) each: the score and the floor of the run up to each dump."""
        size = np.abs(self.curves)
        score, highest, lowest = (
            np.maximum.accumulate(part.max(axis=1)) for part in (size, size + self.band, size - self.band)
        )
        return score, np.maximum(highest - score, score - np.maximum(lowest, 0))

    def failing_start(self, tolerance: float) -> "Assessment | None":
        """The longest start of the stretch that fails beyond doubt, if there is one."""
        score, floor = self.running()
        failing = np.flatnonzero(score - _CLEAR_MARGIN * floor > tolerance)
        if not len(failing):
            return None
        rows = failing[-1] + 1
        parts = {cause: min(part, float(floor[rows - 1])) for cause, part in self.floor_parts.items()}
        return replace(self, curves=self.curves[:rows], band=self.band[:rows], floor_parts=parts)


def assess(run: Run, model: Model, rounding: float) -> Assessment:
    """Raises `UnresolvedError` if the dumps are too far apart for a score to be worked out."""
    with np.errstate(all="ignore"):
        invariants = Invariants.of(prepare(run, model.time.velocity_lag))
        curves = invariants.curves()
        band, parts = np.zeros_like(curves), {}
        for cause, part in error_bands(invariants, curves, rounding):
            band += part
            parts[cause] = _floor(curves, part)
        if model.focusing and model.focusing.table and model.focusing.interpolation is None:
            # The rows sample a smooth k(t). Another spline shows how well they pin it down.
            physics = build_physics(model, run.physics.axes, Deviation(table_degree=5))
            other = Invariants.of(replace(invariants.run, physics=physics)).curves()
            part = _TABLE_SAFETY * np.abs(other - curves)
            band += part
            parts["focusing_table"] = _floor(curves, part)
    if not (np.isfinite(curves).all() and np.isfinite(band).all()):
        raise UnresolvedError
    return Assessment(run, invariants, curves, band, parts)


def _floor(curves: Floats, band: Floats) -> float:
    """How far the largest deviation can move, up or down, if each point moves within its band."""
    size = np.abs(curves)
    score = size.max()
    return float(max((size + band).max() - score, score - max((size - band).max(), 0.0)))
