"""Fit the unknown moments of a beam whose pair force depends on them, by Gauss and Newton's method."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from icheck._arrays import Bools, Floats
from icheck._factors import FACTORS
from icheck._methods.transport import moments
from icheck._methods.transport.completion import corrections, unknown_directions
from icheck._methods.transport.envelope import forcings
from icheck._methods.transport.nodes import KICK_ERROR, Nodes
from icheck._methods.transport.placed import PlacedRun
from icheck._methods.transport.prediction import Prediction, nonlinear_gains, predict, slopes_of
from icheck._methods.transport.scales import BeamScales
from icheck._methods.transport.shapes import Shapes
from icheck._methods.transport.single import checked_entries, fit_weights

_MOST_FITS = 6
# Changes of the moments, over their sizes: one that is not worth making, and the last one of a full and a rough fit.
_EXACT, _SETTLED, _ROUGHLY = 1e-9, 1e-4, 1e-2


@dataclass(frozen=True)
class MomentFit:
    """A run whose unknown moments have been fitted.

    Attributes:
        states: (R, 27).
        gains, unseen: (I, 27): what nonlinear elements add to each prediction, and a bound on the error of that.
        laws: (I, 27): each row less its prediction and its gain.
        slopes: As for `corrections`; None if nothing was fitted.
    """

    states: Floats
    predicted: Prediction
    gains: Floats
    unseen: Floats
    laws: Floats
    slopes: Floats | None


def fit_moments(
    placed: PlacedRun,
    scales: BeamScales,
    nodes: list[Nodes],
    phases: Floats,
    shapes: Shapes,
    is_judged: Bools,
    guess: Floats | None,
) -> MomentFit:
    """From a `guess` (R, 27), a rough fit will do. `phases` is as for `Shapes`."""
    law, unknown = placed.space_charge, np.isnan(placed.run.states)
    assert law is not None
    states, slopes = np.where(unknown, 0.0 if guess is None else guess, placed.run.states), None
    fits = unknown[:, moments.MOMENTS].any() * _MOST_FITS
    while True:
        predicted = predict(placed, law, nodes, states, placed.splitting)
        gains, unseen = nonlinear_gains(placed, scales, states, predicted.matrices, phases)
        laws = states[1:] - predicted.states - gains
        if not fits:
            break
        rest = laws - np.einsum(
            "in,ink->ik", shapes.mean_virial, predicted.responses[:, : shapes.virial.shape[1]]
        )
        weigh = partial(_weights, placed, scales, predicted, unseen, is_judged)
        level = _level(weigh(KICK_ERROR), rest / scales.units[1:], is_judged & (placed.paths > 0))
        slopes = slopes_of(placed, law, nodes, states, unknown_directions(unknown), scales)
        added = corrections(states, unknown, rest, slopes, scales.sizes, weigh(level), level)
        if (change := np.abs(added / scales.units).max()) < _EXACT:
            break
        states, fits = states + added, (fits - 1) * (change > (_SETTLED if guess is None else _ROUGHLY))
    return MomentFit(states, predicted, gains, unseen, laws, slopes)


def _weights(
    placed: PlacedRun,
    scales: BeamScales,
    predicted: Prediction,
    unseen: Floats,
    is_judged: Bools,
    level: float,
) -> Floats:
    """(I, 21, 21), for `corrections`. A residual that the force beyond the ellipsoid's could leave counts for little.

    `level` is what is typically left of the other laws.
    """
    law = placed.space_charge
    assert law is not None
    counts = is_judged[:, None] & checked_entries(placed)
    plain = fit_weights(unseen, scales.units, counts, level)[..., None] * np.eye(21)
    if law.is_envelope:
        return plain
    free = (
        FACTORS.transport.typical_rest
        / level
        * (predicted.responses / scales.units[1:, None])[..., moments.MOMENTS]
    )
    basis, count = forcings(law.dimension)
    free[:, count:] *= scales.pair_rates[1:, None, None]
    # Where the data has the moments that a forcing moves, their laws are tests. A fault must not bend the fit.
    lacking = np.isnan(placed.run.states[:, moments.ENTRY]).any(axis=0) * basis
    free[:, np.asarray(~lacking.any(axis=(1, 2)))] *= FACTORS.transport.tested_freedom
    free = np.nan_to_num(free, posinf=0.0, neginf=0.0) @ plain
    _, values, axes = np.linalg.svd(free)
    axes[:, : len(basis)] /= np.hypot(1.0, values)[..., None]
    return np.asarray(axes @ plain)


def _level(weights: Floats, relative: Floats, counted: Bools) -> float:
    """What is typically left of the laws without a pair term, as by a code's long slices. The fit must not chase it."""
    left = weights @ np.nan_to_num(relative, posinf=0.0, neginf=0.0)[:, moments.MOMENTS, None]
    return float(
        np.clip(np.median(np.linalg.norm(left[counted], axis=1)) if counted.any() else 0.0, KICK_ERROR, 1.0)
    )
