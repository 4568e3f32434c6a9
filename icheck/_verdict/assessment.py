"""The score of one stretch of constant population, and bounds on its true value. No tolerance enters."""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from icheck._arrays import Floats
from icheck._between.run import Run
from icheck._between.stencils import NEIGHBOURS, POINTS, SHORT_AT_ENDS
from icheck._laws.completion import prepare
from icheck._laws.figures import PARTS, Figures
from icheck._model.schema import Model
from icheck._numerics.blocks import by_blocks, by_columns, running_max
from icheck._numerics.ode.refinement import UnresolvedError
from icheck._numerics.threads import both
from icheck._verdict.errors.approximations import approximation_errors, lag_errors
from icheck._verdict.errors.encounters import encounter_errors
from icheck._verdict.errors.peaks import between_dumps
from icheck._verdict.errors.precision import amplified_rounding, precision_error
from icheck._verdict.errors.sampling import DOUBT, end_error, interpolation_error
from icheck._verdict.errors.stroboscope import dumped_only_in_drifts, hidden_error
from icheck._verdict.errors.thin_planes import dilution, leak_error

LINEAR_MARGIN = 16.0
COARSE = 1e-4  # a sampling error that stands in the way of a verdict at the usual tolerance
GROSS = 0.02  # one that no polynomial mends: the tightest of several bounds would be so by chance

Bands = tuple[Floats | float, ...]  # to be added up; each is like the curves, or the same for all of them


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
        size, scores = figures.sizes, running_max(figures.largest.copy())
        mid_step, lagging = lag_errors(figures)
        (hidden, faked), (known, derived, parts) = both(
            lambda: interpolation_error(figures), lambda: _known_errors(figures, model, mid_step, lagging)
        )
        if derived is not None:  # a derivative's error is one of sampling
            faked = faked + DOUBT * derived
        widest = _by_family(figures, faked, known, leak_error(figures), lagging)
        between, close = both(lambda: between_dumps(figures), lambda: encounter_errors(figures, derived))
        (higher, lower), (passing, encounters), unseen = between, close, hidden_error(figures)
        # What sampling can hide, and what it can fake.
        above = hidden, higher, unseen + (0.0 if every_step else passing)
        below = lower, unseen, end_error(figures, faked), encounters
        of_invariants, highs = running_max(by_columns(_upper, size, *above, known, mid_step))
        if not np.isfinite(highs[-1]):
            raise UnresolvedError
        at_dumps, curve_lows, curve_doubts = _lower(figures, widest, below)
        if run.is_linear and max(at_dumps.max(), run.ode_tolerance) < scores[-1] / LINEAR_MARGIN:
            least = _from_neighbours(figures, (known, leak_error(figures), lagging))
            at_dumps = np.fmax(at_dumps, np.fmax.reduce(least))
            curve_lows = np.fmax(curve_lows, np.fmax.reduce(least, axis=1))

        parts = {"sampling": _moved(figures, above, (faked, *below))} | parts
        if (diluted := dilution(figures) * of_invariants)[-1] > highs[-1]:
            highs, parts["thin_plane"] = np.maximum(highs, diluted), float(diluted[-1] - scores[-1])
    return Assessment(
        run,
        figures,
        scores,
        np.maximum(running_max(at_dumps), 0),
        highs,
        curve_lows,
        curve_doubts,
        parts,
        float(faked.max()),
        dumped_only_in_drifts(run),
    )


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
    return total, None if figures.run.series.layout.has_virial else bands.get("pair_sums"), parts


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

    def extremes(size: Floats, *bands: Floats) -> tuple[float, float]:
        raising, lowering = bands[: len(above)], bands[len(above) :]
        return reduce(np.add, raising, size).max(), reduce(np.subtract, lowering, size).max()

    most, least = np.max(by_blocks(extremes, figures.sizes, *above, *below), axis=0)
    score = figures.largest.max()
    return float(max(most - score, score - max(least, 0.0)))


def _from_neighbours(figures: Figures, others: Bands) -> Floats:
    """Another lower bound for a linear run, whose every dump must follow exactly from the one before.

    A miss is then a fault at any spacing. Straight lines between the dumps give its size roughly, where
    polynomials would amplify it.
    """
    plain = Figures.of(replace(figures.run, stencil=NEIGHBOURS), figures.rounding)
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
