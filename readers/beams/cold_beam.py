"""The covariance of a beam without emittance, of which a file gives only the size."""

import numpy as np

from icheck.toolkit.models import READING_FACTORS

from ..common import Floats


def with_signs(time: Floats, squares: Floats, middle: Floats, reach: Floats) -> Floats:
    """Each row's covariance ⟨x·v⟩, which is `middle` + `reach` or `middle` − `reach`. All arrays are (F,).

    The signs are those that best fit d⟨x²⟩/dt = 2⟨x·v⟩ by the trapezoid rule, over all rows together: Viterbi's search
    finds them. A row is NaN where the fit does not tell the two apart.
    """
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
        (reach > READING_FACTORS.sign_margin * np.maximum(left[:-1], left[1:]))
        & (reach > READING_FACTORS.sign_near_zero * np.maximum(sizes[:-2], sizes[2:]))
        & (spans[:-1] + spans[1:] > 0)
    )
    return np.where(is_clear | (reach == 0), choices[rows, picked], np.nan)
