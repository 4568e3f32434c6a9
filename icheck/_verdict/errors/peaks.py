"""What the score would gain or lose if every step had been dumped."""

import numpy as np

from icheck._arrays import Floats
from icheck._laws.figures import PARTS, Figures
from icheck._laws.invariants import Invariants
from icheck._laws.laws import TRACE_LAWS
from icheck._laws.planes import Planes
from icheck._numerics.jit import kernel

PARABOLA = 2.0  # on the rise of a parabola through the samples
CORNER = 3.0  # a corner rises up to four times as far as a parabola with the same turn
ONE_SIDED_PEAK = 0.1  # of the curve's value
WINDOW_ERROR = 0.1  # of a plane's curve: its crossing time and its sizes come from the interpolation too
_TINY = float(np.finfo(float).tiny)


def between_dumps(figures: Figures) -> tuple[Floats, Floats]:
    """How much larger, and how much smaller, the curves could be.

    Larger, because their peaks fall between the dumps. Smaller, because so do those of the sizes that
    they are divided by.
    """
    time, invariants, size = figures.run.series.time, figures.invariants, np.abs(figures.deviations)
    higher = figures.joined(_peaks(time, figures.deviations[PARTS["invariants"]]), _of_planes(figures.planes))
    window = figures.joined(0.0, WINDOW_ERROR) * size
    # A curve can jump at a hard edge, and peak on the side of it that no dump shows.
    edges_per_interval = len(figures.run.dynamics.edges(time)) / (len(time) - 1)
    higher += min(edges_per_interval, 1.0) * size.max(axis=0)
    return higher + window, figures.joined(_overshoot(invariants), 0.0) * size + window


def _of_planes(planes: Planes) -> Floats:
    """A peak at each end of the window. And of an interval longer than a crossing time, one may hold it all."""
    residuals = np.pad(planes.intervals.residuals[TRACE_LAWS:], ((0, 0), (1, 0)))
    last = planes.weights[:, -1:] + _TINY
    peaks = _peaks(planes.run.series.time, np.cumsum(residuals, axis=1) * last) * (planes.weights / last)
    uncounted = 1 - 1 / np.maximum(np.diff(planes.crossings, prepend=0.0), 1)
    return np.asarray(
        2 * np.maximum.accumulate(peaks, axis=1) + uncounted * np.abs(residuals) * planes.weights
    )


def _overshoot(invariants: Invariants) -> Floats:
    """(4, F): the share of each curve that goes if its size has been larger between two dumps."""
    run, log_size = invariants.run, invariants.log_size
    kinetic, size = run.series.sums.totals.vv / 2, invariants.weigh(run.sizes)
    rise = np.maximum(invariants.intervals.kinetic_peak - np.maximum(kinetic[:-1], kinetic[1:]), 0)
    size += np.maximum(
        _peaks(run.series.time, size), np.abs(invariants.multipliers[:, 0]) * np.append(0, rise)
    )
    return np.asarray(
        -np.expm1(np.minimum(log_size - np.maximum.accumulate(np.log(size) + log_size, axis=1), 0))
    )


def _peaks(time: Floats, values: Floats) -> Floats:
    """How far above a dump's value each curve can rise beside it, judged by how it bends."""
    peaks, time, values = np.zeros(values.shape), np.ascontiguousarray(time), np.ascontiguousarray(values)
    _find_peaks(time, values, (PARABOLA, CORNER, ONE_SIDED_PEAK), np.empty(len(time) + 2), peaks)
    return peaks


@kernel()
def _find_peaks(
    time: Floats, values: Floats, factors: tuple[float, ...], turns: Floats, peaks: Floats
) -> None:
    """`turns` is room for the changes of slope. Entry i + 1 is dump i's, and the ends repeat."""
    (parabola, corner, one_sided), last = factors, len(time) - 1
    for curve in range(len(values)):
        for entry in range(len(turns)):
            dump = min(max(entry - 1, 1), last - 1)
            after = (values[curve, dump + 1] - values[curve, dump]) / (time[dump + 1] - time[dump])
            turns[entry] = after - (values[curve, dump] - values[curve, dump - 1]) / (
                time[dump] - time[dump - 1]
            )
        # An end has no turn of its own. It takes its neighbour's only if that is part of a steady bend.
        if turns[2] * turns[3] < 0:
            turns[0] = turns[1] = 0.0
        if turns[-3] * turns[-4] < 0:
            turns[-2] = turns[-1] = 0.0
        for interval in range(last):
            start, end = values[curve, interval], values[curve, interval + 1]
            before, after = turns[interval + 1], turns[interval + 2]
            abrupt = max(
                abs(before - turns[interval]), abs(turns[interval + 3] - after)
            )  # the sign of a corner
            turn = parabola * max(abs(before), abs(after)) + corner * abrupt
            # Beside a step the curve turns at one end only. That is no sign of a peak of the step's own size.
            at_both_ends = 2 * max(before * after, 0.0) / (abs(before + after) + _TINY)
            width = time[interval + 1] - time[interval]
            limit = _rise((parabola + corner) * at_both_ends * width, end - start)
            peak = min(_rise(turn * width, end - start), max(limit, one_sided * abs(end)))
            higher = interval if abs(start) >= abs(end) else interval + 1
            peaks[curve, higher] = max(peaks[curve, higher], peak)


@kernel(inline=True)
def _rise(bend: float, change: float) -> float:
    """How far a parabola of second difference `bend` rises above the higher of two ends `change` apart."""
    return max(bend / 2 - abs(change), 0.0) ** 2 / (2 * bend + _TINY)
