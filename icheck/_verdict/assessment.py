"""The score of one stretch of constant population, and bounds on its true value. No tolerance enters."""

from dataclasses import dataclass, replace

import numpy as np

from icheck._arrays import Floats
from icheck._between.run import Run
from icheck._between.stencils import NEIGHBOURS, POINTS, SHORT_AT_ENDS
from icheck._laws.completion import prepare
from icheck._laws.figures import PARTS, Figures
from icheck._laws.invariants import CURVES
from icheck._model.schema import Model
from icheck._numerics.ode.refinement import UnresolvedError
from icheck._numerics.threads import both
from icheck._verdict.errors.approximations import approximation_errors, faked_by_lag
from icheck._verdict.errors.encounters import encounter_errors
from icheck._verdict.errors.peaks import between_dumps
from icheck._verdict.errors.precision import amplified_rounding, precision_error
from icheck._verdict.errors.sampling import DOUBT, end_error, interpolation_error
from icheck._verdict.errors.stroboscope import dumped_only_in_drifts, hidden_error
from icheck._verdict.errors.thin_planes import dilution, leak_error

LINEAR_MARGIN = 16.0
COARSE = 1e-4  # a sampling error that stands in the way of a verdict at the usual tolerance
GROSS = 0.02  # one that no polynomial mends: the tightest of several bounds would be so by chance


@dataclass(frozen=True)
class Assessment:
    """A stretch, judged.

    Attributes:
        run: The stretch as it was stored.
        scores, lows, highs: (F,): the score of the run up to each dump, and the bounds on it.
        curve_lows, curve_doubts: (4 + L,): the lower bound on each curve's largest size, and its widest band.
        floor_parts: How far each cause alone would move the score.
        sampling_error: The most that interpolation can fake.
        blind: Whether the dumps all lie in drifts, so that there is no upper bound.
    """

    run: Run
    figures: Figures
    scores: Floats
    lows: Floats
    highs: Floats
    curve_lows: Floats
    curve_doubts: Floats
    floor_parts: dict[str, float]
    sampling_error: float
    blind: bool

    @property
    def score(self) -> float:
        return float(self.scores[-1])

    @property
    def low(self) -> float:
        return float(self.lows[-1])

    @property
    def high(self) -> float:
        return np.inf if self.blind else float(self.highs[-1])


def assess(run: Run, model: Model, rounding: float, every_step: bool = False) -> Assessment:
    """Raises `UnresolvedError` if the dumps are too far apart for a score to be worked out.

    If they are `every_step` of a twin, no peak of its error can lie between them.
    """
    first = _assess(run, model, rounding, every_step)
    if run.is_linear or not COARSE <= first.sampling_error < GROSS:
        return first
    # At about 8 dumps a period the one-sided polynomials at the ends may do better with a lower degree.
    return _joined(
        [first, *(_assess(replace(run, stencil=each), model, rounding, every_step) for each in SHORT_AT_ENDS)]
    )


def _joined(options: list[Assessment]) -> Assessment:
    """The tightest bounds. Users' baselines rest on the first score, so it stays unless it is large and wrong."""
    lows, highs = (
        np.max([each.lows for each in options], axis=0),
        np.min([each.highs for each in options], axis=0),
    )
    narrowest = min(options, key=lambda each: each.highs[-1] - each.low)
    chosen = next((each for each in options if lows[-1] <= each.score <= max(highs[-1], COARSE)), narrowest)
    return replace(
        chosen,
        lows=np.minimum(lows, chosen.scores),
        highs=np.maximum(highs, chosen.scores),
        curve_lows=np.max([each.curve_lows for each in options], axis=0),
        curve_doubts=np.min([each.curve_doubts for each in options], axis=0),
        floor_parts=narrowest.floor_parts,
        sampling_error=narrowest.sampling_error,
    )


def _assess(run: Run, model: Model, rounding: float, every_step: bool) -> Assessment:
    with np.errstate(all="ignore"):
        figures = Figures.of(prepare(run), rounding)
        size = np.abs(figures.deviations)
        sampling, bands = both(
            lambda: interpolation_error(figures),
            lambda: approximation_errors(figures, model) | {"precision": precision_error(figures)},
        )
        derived = None if run.series.layout.has_virial else bands.get("pair_sums")
        between, close = both(lambda: between_dumps(figures), lambda: encounter_errors(figures, derived))
        (hidden, faked), (passing, encounters) = sampling, close
        higher, lower = np.add(between, hidden_error(figures))
        higher += 0.0 if every_step else passing
        others = np.asarray(sum(bands.values()))
        upper = size + hidden + others + higher
        upper *= 1 + np.minimum(upper, 1.0)  # the bands are of first order in the deviation
        lagging = faked_by_lag(figures)
        others += leak_error(figures) + lagging
        if derived is not None:  # a derivative's error is one of sampling
            faked = faked + DOUBT * derived
        lower += end_error(figures, faked)
        doubts = widest_so_far(figures, faked + others) + encounters + lower
        least = size - doubts
        if run.is_linear and max(least.max(), run.ode_tolerance) < size.max() / LINEAR_MARGIN:
            least = np.fmax(least, _from_neighbours(figures, others))
        scores, highs = _running_largest(size), _running_largest(upper)
        if not np.isfinite(highs[-1]):
            raise UnresolvedError

        def moved(above: Floats, below: Floats) -> float:
            return float(max((size + above).max() - scores[-1], scores[-1] - max((size - below).max(), 0.0)))

        parts = {"sampling": moved(hidden + higher, faked + lower + encounters)}
        parts |= {cause: moved(band, band) for cause, band in bands.items()}
        if np.any(lagging):
            of_table = bands.get("velocity_lag", 0 * size)
            parts["velocity_lag"] = moved(of_table, of_table + lagging)
        if (diluted := dilution(figures) * _running_largest(upper[PARTS["invariants"]]))[-1] > highs[-1]:
            highs, parts["thin_plane"] = np.maximum(highs, diluted), float(diluted[-1] - scores[-1])
    lows = np.maximum(_running_largest(least), 0)
    return Assessment(
        run,
        figures,
        scores,
        lows,
        highs,
        least.max(axis=1),
        doubts.max(axis=1),
        parts,
        float(faked.max()),
        dumped_only_in_drifts(run),
    )


def _from_neighbours(figures: Figures, others: Floats) -> Floats:
    """Another lower bound for a linear run, whose every dump must follow exactly from the one before.

    A miss is then a fault at any spacing. Straight lines between the dumps give its size roughly, where
    polynomials would amplify it.
    """
    plain = Figures.of(replace(figures.run, stencil=NEIGHBOURS), figures.rounding)
    noise = widest_so_far(figures, others) + amplified_rounding(figures)
    # Over a long gap, errors add up that the planes' curves would let go after a crossing time.
    margin = LINEAR_MARGIN * max(1.0, np.diff(figures.planes.scales.crossings).max())
    return np.asarray(
        np.minimum(np.abs(plain.deviations) / margin - DOUBT * noise, np.abs(figures.deviations))
    )


def widest_so_far(figures: Figures, band: Floats) -> Floats:
    """Up to the last dump that a stencil reaches, and of any of the invariants or of a plane's own laws.

    The lower bound is the best of many curves and dumps, and at one of those a band can be small by chance.
    """
    widest, names = np.maximum.accumulate(band, axis=1), np.array(["sums"] * CURVES + figures.planes.names)
    for name in set(names):
        widest[names == name] = widest[names == name].max(axis=0)
    return widest[:, np.minimum(np.arange(band.shape[1]) + POINTS // 2, band.shape[1] - 1)]


def _running_largest(curves: Floats) -> Floats:
    return np.asarray(np.maximum.accumulate(curves.max(axis=0)))
