"""Fit the unknown moments of a beam whose pair force depends on them, by Gauss and Newton's method."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from icheck._arrays import Bools, Floats
from icheck._methods.transport import moments
from icheck._methods.transport.completion import corrections, open_units
from icheck._methods.transport.envelope import forcings
from icheck._methods.transport.images import Images, images_of, nonlinear_gains, slopes_of
from icheck._methods.transport.nodes import Nodes
from icheck._methods.transport.placed import PlacedRun
from icheck._methods.transport.scales import BeamScales
from icheck._methods.transport.shapes import Shapes
from icheck._methods.transport.single import checked_entries, fit_weights

_SHARPEST = 1e-6  # the least that is left of the laws without a pair term
_MOST_FITS = 6
_EXACT, _SETTLED, _ROUGHLY = 1e-9, 1e-4, 1e-2  # changes of the moments, over their sizes
_UNKNOWN_FORCE = 0.05  # of tr V: a typical entry of what the ellipsoid leaves out
_QUITE_FREE = 100.0  # times that


@dataclass(frozen=True)
class Completed:
    """Attributes:
    laws: (I, 27): each row less its image, and less `gains`: what nonlinear elements add, to within `unseen`.
    slopes: As for `corrections`; None if nothing was fitted.
    """

    states: Floats
    images: Images
    gains: Floats
    unseen: Floats
    laws: Floats
    slopes: Floats | None


def completed(
    placed: PlacedRun,
    scales: BeamScales,
    nodes: list[Nodes],
    phases: Floats,
    shapes: Shapes,
    is_judged: Bools,
    guess: Floats | None,
) -> Completed:
    """From a `guess`, a rough fit will do."""
    law, unknown = placed.space_charge, np.isnan(placed.run.states)
    assert law is not None
    states, slopes = np.where(unknown, 0.0 if guess is None else guess, placed.run.states), None
    fits = unknown[:, moments.MOMENTS].any() * _MOST_FITS
    while True:
        images = images_of(placed, law, nodes, states, placed.splitting)
        gains, unseen = nonlinear_gains(placed, scales, states, images.matrices, phases)
        laws = states[1:] - images.states - gains
        if not fits:
            break
        rest = laws - np.einsum(
            "in,ink->ik", shapes.mean_virial, images.responses[:, : shapes.virial.shape[1]]
        )
        weigh = partial(_weights, placed, scales, images, unseen, is_judged)
        level = _level(weigh(_SHARPEST), rest / scales.units[1:], is_judged & (placed.paths > 0))
        slopes = slopes_of(placed, law, nodes, states, open_units(unknown), scales)
        added = corrections(states, unknown, rest, slopes, scales.sizes, weigh(level), level)
        if (change := np.abs(added / scales.units).max()) < _EXACT:
            break
        states, fits = states + added, (fits - 1) * (change > (_SETTLED if guess is None else _ROUGHLY))
    return Completed(states, images, gains, unseen, laws, slopes)


def _weights(
    placed: PlacedRun, scales: BeamScales, images: Images, unseen: Floats, is_judged: Bools, level: float
) -> Floats:
    """A residual that the rest of the pair force could leave counts for little in the fit of the unknown moments."""
    law = placed.space_charge
    assert law is not None
    counts = is_judged[:, None] & checked_entries(placed)
    plain = fit_weights(unseen, scales.units, counts, level)[..., None] * np.eye(21)
    if law.is_envelope:
        return plain
    free = _UNKNOWN_FORCE / level * (images.responses / scales.units[1:, None])[..., moments.MOMENTS]
    basis, count = forcings(law.dimension)
    free[:, count:] *= scales.pair_rates[1:, None, None]
    # Where the data has the moments that a forcing moves, their laws are tests. A fault must not bend the fit.
    lacking = np.isnan(placed.run.states[:, moments.ENTRY]).any(axis=0) * basis
    free[:, np.asarray(~lacking.any(axis=(1, 2)))] *= _QUITE_FREE
    free = np.nan_to_num(free, posinf=0.0, neginf=0.0) @ plain
    _, values, axes = np.linalg.svd(free)
    axes[:, : len(basis)] /= np.hypot(1.0, values)[..., None]
    return np.asarray(axes @ plain)


def _level(weights: Floats, relative: Floats, counted: Bools) -> float:
    """What is typically left of the laws without a pair term, as by a code's long slices. The fit must not chase it."""
    left = weights @ np.nan_to_num(relative, posinf=0.0, neginf=0.0)[:, moments.MOMENTS, None]
    return float(
        np.clip(np.median(np.linalg.norm(left[counted], axis=1)) if counted.any() else 0.0, _SHARPEST, 1.0)
    )
