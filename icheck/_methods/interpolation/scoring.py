"""The score of one stretch of constant population, and bounds on its true value. No tolerance enters."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from icheck._arrays import Floats
from icheck._factors import FACTORS
from icheck._methods.interpolation.bounds import Bounds, Seam, bounds_of
from icheck._methods.interpolation.columns import columns_of
from icheck._methods.interpolation.errors.sampling import dumped_only_in_drifts
from icheck._methods.interpolation.laws.completion import prepare
from icheck._methods.interpolation.laws.figures import Figures
from icheck._methods.interpolation.laws.long_runs import MARGIN, ShortMarginError, in_parts
from icheck._methods.interpolation.stretch import Stretch
from icheck._model.schema import Model
from icheck._numerics.pieces import running_max


@dataclass(frozen=True)
class Interpolated(Bounds):
    """A stretch, judged by interpolation.

    Attributes:
        stored, prepared: The stretch as it was stored, and as it was judged.
        columns: (F,) each: as in the report's table.
        last: The figures of its last part, which is all of it unless it is long.
        unseen_drive: The mean share of the drives that the dumps miss, in the part where it is largest.
        blind: Whether no force acts at any dump, so that there is no upper bound.
    """

    stored: Stretch
    prepared: Stretch
    columns: dict[str, Floats]
    last: Figures
    unseen_drive: float
    blind: bool

    @cached_property
    def figures(self) -> Figures:
        """Of the whole stretch. For a long one they are worked out anew, and take much memory."""
        if self.last.stretch is self.prepared:
            return self.last
        with np.errstate(all="ignore"):
            return Figures.of(self.prepared, self.last.rounding)

    @property
    def score(self) -> float:
        return float(self.scores[-1])

    @property
    def low(self) -> float:
        return float(self.lows[-1])

    @property
    def high(self) -> float:
        return np.inf if self.blind else float(self.highs[-1])


def assess(stretch: Stretch, model: Model, rounding: float, every_step: bool = False) -> Interpolated:
    """Judge a stretch. Raises `UnresolvedError` if its dumps are too far apart for a score to be worked out.

    `rounding` is the relative error of the stored numbers. If the dumps are `every_step` of the run, as a twin gives
    them, no peak of its error can lie between them.
    """
    factors, first = FACTORS.interpolation, _assess(stretch, model, rounding, every_step)
    if stretch.is_linear or not factors.coarse_sampling <= first.sampling_error < factors.gross_sampling:
        return first
    # At about 8 dumps a period, the one-sided polynomials at the ends may do better with a lower degree.
    shorter = (replace(stretch.stencil, lopsided=most) for most in factors.less_lopsided)
    others = (_assess(replace(stretch, stencil=each), model, rounding, every_step) for each in shorter)
    return _tightest([first, *others])


def _tightest(options: list[Interpolated]) -> Interpolated:
    """The tightest bounds. Users' baselines rest on the first score, so it stays unless it is far off."""
    lows = np.max([each.lows for each in options], axis=0)
    highs = np.min([each.highs for each in options], axis=0)
    narrowest = min(options, key=lambda each: each.highs[-1] - each.low)
    most = max(highs[-1], FACTORS.interpolation.coarse_sampling)
    chosen = next((each for each in options if lows[-1] <= each.score <= most), narrowest)
    return replace(
        chosen,
        lows=np.minimum(lows, chosen.scores),
        highs=np.maximum(highs, chosen.scores),
        curve_lows=np.max([each.curve_lows for each in options], axis=0),
        curve_doubts=np.min([each.curve_doubts for each in options], axis=0),
        floor_parts=narrowest.floor_parts,
        sampling_error=narrowest.sampling_error,
    )


def _assess(stretch: Stretch, model: Model, rounding: float, every_step: bool) -> Interpolated:
    """With one stencil. A long run begins anew if its margins prove too short, and is taken whole after that."""
    with np.errstate(all="ignore"):
        prepared, margin, count = prepare(stretch), MARGIN, len(stretch.series)
        for _ in range(2):
            try:
                return _of_parts(stretch, prepared, model, every_step, in_parts(prepared, rounding, margin))
            except ShortMarginError as needed:
                margin = int(min(2 * needed.dumps, count))
        return _of_parts(stretch, prepared, model, every_step, in_parts(prepared, rounding, count))


def _of_parts(
    stretch: Stretch,
    prepared: Stretch,
    model: Model,
    every_step: bool,
    parts: Iterable[tuple[Figures, slice]],
) -> Interpolated:
    columns: dict[str, Floats] = defaultdict(lambda: np.empty(len(stretch.series)))
    seam, bounds, first, unseen_drive = Seam(), list[Bounds](), 0, 0.0
    for figures, own in parts:
        bounds.append(bounds_of(figures, model, every_step, own, seam))
        unseen_drive = max(unseen_drive, float(figures.intervals.unseen_drive.mean()))
        rows = slice(first, first := first + own.stop - own.start)
        for name, values in columns_of(figures).items():
            columns[name][rows] = values[own]
    causes = dict.fromkeys(cause for each in bounds for cause in each.floor_parts)
    return Interpolated(
        scores=running_max(np.concatenate([each.scores for each in bounds])),
        lows=running_max(np.concatenate([each.lows for each in bounds])),
        highs=running_max(np.concatenate([each.highs for each in bounds])),
        curve_lows=np.max([each.curve_lows for each in bounds], axis=0),
        curve_doubts=np.max([each.curve_doubts for each in bounds], axis=0),
        floor_parts={cause: max(each.floor_parts.get(cause, 0.0) for each in bounds) for cause in causes},
        sampling_error=max(each.sampling_error for each in bounds),
        stored=stretch,
        prepared=prepared,
        columns=dict(columns),
        last=figures,
        unseen_drive=unseen_drive,
        blind=dumped_only_in_drifts(stretch),
    )
