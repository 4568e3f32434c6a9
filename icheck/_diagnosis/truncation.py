"""The pattern that a second-order integrator's truncation error leaves in the three laws.

Velocity Verlet with step h follows, to second order, x' = v + c a' and v' = a − (c/2) a'', with
c = −h²/6; other splittings are close to that with another c. In a fast drive this mimics an
external force that is (ωh)²/12 too weak. The kinematic law gives c whatever the forces are, so the
pattern can be taken out before any fault is fitted.
"""

import numpy as np

from icheck._arrays import Floats
from icheck._methods.interpolation.laws.laws import plane_laws
from icheck._methods.interpolation.stretch import Stretch

_DEGREE = 7  # of the spline that gives the derivatives
_FLAT = 1e-9  # of the largest variance; a direction below this holds no particles


def truncation_pattern(stretch: Stretch) -> Floats | None:
    """(3 + L, I): the residuals for c = 1. None where hard edges or too few dumps leave no derivatives."""
    time, sums, size = stretch.series.time, stretch.series.sums, len(stretch.system.axes)
    if len(time) <= 2 * _DEGREE or len(stretch.system.edges(time)):
        return None
    from scipy.interpolate import make_interp_spline  # it takes half as long as a whole small check

    elapsed = time - time[0]

    def slope(values: Floats) -> Floats:
        return np.asarray(make_interp_spline(elapsed, values, _DEGREE, check_finite=False)(elapsed, 1))

    # Matrices (F, D, D) of sums such as Σ m x_i a_j; `j` in a name is the jerk a'.
    full = np.zeros((len(time), 2 * size, 2 * size))
    for (first, second), place in sums.layout.places.items():
        full[:, first, second] = sums.whole.moments[place]
    xx, xv, vv = full[:, :size, :size], full[:, :size, size:], full[:, size:, size:]
    xa = slope(xv) - vv
    # What the sums leave open of the acceleration is taken from its part that is linear in x.
    widths = np.sqrt(np.abs(np.einsum("fdd->fd", xx)).max(axis=0)) + 1e-150
    unit = np.outer(widths, widths)
    gradient = np.linalg.pinv(xx / unit, _FLAT, hermitian=True) / unit @ xa
    aa, projected = xa.mT @ gradient, xv.mT @ gradient
    va = (slope(vv) + projected - projected.mT) / 2
    xj, vj = slope(xa) - va, slope(va) - aa
    rates = np.block([[xj + xj.mT, vj.mT - (slope(xj) - vj) / 2], [0 * xx, -slope(vj + vj.mT - aa) / 2]])

    mass, centroid = sums.whole.mass[:, None], np.zeros((len(time), 2 * size))
    centroid[:, : len(sums.whole.centroid)] = sums.whole.centroid.T
    x, v = np.split(centroid, 2, axis=1)
    jerk = slope(slope(v - v[0]))
    dx, dv = mass * jerk, -mass * slope(jerk) / 2
    own_xx, own_xv, own_vv = (
        np.diagonal(part, 0, 1, 2)
        for part in (rates[:, :size, :size], rates[:, :size, size:], rates[:, size:, size:])
    )
    energy = own_vv / 2 + v * dv
    if stretch.system.pair:
        stiffness = stretch.fields(time).stiffness.mean(axis=0).T
        energy -= (np.diagonal(gradient, 0, 1, 2) + stiffness) * own_xx / 2
    pattern = [part.sum(axis=1) for part in (energy, own_xv + dx * v + x * dv, own_xx + 2 * x * dx)]
    for law in plane_laws(stretch):
        match law.coordinates:
            case (first, second):
                mirror = rates[:, second - size, first + size] if law.angular else 0.0
                pattern.append(rates[:, first, second] - mirror)
            case _:
                pattern.append(np.hstack([dx, dv])[:, law.coordinates[0]])
    spline = make_interp_spline(elapsed, np.transpose(pattern), _DEGREE, check_finite=False)
    return np.asarray(np.diff(spline.antiderivative()(elapsed), axis=0).T)
