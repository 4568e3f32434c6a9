"""The most that a plane's residuals add up to within one crossing time."""

import numpy as np

from icheck._arrays import Floats


class CrossingWindow:
    """For each dump, the crossing time that ends there. An interval that its start cuts counts with its share.

    `crossings` (F,) are the crossing times that have passed at each dump.
    """

    def __init__(self, crossings: Floats) -> None:
        self.crossings, dumps = crossings, np.arange(len(crossings))
        start = np.fmax(np.interp(crossings - 1, crossings, dumps), 0.0)  # as a fractional dump
        self._before = np.minimum(start.astype(np.int64), np.maximum(dumps - 1, 0))
        self._share = start - self._before
        # The dumps in the window are covered by two runs of 2^level dumps: the newest and the oldest.
        levels = np.frexp(np.maximum(dumps - self._before, 1))[1].astype(np.int64) - 1
        self._levels, self._newest = int(levels.max()) + 1, levels * len(dumps) + dumps
        self._oldest = levels * len(dumps) + np.minimum(self._before + (1 << levels), dumps)

    def gain(self, totals: Floats) -> Floats:
        """(rows, F): how much the running `totals` (rows, F) have gained over the whole window."""
        return totals - self._at_start(totals)

    def largest_gain(self, totals: Floats) -> Floats:
        """Likewise, but since whichever time in the window gives the largest change. It keeps its sign."""
        start = self._at_start(totals)
        rise = totals - np.minimum(start, self._extreme(np.minimum, totals))
        fall = np.maximum(start, self._extreme(np.maximum, totals)) - totals
        return np.asarray(np.copysign(np.maximum(rise, fall), rise - fall))

    def _at_start(self, totals: Floats) -> Floats:
        before, after = totals.take(self._before, axis=1), totals[:, 1:].take(self._before, axis=1)
        return np.asarray(before + self._share * (after - before))

    def _extreme(self, better: np.ufunc, totals: Floats) -> Floats:
        """The least or the largest of the dumps in the window, from a table of those of 1, 2, 4, ... dumps."""
        table = np.empty((len(totals), self._levels, totals.shape[1]))
        table[:, 0] = totals
        for level in range(1, self._levels):
            half, below = 1 << (level - 1), table[:, level - 1]
            table[:, level, :half] = below[:, :half]
            better(below[:, half:], below[:, :-half], out=table[:, level, half:])
        flat = table.reshape(len(totals), -1)
        return np.asarray(better(flat.take(self._newest, axis=1), flat.take(self._oldest, axis=1)))
