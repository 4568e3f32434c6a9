"""Whether stored velocities lag behind the positions, as a leapfrog code's do, seen from the data alone.

With a lag τ, the stored v is the true one less τ·a. So for each axis,
(Σx²)'/2 − Σx·v = τ·Σx·a, where Σx·a = (Σx·v)' − Σv². Neither side needs the forces.

Only `icheck init` asks, to advise; no verdict depends on the thresholds here.
"""

import numpy as np

from icheck._arrays import Floats

_FEWEST_DUMPS, _MOST_DUMPS = 9, 2000
_EXPLAINED = 0.2  # of the miss, at most, may be left by the lag
_AGREED = 0.1  # between two orders of interpolation
_SMALLEST = 1e-5  # of the dump interval


def visible_lag(time: Floats, xx: Floats, xv: Floats, vv: Floats) -> float | None:
    """The lag, from the (F, D) sums of x², x·v and v². None if the dumps show none, as when they are sparse."""
    from scipy.interpolate import make_interp_spline

    # The first and the last dump are often on time.
    time, xx, xv, vv = (each[1:-1][:_MOST_DUMPS] for each in (time, xx, xv, vv))
    if len(time) < _FEWEST_DUMPS or not (np.diff(time) > 0).all() or not np.isfinite(xx + xv + vv).all():
        return None
    interval, lags = float(np.median(np.diff(time))), []
    place, sizes = (time - time[0]) / interval, np.sqrt(xx.max(axis=0)) * np.sqrt(vv.max(axis=0))
    for degree in (5, 7):
        xx_rate, xv_rate = (make_interp_spline(place, each, degree)(place, 1) / interval for each in (xx, xv))
        miss, virial = (each[2:-2, sizes > 0] / sizes[sizes > 0] for each in (xx_rate / 2 - xv, xv_rate - vv))
        if not virial.any():
            return None
        lags.append(float((miss * virial).sum() / (virial * virial).sum()))
        if not np.linalg.norm(miss - lags[-1] * virial) < _EXPLAINED * np.linalg.norm(miss):
            return None
    is_sure = abs(lags[0] - lags[1]) < _AGREED * abs(lags[1]) and _SMALLEST < abs(lags[1]) / interval < 1.1
    return lags[1] if is_sure else None
