"""What the score would gain or lose if every step had been dumped."""

import numpy as np

from icheck._arrays import Floats
from icheck._laws.invariants import Invariants
from icheck._numerics.jit import kernel

_PARABOLA = 2.0  # on the rise of a parabola through the samples
_CORNER = 3.0  # a corner rises up to four times as far as a parabola with the same turn
_ONE_SIDED_PEAK = 0.1  # of the curve's value
# With one dump a period, about half the drive is unseen, and the true score can be 60 times that of the dumps.
_STROBOSCOPE, _EXACT_STROBOSCOPE = 40.0, 1000.0
_TINY = float(np.finfo(float).tiny)


def between_dumps(invariants: Invariants, curves: Floats) -> tuple[Floats, Floats]:
    """(F, 4) each: how much larger, and how much smaller, the curves could be.

    Larger, because their peaks fall between the dumps. Smaller, because so do those of the sizes that
    they are divided by.
    """
    time, log_size = np.ascontiguousarray(invariants.run.series.time), invariants.log_size
    size = invariants.weigh(invariants.run.sizes)
    unseen_energy = np.append(0, invariants.intervals.unseen_energy)[:, None]
    size += np.maximum(_peaks(time, size), np.abs(invariants.multipliers[..., 0]) * unseen_energy)
    overshoot = np.maximum(np.maximum.accumulate(np.log(size) + log_size) - log_size, 0)
    # An integrator's error swings with the drive. Dumps in step with the drive see only its slow part.
    changes = largest_curve(np.abs(np.diff(curves, axis=0)))
    unseen = invariants.intervals.unseen_drive.mean()
    hidden = _STROBOSCOPE * unseen**2 * np.append(changes, changes[-1])
    if invariants.run.physics.pair is None:
        # Interpolation is then exact, so nothing else in the floor grows as the dumps thin out.
        hidden += _EXACT_STROBOSCOPE * unseen**4 * largest_curve(np.abs(curves))
    return _peaks(time, curves) + hidden[:, None], -np.abs(curves) * np.expm1(-overshoot)


def largest_curve(curves: Floats) -> Floats:
    """(F,) from (F, 4). NumPy's own reduction is slow along so short an axis."""
    return np.asarray(
        np.maximum(np.maximum(curves[:, 0], curves[:, 1]), np.maximum(curves[:, 2], curves[:, 3]))
    )


@kernel()
def _peaks(time: Floats, values: Floats) -> Floats:
    """(F, 4): how far above a dump's value each curve can rise beside it, judged by how it bends."""
    peaks, last = np.zeros_like(values), len(time) - 1
    turns = np.empty(len(time) + 2)  # changes of slope; entry i + 1 is dump i's, and the ends repeat
    for curve in range(values.shape[1]):
        for entry in range(len(turns)):
            dump = min(max(entry - 1, 1), last - 1)
            after = (values[dump + 1, curve] - values[dump, curve]) / (time[dump + 1] - time[dump])
            turns[entry] = after - (values[dump, curve] - values[dump - 1, curve]) / (
                time[dump] - time[dump - 1]
            )
        # An end has no turn of its own. It takes its neighbour's only if that is part of a steady bend.
        if turns[2] * turns[3] < 0:
            turns[:2] = 0.0
        if turns[-3] * turns[-4] < 0:
            turns[-2:] = 0.0
        for interval in range(last):
            start, end = values[interval, curve], values[interval + 1, curve]
            before, after = turns[interval + 1], turns[interval + 2]
            abrupt = max(
                abs(before - turns[interval]), abs(turns[interval + 3] - after)
            )  # the sign of a corner
            turn = _PARABOLA * max(abs(before), abs(after)) + _CORNER * abrupt
            # Beside a step the curve turns at one end only. That is no sign of a peak of the step's own size.
            at_both_ends = 2 * max(before * after, 0.0) / (abs(before + after) + _TINY)
            width = time[interval + 1] - time[interval]
            limit = _rise((_PARABOLA + _CORNER) * at_both_ends * width, end - start)
            peak = min(_rise(turn * width, end - start), max(limit, _ONE_SIDED_PEAK * abs(end)))
            higher = interval if abs(start) >= abs(end) else interval + 1
            peaks[higher, curve] = max(peaks[higher, curve], peak)
    return peaks


@kernel(inline="always")
def _rise(bend: float, change: float) -> float:
    """How far a parabola of second difference `bend` rises above the higher of two ends `change` apart."""
    return max(bend / 2 - abs(change), 0.0) ** 2 / (2 * bend + _TINY)
