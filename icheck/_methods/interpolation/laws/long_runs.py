"""The figures of a long run, one overlapping part at a time, so that its length does not set the memory."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from icheck._methods.interpolation.between.stencils import REACH
from icheck._methods.interpolation.laws.coefficients import Ratios
from icheck._methods.interpolation.laws.figures import Figures
from icheck._methods.interpolation.laws.intervals import solve_intervals
from icheck._methods.interpolation.stretch import Stretch
from icheck._numerics.pieces import keep_freed_memory
from icheck._numerics.threads import ahead

# The fewest dumps in a part and in its overlaps. They size the memory, and make a whole number of interpolants.
_PART, MARGIN = 88_000, 1000
_MARGINS_PER_PART = 8
_CROSSINGS = 2.0  # in a margin: the window of a plane's curve, and that of its scales


class ShortMarginError(Exception):
    """The planes' curves would not be those of the whole run, unless a margin had so many `dumps`."""

    def __init__(self, dumps: float) -> None:
        self.dumps = dumps


def in_parts(stretch: Stretch, rounding: float, margin: int) -> Iterator[tuple[Figures, slice]]:
    """Each part's figures, and its own dumps. The others are margins of this length, shared with its neighbours."""
    count, length = len(stretch.series), max(_PART, _MARGINS_PER_PART * margin)
    owns = list(pairwise([0, *range(length, count - length // 8, length), count]))
    spans = [range(max(first - margin, 0), min(stop + margin + 1, count)) for first, stop in owns]
    if len(owns) > 1:
        keep_freed_memory()
    solutions = ahead(partial(solve_intervals, stretch, Ratios.of(stretch)), spans)
    before, earlier = stretch.before, None
    for (first, stop), rows, solved in zip(owns, spans, solutions, strict=True):
        part = replace(stretch, series=stretch.series[rows.start : rows.stop], before=before)
        figures = Figures.of(stretch if len(owns) == 1 else part, rounding, solved)
        own = slice(first - rows.start, stop - rows.start)
        seen = [*figures.planes.scales.has_width, *figures.planes.scales.is_seen]
        needed = _needed_margin(figures, own) if seen == (earlier or seen) else math.inf
        if needed > margin:
            raise ShortMarginError(needed)
        yield figures, own
        if stop < count:
            before, earlier = figures.before(own.stop - margin, margin), seen


def _needed_margin(figures: Figures, own: slice) -> float:
    """In dumps, judged by the slowest plane within the margins that this part has."""
    sides = slice(own.start), slice(own.stop, None)
    margins = [window.crossings[side] for _, window in figures.planes.windows for side in sides]
    rates = [np.ptp(each) / len(each) for each in margins if len(each)]  # crossing times per dump
    return max((REACH + _CROSSINGS / rate if rate > 0 else math.inf for rate in rates), default=0.0)
