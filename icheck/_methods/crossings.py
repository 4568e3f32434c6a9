"""The window of one crossing time, over which a plane's residuals are added up.

A crossing time is that in which a typical particle travels the cloud's width; along a lattice it is a path length.
`crossings` is always (rows,): how many of them have passed at each row since the first.
"""

import numpy as np

from icheck._arrays import Floats, Ints


def running_totals(increments: Floats, axis: int = -1) -> Floats:
    """The sum so far at each row, from what each interval adds. It starts with 0, so `axis` grows by one."""
    shape = list(increments.shape)
    shape[axis] += 1
    totals = np.zeros(shape)
    np.cumsum(increments, axis=axis, out=np.moveaxis(np.moveaxis(totals, axis, 0)[1:], 0, axis))
    return totals


def window_starts(crossings: Floats) -> Ints:
    """(rows,): for each row, the earliest that lies at most one crossing time before it. That may be the row itself."""
    return np.searchsorted(crossings, crossings - 1.0)


def within_a_crossing(totals: Floats, crossings: Floats) -> Floats:
    """(rows,): what `totals` gains over the crossing time before each row. A cut interval counts with its share."""
    return np.asarray(totals - np.interp(crossings - 1.0, crossings, totals))
