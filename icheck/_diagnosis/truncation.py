"""The pattern that a second-order integrator's truncation error leaves in the three laws.

Velocity Verlet with step h follows, to second order, x' = v + c a' and v' = a − (c/2) a'', with
c = −h²/6; other splittings are close to that with another c. In a fast drive this mimics an
external force that is (ωh)²/12 too weak. The kinematic law gives c whatever the forces are, so the
pattern can be taken out before any fault is fitted.
"""

import numpy as np

from icheck._arrays import Floats
from icheck._between.fields import fields_at
from icheck._between.interpolant import Run

_DEGREE = 7


def truncation_pattern(run: Run) -> Floats | None:
    """(I, 3): the residuals for c = 1. None where hard edges or too few dumps leave no derivatives."""
    from scipy.interpolate import make_interp_spline

    time = run.series.time
    if len(time) <= 2 * _DEGREE or len(run.physics.edges(time)):
        return None
    elapsed = time - time[0]

    def slope(values: Floats) -> Floats:
        return np.asarray(make_interp_spline(elapsed, values, _DEGREE)(elapsed, 1))

    def integrals(values: Floats) -> Floats:
        return np.diff(make_interp_spline(elapsed, values, _DEGREE).antiderivative()(elapsed))

    # For each group and axis; the parts of the acceleration are projected on x, which the sums allow.
    xx, xv, vv = np.moveaxis(run.series.moments, -1, 0)
    xa, va = slope(xv) - vv, slope(vv) / 2
    inverse = 1 / np.maximum(xx, 1e-9 * xx.max() + np.finfo(float).tiny)
    stiffness = np.moveaxis(fields_at(run.physics, run.series.layout, time).stiffness, -1, 0)
    pair_gradient = (xa + stiffness * xx) * inverse if run.physics.pair else 0.0
    x_jerk = slope(xa) - va
    aa, power, x_jerk_total, pair_jerk, lead = (
        part.sum(axis=(1, 2)) for part in (xa**2 * inverse, va, x_jerk, pair_gradient * x_jerk, xa - vv / 2)
    )
    energy = -np.diff(slope(power) - 1.5 * aa) / 2 - integrals(pair_jerk)
    virial = 1.5 * (np.diff(power) - integrals(aa)) - np.diff(x_jerk_total) / 2
    return np.stack([energy, virial, 2 * np.diff(lead)], axis=1)
