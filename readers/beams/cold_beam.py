"""The covariance of a beam without emittance, of which a file gives only the size."""

import numpy as np

from ..common import Floats

_CLEAR = 2.0  # times what the best choice misses the kinematic law by
_NEAR_ZERO = 0.1  # of the neighbours'; the trapezoid rule's error may exceed a smaller covariance


def with_signs(time: Floats, squares: Floats, middle: Floats, reach: Floats) -> Floats:
    """Each row's covariance, `middle` ± `reach`, as it best fits d(squares)/dt = 2 cov. NaN where neither is clear."""
    choices = np.nan_to_num(np.column_stack([middle - reach, middle + reach]), posinf=0.0, neginf=0.0)
    intervals = np.maximum(np.diff(time), 0.0)  # where time goes back, one run says nothing of the next
    gains = np.nan_to_num(np.diff(squares), posinf=0.0, neginf=0.0) * (intervals > 0)
    misses = np.abs(
        gains[:, None, None] - intervals[:, None, None] * (choices[:-1, :, None] + choices[1:, None])
    )
    totals, best_before = np.zeros(2), []
    for miss in misses:
        options = totals[:, None] + miss
        best_before.append(options.argmin(axis=0))
        totals = options.min(axis=0) - options.min()
    picks = [int(totals.argmin())]
    for before in reversed(best_before):
        picks.append(int(before[picks[-1]]))
    rows, picked = np.arange(len(time)), np.array(picks[::-1])
    left = np.pad(misses[rows[:-1], picked[:-1], picked[1:]] / np.where(intervals > 0, intervals, 1.0), 1)
    spans, sizes = np.pad(intervals, 1), np.pad(reach, 1)
    is_clear = (
        (reach > _CLEAR * np.maximum(left[:-1], left[1:]))
        & (reach > _NEAR_ZERO * np.maximum(sizes[:-2], sizes[2:]))
        & (spans[:-1] + spans[1:] > 0)
    )
    return np.where(is_clear | (reach == 0), choices[rows, picked], np.nan)
