"""The score and floor of one stretch of constant population."""

from dataclasses import dataclass, replace

import numpy as np

from icheck._arrays import Floats
from icheck._between.interpolant import Run
from icheck._between.stencils import POINTS
from icheck._laws.completion import prepare
from icheck._laws.invariants import Invariants
from icheck._model.physics import Deviation, build_physics
from icheck._model.schema import Model
from icheck._numerics.jit import both
from icheck._numerics.ode.refinement import UnresolvedError
from icheck._verdict.floor import ErrorBands
from icheck._verdict.peaks import between_dumps, largest_curve

_BEYOND_DOUBT = 3.0  # bands; the best of many dumps must not be a fluke
_LINEAR_MARGIN = 10.0
_STROBOSCOPIC = 0.35  # of the drive unseen; the true score can then be too far above for a fail to state
_TABLE_SAFETY = 2.0


@dataclass(frozen=True)
class Assessment:
    """A stretch, judged.

    Attributes:
        run: The stretch as it was stored.
        curves: (F, 4): the signed, normalised deviations of the three invariants and the energy balance.
        scores, floors: (F,): those of the run up to each dump.
        proofs: (F,): a score that the run has exceeded beyond doubt by each dump.
        least: The lowest that the score can be, allowing also for close encounters between the dumps.
        floor_parts: What each cause alone would make the floor.
    """

    run: Run
    invariants: Invariants
    curves: Floats
    scores: Floats
    floors: Floats
    proofs: Floats
    least: float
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
        errors = ErrorBands(invariants, curves, rounding)
        bands, between = both(errors.by_cause, lambda: between_dumps(invariants, curves))
        (higher, lower), encounters = between, errors.encounters()
        if model.focusing and model.focusing.table and model.focusing.interpolation is None:
            # The rows sample a smooth k(t). Another spline shows how well they pin it down.
            physics = build_physics(model, run.physics.axes, Deviation(table_degree=5))
            other = Invariants.of(replace(invariants.run, physics=physics)).curves()
            bands["focusing_table"] = _TABLE_SAFETY * np.maximum.accumulate(np.abs(other - curves))
        band, size = np.asarray(sum(bands.values())), np.abs(curves)
        scores = _running_largest(size)

        def floors(above: Floats, below: Floats) -> Floats:
            """How far the largest deviation can move if each point moves within its band."""
            lowest = np.maximum(_running_largest(size - below), 0)
            return np.asarray(np.maximum(_running_largest(size + above) - scores, scores - lowest))

        total = floors(band + higher, band + lower)
        if not np.isfinite(total[-1]):
            raise UnresolvedError
        parts = {cause: floors(part, part)[-1] for cause, part in bands.items() if cause != "sampling"}
        parts = {"sampling": floors(bands["sampling"] + higher, bands["sampling"] + lower)[-1], **parts}
        least = float(largest_curve(size - lower - band - encounters).max())
        proofs = size - lower - encounters - _BEYOND_DOUBT * _widest_so_far(band)
        if run.is_linear and invariants.intervals.unseen_drive.mean() < _STROBOSCOPIC:
            # A sound run would then give no error at all from sampling, so that band is itself a sign of the fault.
            others = _widest_so_far(band - bands["sampling"])
            linear = (size - lower) / _LINEAR_MARGIN - _BEYOND_DOUBT * others
            if linear.max() > max(proofs.max(), 0.0):
                proofs = np.fmax(proofs, linear - _BEYOND_DOUBT * errors.noise_response.max())
    floor_parts = {cause: float(part) for cause, part in parts.items()}
    return Assessment(run, invariants, curves, scores, total, _running_largest(proofs), least, floor_parts)


def _widest_so_far(band: Floats) -> Floats:
    """(F, 1): of any curve, up to the last dump that a stencil reaches. One band alone can be small by chance."""
    widest = _running_largest(band)
    return np.asarray(widest[np.minimum(np.arange(len(band)) + POINTS // 2, len(band) - 1), None])


def _running_largest(curves: Floats) -> Floats:
    return np.asarray(np.maximum.accumulate(largest_curve(curves)))
