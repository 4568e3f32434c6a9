"""Whether stored velocities lag, from the data alone.

For each axis, (Σx²)'/2 − Σx·v is the lag times Σx·a, and that is (Σx·v)' − Σv². Neither needs the forces.
"""

import numpy as np

from icheck._arrays import Floats

_FEWEST_DUMPS, _MOST_DUMPS = 9, 2000
_EXPLAINED = 0.2  # of the miss, at most, may be left by the lag
_AGREED = 0.1  # between two orders of interpolation
_SMALLEST = 1e-5  # of the dump interval


def visible_lag(time: Floats, xx: Floats, xv: Floats, vv: Floats) -> float | None:
    """The sums are (F, D). None if there is no lag, or the dumps are too sparse to show one."""
    from scipy.interpolate import make_interp_spline

    # The first and the last dump are often on time.
    time, xx, xv, vv = (each[1:-1][:_MOST_DUMPS] for each in (time, xx, xv, vv))
    if len(time) < _FEWEST_DUMPS or not (np.diff(time) > 0).all() or not np.isfinite(xx + xv + vv).all():
        return None
    interval, lags = float(np.median(np.diff(time))), []
    place, sizes = (time - time[0]) / interval, np.sqrt(xx.max(axis=0)) * np.sqrt(vv.max(axis=0))
    for degree in (5, 7):
        rise, bend = (make_interp_spline(place, each, degree)(place, 1) / interval for each in (xx, xv))
        miss, pull = (each[2:-2, sizes > 0] / sizes[sizes > 0] for each in (rise / 2 - xv, bend - vv))
        if not pull.any():
            return None
        lags.append(float((miss * pull).sum() / (pull * pull).sum()))
        if not np.linalg.norm(miss - lags[-1] * pull) < _EXPLAINED * np.linalg.norm(miss):
            return None
    is_sure = abs(lags[0] - lags[1]) < _AGREED * abs(lags[1]) and _SMALLEST < abs(lags[1]) / interval < 1.1
    return lags[1] if is_sure else None
