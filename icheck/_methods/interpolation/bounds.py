"""Bounds on the true score, from the bands of all the checker's errors.

The true score is the one that the run would get if it had stored every step in full precision. The upper bound adds to
each curve all that can hide a deviation. The lower bound takes off all that can fake one.
"""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from icheck._arrays import Floats
from icheck._factors import FACTORS
from icheck._methods.interpolation.between.stencils import StencilLimits
from icheck._methods.interpolation.errors.approximations import approximation_errors, lag_errors
from icheck._methods.interpolation.errors.encounters import encounter_errors
from icheck._methods.interpolation.errors.peaks import between_dumps
from icheck._methods.interpolation.errors.precision import amplified_rounding, precision_error
from icheck._methods.interpolation.errors.sampling import end_error, in_step_error, interpolation_error
from icheck._methods.interpolation.errors.thin_planes import dilution, leak_error
from icheck._methods.interpolation.laws.figures import PARTS, Figures
from icheck._methods.interpolation.laws.invariants import CURVES
from icheck._methods.interpolation.laws.rates import sum_of
from icheck._model.schema import Model
from icheck._numerics.ode.refinement import UnresolvedError
from icheck._numerics.pieces import running_max

Bands = tuple[Floats | float, ...]  # to be added up; each is like the curves, or the same for all of them


@dataclass(frozen=True)
class Bounds:
    """The score of some figures, and how far the true one can be from it.

    Attributes:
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
    """Joins the bands of the parts of a long run.

    The invariants keep every error that they ever took in. So no band starts narrower than the one before ended.
    """

    def __init__(self) -> None:
        self._widths: list[Floats] = []

    def lacking(self, figures: Figures, own: slice, *sides: Bands) -> list[Floats | float]:
        """What to add to the bands of each side, upper or lower, in the next part. Its own dumps are `own`."""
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
    """For the dumps `own` of one part. Raises `UnresolvedError` if there is no upper bound.

    If the dumps are `every_step` of the run, no peak of its error can lie between them.
    """
    factors, stretch, scores = FACTORS.interpolation, figures.stretch, running_max(figures.largest[own])
    hidden_by_lag, faked_by_lag = lag_errors(figures)
    either_way, of_derived_virial, parts = _known_errors(figures, model, hidden_by_lag, faked_by_lag)
    hidden, faked = interpolation_error(figures)
    if of_derived_virial is not None:  # a derivative's error is one of sampling
        faked = faked + factors.doubt * of_derived_virial
    higher_between, lower_between = between_dumps(figures)
    in_step = in_step_error(figures)
    step_peak, encounters = encounter_errors(figures, of_derived_virial)

    sampling_hides = hidden, higher_between, in_step + (0.0 if every_step else step_peak)
    sampling_fakes = lower_between, in_step, end_error(figures, faked), encounters
    hiding = *sampling_hides, either_way, hidden_by_lag
    widest = widest_so_far(figures, faked, either_way, leak_error(figures), faked_by_lag)
    hidden_earlier, faked_earlier = seam.lacking(figures, own, hiding, (*sampling_fakes, widest))
    parts = {"sampling": _moved(figures, sampling_hides, (faked, *sampling_fakes))} | parts

    total = sum_of([figures.sizes, *hiding, hidden_earlier])[:, own]
    upper = np.array([total[PARTS["invariants"]].max(axis=0), total.max(axis=0)])
    upper *= 1 + np.minimum(upper, 1.0)  # the bands are of first order in the deviation
    of_invariants, highs = running_max(upper)
    if not np.isfinite(highs[-1]):
        raise UnresolvedError
    if (diluted := dilution(figures) * of_invariants)[-1] > highs[-1]:
        highs, parts["thin_plane"] = np.maximum(highs, diluted), float(diluted[-1] - scores[-1])

    doubts = sum_of([widest, *sampling_fakes, faked_earlier])
    lower = figures.sizes - doubts
    if stretch.is_linear and max(lower.max(), stretch.ode_tolerance) < scores[-1] / factors.linear_margin:
        lower = np.fmax(lower, _from_neighbours(figures, (either_way, leak_error(figures), faked_by_lag)))
    lows = np.maximum(running_max(lower[:, own].max(axis=0)), 0)
    return Bounds(scores, lows, highs, lower.max(axis=1), doubts.max(axis=1), parts, float(faked.max()))


def _known_errors(
    figures: Figures, model: Model, hidden_by_lag: Floats | float, faked_by_lag: Floats | float
) -> tuple[Floats, Floats | None, dict[str, float]]:
    """The errors that do not come from sampling, and can move a curve either way.

    Returns:
        The sum of their bands. That of the pair virial alone, if it was derived from its law. And how far each cause
        would move the score.
    """
    bands = approximation_errors(figures, model) | {"precision": precision_error(figures)}
    parts = {cause: _moved(figures, (band,), (band,)) for cause, band in bands.items()}
    if np.any(faked_by_lag):
        of_table = bands.get("velocity_lag", 0.0)
        parts["velocity_lag"] = _moved(figures, (of_table, hidden_by_lag), (of_table, faked_by_lag))
    derived = None if figures.stretch.series.layout.has_virial else bands.get("pair_sums")
    return sum_of(bands.values()), derived, parts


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
    straight = replace(figures.stretch, stencil=StencilLimits(points=2), before=before)
    sizes, factors = Figures.of(straight, figures.rounding).sizes, FACTORS.interpolation
    noise = widest_so_far(figures, *others) + amplified_rounding(figures)
    # Over a long gap, errors add up that the planes' curves would let go after a crossing time.
    margin = factors.linear_margin * max(1.0, np.diff(figures.planes.scales.crossings).max())
    return np.asarray(np.minimum(sizes / margin - factors.doubt * noise, figures.sizes))


def widest_so_far(figures: Figures, *bands: Floats | float) -> Floats:
    """(4 + L, F): the sum of the `bands`, at its widest so far in each curve's family.

    The lower bound is the best of many curves and dumps, and at one of those a band can be narrow by chance. The
    invariants are one family, and so are the laws of each plane. "So far" includes the later dumps of a stencil.
    """
    total, families, reach = sum_of(bands), figures.families, FACTORS.interpolation.stencil_points // 2
    widest = running_max(np.array([total[families == own].max(axis=0) for own in range(families.max() + 1)]))
    return np.pad(widest, ((0, 0), (0, reach)), mode="edge")[families, reach:]
