"""What the score would gain or lose if every step had been dumped."""

import numpy as np

from icheck._arrays import Floats
from icheck._methods.interpolation.laws.figures import Figures
from icheck._methods.interpolation.laws.invariants import CURVES, InvariantCurves
from icheck._methods.interpolation.laws.laws import TRACE_LAWS
from icheck._methods.interpolation.laws.planes import PlaneCurves
from icheck._numerics.blocks import running_max
from icheck._numerics.jit import kernel

PARABOLA = 2.0  # on the rise of a parabola through the samples
CORNER = 3.0  # a corner rises up to four times as far as a parabola with the same turn
ONE_SIDED_PEAK = 0.1  # of the curve's value
WINDOW_ERROR = 0.1  # of a plane's curve: its crossing time and its sizes come from the interpolation too
_LEVEL = 1 - 1e-9  # a size is 1 at each new record, and round-off must not say which of two is higher
_TINY = float(np.finfo(float).tiny)


def between_dumps(figures: Figures) -> tuple[Floats, Floats]:
    """How much larger, and how much smaller, the curves could be.

    Larger, because their peaks fall between the dumps. Smaller, because so do those of the sizes that
    they are divided by.
    """
    time, invariants = figures.stretch.series.time, figures.invariants
    # A curve can jump at a hard edge, and peak on the side of it that no dump shows.
    at_edges = min(len(figures.stretch.system.edges(time)) / (len(time) - 1), 1.0) * figures.largest
    higher, lower = np.empty((2, *figures.sizes.shape))
    kinetic = figures.stretch.series.sums.totals.vv / 2
    rise = np.append(
        0, np.maximum(invariants.intervals.kinetic_peak - np.maximum(kinetic[:-1], kinetic[1:]), 0)
    )
    for curve in range(len(higher)):
        if curve < CURVES:
            lower[curve] = _overshoot(invariants, curve, rise) * figures.sizes[curve]
            higher[curve] = _peaks(time, figures.deviations[curve]) + at_edges
        else:
            lower[curve] = WINDOW_ERROR * figures.sizes[curve]
            higher[curve] = _of_plane(figures.planes, curve - CURVES) + at_edges + lower[curve]
    return higher, lower


def _of_plane(planes: PlaneCurves, law: int) -> Floats:
    """A peak at each end of the window. And of an interval longer than a crossing time, one may hold it all."""
    residuals, weights = np.append(0.0, planes.intervals.residuals[TRACE_LAWS + law]), planes.weights[law]
    last = weights[-1] + _TINY
    peaks = _peaks(planes.stretch.series.time, np.cumsum(residuals) * last) * (weights / last)
    band, spans = 2 * running_max(peaks), np.diff(planes.crossings[law], prepend=0.0)
    if not spans.max() <= 1:
        band += (1 - 1 / np.maximum(spans, 1)) * np.abs(residuals) * weights
    return band


def _overshoot(invariants: InvariantCurves, curve: int, rise: Floats) -> Floats:
    """The share of a curve that goes if its size has been larger between two dumps. T can `rise` by so much."""
    stretch, log_size, multipliers = (
        invariants.stretch,
        invariants.log_size[curve],
        np.abs(invariants.multipliers[curve]),
    )
    size = np.einsum("kf,kf->f", multipliers, stretch.sizes)
    size += np.maximum(_peaks(stretch.series.time, size), multipliers[0] * rise)
    return np.asarray(-np.expm1(np.minimum(log_size - running_max(np.log(size) + log_size), 0)))


def _peaks(time: Floats, values: Floats) -> Floats:
    """How far above a dump's value a curve can rise beside it, judged by how it bends."""
    peaks, time = np.zeros(len(values)), np.ascontiguousarray(time)
    _find_peaks(time, values, (PARABOLA, CORNER, ONE_SIDED_PEAK), np.zeros(len(time) + 2), peaks)
    return peaks


@kernel()
def _find_peaks(
    time: Floats, values: Floats, factors: tuple[float, ...], turns: Floats, peaks: Floats
) -> None:
    """`turns` is room for the changes of slope. Entry i + 1 is dump i's, and the ends repeat."""
    (parabola, corner, one_sided), last = factors, len(time) - 1
    slope = (values[1] - values[0]) / (time[1] - time[0])
    for dump in range(1, last):
        earlier, slope = slope, (values[dump + 1] - values[dump]) / (time[dump + 1] - time[dump])
        turns[dump + 1] = slope - earlier
    # An end has no turn of its own. It takes its neighbour's only if that is part of a steady bend.
    turns[0] = turns[1] = turns[2]
    turns[-2] = turns[-1] = turns[-3]
    if turns[2] * turns[3] < 0:
        turns[0] = turns[1] = 0.0
    if turns[-3] * turns[-4] < 0:
        turns[-2] = turns[-1] = 0.0
    for interval in range(last):
        start, end, before, after = (
            values[interval],
            values[interval + 1],
            turns[interval + 1],
            turns[interval + 2],
        )
        abrupt = max(abs(before - turns[interval]), abs(turns[interval + 3] - after))  # the sign of a corner
        turn = parabola * max(abs(before), abs(after)) + corner * abrupt
        width = time[interval + 1] - time[interval]
        if turn * width / 2 <= abs(end - start):  # the top of that parabola lies outside the interval
            continue
        # Beside a step the curve turns at one end only. That is no sign of a peak of the step's own size.
        at_both_ends = 2 * max(before * after, 0.0) / (abs(before + after) + _TINY)
        limit = _rise((parabola + corner) * at_both_ends * width, end - start)
        peak = min(_rise(turn * width, end - start), max(limit, one_sided * abs(end)))
        higher = interval if abs(start) >= _LEVEL * abs(end) else interval + 1
        peaks[higher] = max(peaks[higher], peak)


@kernel(inline=True)
def _rise(bend: float, change: float) -> float:
    """How far a parabola of second difference `bend` rises above the higher of two ends `change` apart."""
    return max(bend / 2 - abs(change), 0.0) ** 2 / (2 * bend + _TINY)
