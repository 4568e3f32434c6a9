"""Last dumps that were set aside but never written, as in the arrays of a run that was stopped."""

import numpy as np

from icheck._arrays import Bools
from icheck._sums.series import Series

_NO_EXTENT = 1e-24  # of the second moments about the origin: what round-off leaves of one value for all


def written_rows(series: Series) -> tuple[int, list[str]]:
    """How many dumps come before those that hold only a fill value, or no time; and notes."""
    if len(series) < 2 or not (np.isnan(series.time[-1]) or _are_blank(series[-1:]).all()):
        return len(series), []
    blank = _are_blank(series)
    untimed = np.isnan(series.time) & (blank.all(axis=0) | ~series.finite_rows())
    count = len(series) - int(np.argmin((blank.all(axis=0) | untimed)[::-1]))
    if count == len(series):
        return count, []
    amounts = (series.count, series.total_charge) if series.layout.from_table else (series.count,)
    if series.time[count] > series.time[count - 1] and any(
        each[count - 1] > 0 == each[count] for each in amounts
    ):
        return len(series), []  # every particle is lost
    if count > 1 and (blank[:, count - 1] & ~blank[:, count - 2]).any():
        count -= 1  # stopped between the positions and the velocities
    return count, [
        f"The last {len(series) - count} dump(s), after t = {series.time[count - 1]:.6g}, hold only a fill value "
        "such as 0. They are taken as never written, and left out: the run may be unfinished."
    ]


def _are_blank(series: Series) -> Bools:
    """(2, F): whether the positions, and the velocities, are all zero or the same for several particles."""
    with np.errstate(all="ignore"):
        centred, whole = (
            np.array([part.xx, part.vv]) for part in (series.sums.centred, series.sums.uncentred)
        )
        is_same = (centred <= _NO_EXTENT * whole) & np.isfinite(whole) & (series.count > 1)
    return np.asarray(((whole == 0) | is_same).all(axis=1))
