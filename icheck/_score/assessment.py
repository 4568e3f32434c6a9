"""The score and floor of one stretch of constant population."""

from dataclasses import dataclass, replace

import numpy as np

from icheck._arrays import Floats
from icheck._auxiliary.completion import prepare
from icheck._auxiliary.invariants import Invariants
from icheck._interpolation.picture import Run
from icheck._jit import both
from icheck._model.physics import Deviation, build_physics
from icheck._model.schema import Model
from icheck._ode.refinement import UnresolvedError
from icheck._score.floor import ErrorBands
from icheck._score.peaks import between_dumps, largest_curve

_BEYOND_DOUBT = 3.0  # bands; the best of many dumps must not be a fluke
_TABLE_SAFETY = 2.0


@dataclass(frozen=True)
class Assessment:
    """A stretch, judged.

    Attributes:
        run: The stretch as it was stored.
        curves: (F, 4): the signed, normalised deviations of the three invariants and the energy balance.
        scores, floors: (F,): those of the run up to each dump.
        proofs: (F,): a score that the run has exceeded beyond doubt by each dump.
        floor_parts: What each cause alone would make the floor.
    """

    run: Run
    invariants: Invariants
    curves: Floats
    scores: Floats
    floors: Floats
    proofs: Floats
    floor_parts: dict[str, float]

    @property
    def score(self) -> float:
        return float(self.scores[-1])

    @property
    def floor(self) -> float:
        return float(self.floors[-1])


def assess(run: Run, model: Model, rounding: float) -> Assessment:
    """Raises `UnresolvedError` if the dumps are too far apart for a score to be worked out."""
    with np.errstate(all="ignore"):
        invariants = Invariants.of(prepare(run))
        curves = invariants.curves()
        bands, between = both(
            ErrorBands(invariants, rounding).by_cause, lambda: between_dumps(invariants, curves)
        )
        higher, lower = between
        if model.focusing and model.focusing.table and model.focusing.interpolation is None:
            # The rows sample a smooth k(t). Another spline shows how well they pin it down.
            physics = build_physics(model, run.physics.axes, Deviation(table_degree=5))
            other = Invariants.of(replace(invariants.run, physics=physics)).curves()
            bands["focusing_table"] = _TABLE_SAFETY * np.maximum.accumulate(np.abs(other - curves))
        band, size = np.asarray(sum(bands.values())), np.abs(curves)
        scores = _running_largest(size)

        def floors(above: Floats, below: Floats) -> Floats:
            """How far the largest deviation can move if each point moves within its band."""
            least = np.maximum(_running_largest(size - below), 0)
            return np.asarray(np.maximum(_running_largest(size + above) - scores, scores - least))

        total = floors(band + higher, band + lower)
        if not np.isfinite(total[-1]):
            raise UnresolvedError
        parts = {cause: floors(part, part)[-1] for cause, part in bands.items() if cause != "sampling"}
        parts = {"sampling": floors(bands["sampling"] + higher, bands["sampling"] + lower)[-1], **parts}
    proofs = _running_largest(size - lower - _BEYOND_DOUBT * band)
    return Assessment(run, invariants, curves, scores, total, proofs, {k: float(v) for k, v in parts.items()})


def _running_largest(curves: Floats) -> Floats:
    return np.asarray(np.maximum.accumulate(largest_curve(curves)))
