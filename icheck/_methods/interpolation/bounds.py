"""Bounds on the true score of some figures, from the bands of all the sources of error."""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from icheck._arrays import Floats
from icheck._methods.interpolation.between.stencils import NEIGHBOURS, POINTS
from icheck._methods.interpolation.errors.approximations import approximation_errors, lag_errors
from icheck._methods.interpolation.errors.encounters import encounter_errors
from icheck._methods.interpolation.errors.peaks import between_dumps
from icheck._methods.interpolation.errors.precision import amplified_rounding, precision_error
from icheck._methods.interpolation.errors.sampling import DOUBT, end_error, interpolation_error
from icheck._methods.interpolation.errors.stroboscope import hidden_error
from icheck._methods.interpolation.errors.thin_planes import dilution, leak_error
from icheck._methods.interpolation.laws.figures import PARTS, Figures
from icheck._methods.interpolation.laws.invariants import CURVES
from icheck._model.schema import Model
from icheck._numerics.blocks import by_blocks, by_columns, running_max
from icheck._numerics.ode.refinement import UnresolvedError

LINEAR_MARGIN = 16.0

Bands = tuple[Floats | float, ...]  # to be added up; each is like the curves, or the same for all of them


@dataclass(frozen=True)
class Bounds:
    """Attributes:
    scores, lows, highs: (F,): the score up to each dump, and the bounds on it.
    curve_lows, curve_doubts: (4 + L,): the lower bound on each curve's largest size, and its widest band.
    floor_parts: How far each cause alone would move the score.
    sampling_error: The most that interpolation can fake.
    """

    scores: Floats
    lows: Floats
    highs: Floats
    curve_lows: Floats
    curve_doubts: Floats
    floor_parts: dict[str, float]
    sampling_error: float


class Seam:
    """The invariants keep every error that they ever took in. So a part's bands go on from those of the part before."""

    def __init__(self) -> None:
        self._widths: list[Floats] = []

    def lacking(self, figures: Figures, own: slice, *sides: Bands) -> list[Floats | float]:
        """What to add to the bands of each side, in the next part of a run, whose dumps are `own`."""
        shape, ends = figures.sizes.shape, [own.start, min(own.stop, len(figures.stretch.series) - 1)]
        widths = np.array(
            [sum(np.broadcast_to(band, shape)[:CURVES, ends] for band in side) for side in sides]
        )
        lacking = np.zeros((len(sides), shape[0], 1))
        if self._widths:
            lacking[:, :CURVES, 0] = np.maximum(self._widths - widths[..., 0], 0.0)
        self._widths = list(widths[..., 1] + lacking[:, :CURVES, 0])
        return [side if side.any() else 0.0 for side in lacking]


def bounds_of(figures: Figures, model: Model, every_step: bool, own: slice, seam: Seam) -> Bounds:
    """For the dumps `own`. Raises `UnresolvedError` if there is no upper bound."""
    stretch, size, scores = figures.stretch, figures.sizes, running_max(figures.largest[own].copy())
    mid_step, lagging = lag_errors(figures)
    hidden, faked = interpolation_error(figures)
    known, derived, parts = _known_errors(figures, model, mid_step, lagging)
    if derived is not None:  # a derivative's error is one of sampling
        faked = faked + DOUBT * derived
    widest = _by_family(figures, faked, known, leak_error(figures), lagging)
    (higher, lower), unseen = between_dumps(figures), hidden_error(figures)
    passing, encounters = encounter_errors(figures, derived)
    # What sampling can hide, and what it can fake.
    above = hidden, higher, unseen + (0.0 if every_step else passing)
    below = lower, unseen, end_error(figures, faked), encounters
    raising = *above, known, mid_step
    earlier_above, earlier_below = seam.lacking(figures, own, raising, (*below, widest[figures.families[0]]))
    upper = by_columns(_upper, size, *_present(*raising, earlier_above))
    of_invariants, highs = running_max(upper[:, own].copy())
    if not np.isfinite(highs[-1]):
        raise UnresolvedError
    at_dumps, curve_lows, curve_doubts = _lower(figures, widest, _present(*below, earlier_below))
    if stretch.is_linear and max(at_dumps.max(), stretch.ode_tolerance) < scores[-1] / LINEAR_MARGIN:
        least = _from_neighbours(figures, (known, leak_error(figures), lagging))
        at_dumps = np.fmax(at_dumps, np.fmax.reduce(least))
        curve_lows = np.fmax(curve_lows, np.fmax.reduce(least, axis=1))

    parts = {"sampling": _moved(figures, above, _present(faked, *below))} | parts
    if (diluted := dilution(figures) * of_invariants)[-1] > highs[-1]:
        highs, parts["thin_plane"] = np.maximum(highs, diluted), float(diluted[-1] - scores[-1])
    lows = np.maximum(running_max(at_dumps[own]), 0)
    return Bounds(scores, lows, highs, curve_lows, curve_doubts, parts, float(faked.max()))


def _present(*bands: Floats | float) -> Bands:
    """A plain zero would cost a pass over the curves."""
    return tuple(band for band in bands if np.ndim(band) or band)


def _known_errors(
    figures: Figures, model: Model, mid_step: Floats | float, lagging: Floats | float
) -> tuple[Floats, Floats | None, dict[str, float]]:
    """The sum of the bands that are not from sampling; that of a derived virial; and each cause's part of the floor."""
    bands = approximation_errors(figures, model) | {"precision": precision_error(figures)}
    parts = {cause: _moved(figures, (band,), (band,)) for cause, band in bands.items()}
    if np.any(lagging):
        of_table = bands.get("velocity_lag", 0.0)
        parts["velocity_lag"] = _moved(figures, (of_table, mid_step), (of_table, lagging))
    total = by_columns(lambda *each: reduce(np.add, each), *bands.values(), out=bands["precision"])
    return total, None if figures.stretch.series.layout.has_virial else bands.get("pair_sums"), parts


def _upper(*terms: Floats) -> Floats:
    """(2, F): the upper bound on the largest of the invariants' curves, and of all."""
    total = reduce(np.add, terms)
    upper = np.array([total[PARTS["invariants"]].max(axis=0), total.max(axis=0)])
    return np.asarray(upper * (1 + np.minimum(upper, 1.0)))  # the bands are of first order in the deviation


def _lower(figures: Figures, of_families: Floats, bands: Bands) -> tuple[Floats, Floats, Floats]:
    """The best lower bound (F,) at each dump and (4 + L,) of each curve, and each curve's widest band."""
    families = figures.families

    def of_block(size: Floats, of_families: Floats, *bands: Floats) -> tuple[Floats, ...]:
        doubts = of_families[families] + sum(bands)
        least = size - doubts
        return least.max(axis=0), least.max(axis=1), doubts.max(axis=1)

    at_dumps, lows, doubts = zip(*by_blocks(of_block, figures.sizes, of_families, *bands), strict=True)
    return np.concatenate(at_dumps), np.max(lows, axis=0), np.max(doubts, axis=0)


def _moved(figures: Figures, above: Bands, below: Bands) -> float:
    """How far the score could move, up by all of `above` or down by all of `below`."""
    tops, score = figures.tops, figures.tops.max()
    most, least = score, 0.0
    for curve in np.argsort(-tops):  # most curves are too small to matter
        size = figures.sizes[curve]
        raising, lowering = (
            [np.broadcast_to(band, figures.sizes.shape)[curve] for band in side] for side in (above, below)
        )
        if not tops[curve] + sum(map(np.max, raising)) <= most:
            most = np.maximum(most, reduce(np.add, raising, size).max())
        if not tops[curve] <= least:
            least = np.maximum(least, reduce(np.subtract, lowering, size).max())
    return float(max(most - score, score - least))


def _from_neighbours(figures: Figures, others: Bands) -> Floats:
    """Another lower bound for a linear run, whose every dump must follow exactly from the one before.

    A miss is then a fault at any spacing. Straight lines between the dumps give its size roughly, where
    polynomials would amplify it.
    """
    before = figures.stretch.before  # its curves came from polynomials
    before = before and replace(before, curves=np.zeros_like(before.curves))
    plain = Figures.of(replace(figures.stretch, stencil=NEIGHBOURS, before=before), figures.rounding)
    noise = widest_so_far(figures, *others) + amplified_rounding(figures)
    # Over a long gap, errors add up that the planes' curves would let go after a crossing time.
    margin = LINEAR_MARGIN * max(1.0, np.diff(figures.planes.scales.crossings).max())
    return np.asarray(np.minimum(np.abs(plain.deviations) / margin - DOUBT * noise, figures.sizes))


def widest_so_far(figures: Figures, *bands: Floats | float) -> Floats:
    """Their sum, up to the last dump that a stencil reaches, and of any of the invariants or of a plane's own laws.

    The lower bound is the best of many curves and dumps, and at one of those a band can be small by chance.
    """
    return _by_family(figures, *bands)[figures.families]


def _by_family(figures: Figures, *bands: Floats | float) -> Floats:
    families = figures.families

    def widest_of(*parts: Floats) -> Floats:
        total = reduce(np.add, parts)
        return np.array([total[families == own].max(axis=0) for own in range(families.max() + 1)])

    widest, reach = running_max(by_columns(widest_of, *bands)), POINTS // 2
    for row in widest:
        row[:-reach], row[-reach:] = row[reach:], row[-1]
    return widest
