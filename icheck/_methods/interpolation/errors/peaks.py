"""What the score would gain or lose if every step had been dumped."""

import numpy as np

from icheck._arrays import Floats
from icheck._factors import FACTORS
from icheck._methods.adjoint import term_sizes
from icheck._methods.crossings import running_totals
from icheck._methods.interpolation.laws.figures import PARTS, Figures
from icheck._methods.interpolation.laws.invariants import CURVES, InvariantCurves
from icheck._methods.interpolation.laws.laws import TRACE_LAWS
from icheck._numerics.pieces import row_pieces, running_max

_LEVEL = 1 - 1e-9  # a size is 1 at each new record, and round-off must not say which of two is higher
_TINY = float(np.finfo(float).tiny)


def between_dumps(figures: Figures) -> tuple[Floats, Floats]:
    """(4 + L, F) each: how much larger, and how much smaller, the curves could be.

    Larger, because their peaks fall between the dumps. Smaller, because so do the peaks of the sizes that they are
    divided by.
    """
    time, planes = figures.stretch.series.time, PARTS["planes"]
    higher, lower = np.empty((2, *figures.sizes.shape))
    for curves in row_pieces(CURVES, len(time)):
        lower[curves] = _share_lost(figures.invariants, curves) * figures.sizes[curves]
        higher[curves] = peak_heights(time, figures.deviations[curves])
    higher[planes] = lower[planes] = FACTORS.interpolation.window_error * figures.sizes[planes]
    for places, window in figures.planes.windows:
        for piece in row_pieces(len(places), len(time)):
            higher[planes][places[piece]] += _of_plane(figures, places[piece], window.crossings)
    # A curve can jump at a hard edge, and peak on the side of it that no dump shows.
    if edges := len(figures.stretch.system.edges(time)):
        higher += min(edges / (len(time) - 1), 1.0) * figures.largest
    return higher, lower


def _of_plane(figures: Figures, laws: list[int], crossings: Floats) -> Floats:
    """How much larger the curves of these laws of one plane can be. The window has two ends, and a peak at each."""
    residuals, weights = figures.intervals.residuals[TRACE_LAWS:][laws], figures.planes.weights[laws]
    unit = weights[:, -1:]
    peaks = peak_heights(figures.stretch.series.time, running_totals(residuals) * unit)
    band = 2 * running_max(peaks * (weights / unit))
    if not (spans := np.diff(crossings)).max() <= 1:
        # Of an interval that is longer than a crossing time, one window may hold the whole residual.
        band[:, 1:] += (1 - 1 / np.maximum(spans, 1)) * np.abs(residuals) * weights[:, 1:]
    return band


def _share_lost(invariants: InvariantCurves, curves: slice) -> Floats:
    """The share of these curves that goes if the size of their terms has been larger between two dumps."""
    stretch, log_size = invariants.stretch, invariants.log_size[curves]
    multipliers = invariants.multipliers[curves]
    kinetic = stretch.series.sums.totals.vv / 2
    excess = np.maximum(invariants.intervals.kinetic_peak - np.maximum(kinetic[:-1], kinetic[1:]), 0)
    size = term_sizes(multipliers, stretch.sizes)
    size += np.maximum(
        peak_heights(stretch.series.time, size), np.abs(multipliers[:, 0]) * np.append(0, excess)
    )
    return np.asarray(-np.expm1(np.minimum(log_size - running_max(np.log(size) + log_size), 0)))


def peak_heights(time: Floats, values: Floats) -> Floats:
    """(rows, F): how far above a dump's value each curve of `values` (rows, F) can rise beside it.

    That is judged by its turns, which are the changes of its slope at the dumps. A smooth peak is close to a parabola.
    Where the turns themselves change abruptly, there may be a corner.
    """
    factors, widths, changes = FACTORS.interpolation, np.diff(time), np.diff(values)
    turns = np.zeros((len(values), len(time) + 2))  # column i + 1 is for dump i
    turns[:, 2:-2] = np.diff(changes / widths)
    # An end has no turn of its own. It takes its neighbour's only if that is part of a steady bend.
    turns[:, :2], turns[:, -2:] = turns[:, 2, None], turns[:, -3, None]
    turns[turns[:, 2] * turns[:, 3] < 0, :2] = turns[turns[:, -3] * turns[:, -4] < 0, -2:] = 0.0
    sizes, jumps = np.abs(turns), np.abs(np.diff(turns))
    bends = factors.parabola * np.maximum(sizes[:, 1:-2], sizes[:, 2:-1])
    bends += factors.corner * np.maximum(jumps[:, :-2], jumps[:, 2:])
    bends *= widths

    # Only in these intervals does the top of that parabola lie between the two dumps.
    chosen = np.flatnonzero(bends > 2 * np.abs(changes))
    rows, intervals = np.divmod(chosen, len(widths))
    starts = chosen + rows  # as places in the flattened values
    start, end, bend = values.take(starts), values.take(starts + 1), bends.take(chosen)
    before, after = turns.take(starts + 2 * rows + 1), turns.take(starts + 2 * rows + 2)
    # Beside a step the curve turns at one end only. That is no sign of a peak of the step's own size.
    at_both_ends = 2 * np.maximum(before * after, 0.0) / (np.abs(before + after) + _TINY)
    limit = _rise((factors.parabola + factors.corner) * at_both_ends * widths.take(intervals), end - start)
    heights = np.fmin(_rise(bend, end - start), np.fmax(limit, factors.one_sided_peak * np.abs(end)))
    peaks = np.zeros(values.size)
    np.maximum.at(peaks, starts + (np.abs(start) < _LEVEL * np.abs(end)), heights)  # beside the higher end
    return peaks.reshape(values.shape)


def _rise(bend: Floats, change: Floats) -> Floats:
    """How far a parabola of second difference `bend` rises above the higher of two ends that are `change` apart."""
    return np.asarray(np.maximum(bend / 2 - np.abs(change), 0.0) ** 2 / (2 * bend + _TINY))
