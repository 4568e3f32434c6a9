"""The error of moving the positions back to velocities that were stored late.

x − lag × v is exactly where a leapfrog code has its particles at that time. A smooth orbit is lag² a/2 from there.
The sums cannot tell how much that matters, since they do not show the forces between neighbours. A sample of the
particles can, and is accurate enough for the size of an error.
"""

import math

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._physics.pair_law import PairLaw
from icheck._physics.system import System
from icheck._sums.particle_store import priority

_FEWEST, _MOST_PAIRS = 64, 2**20  # of the sample
_SWELLING = 1e-3


def lag_error(
    system: System, lag: float, t: float, x: Floats, v: Floats, properties: Floats, pair_scale: float
) -> float:
    """What a shift by lag² a/2 does to the energy; or to half the virial, if steep forces make that more."""
    inertia = properties[0] * properties[2]
    if not inertia.sum() > 0:
        return 0.0
    chosen, masses = _sample(inertia)
    own = x[chosen]
    # The virial's gradient is the rate at which size × force grows as the cloud swells.
    swollen = own + _SWELLING * (own - masses @ own / masses.sum())
    here, there = (system.acceleration(t, each, v[chosen], properties[:, chosen]) for each in (own, swollen))
    if law := system.pair:
        forces = law.constant * pair_scale * _pair_forces(law, chosen, x, properties)
        here, there = np.array([here, there]) + forces / inertia[chosen, None]
    gradient = there + (there - here) / _SWELLING
    energy, virial = (masses @ (here * each).sum(axis=1) for each in (here, gradient))
    return lag**2 / 2 * float(max(energy, abs(virial) / 2))


def _sample(inertia: Floats) -> tuple[Ints, Floats]:
    """Particles, and the mass that each stands for. Of a few, all that have mass."""
    size = max(_FEWEST, _MOST_PAIRS // len(inertia))
    if len(inertia) <= size:
        return np.flatnonzero(inertia), inertia[inertia > 0]
    below = np.cumsum(inertia)
    chosen, counts = np.unique(
        np.searchsorted(below, below[-1] * priority(np.arange(1, size + 1))), return_counts=True
    )
    return chosen, below[-1] * counts / size


def _pair_forces(law: PairLaw, chosen: Ints, x: Floats, properties: Floats) -> Floats:
    """(2, n, D): on the chosen particles, in the cloud as it is and swollen."""
    if law.cutoff < math.inf and len(chosen) < len(x) / 4 and law.is_cut(x):
        from scipy.spatial import KDTree

        near = np.isfinite(KDTree(x[chosen]).query(x, distance_upper_bound=law.cutoff)[0])
        chosen, x, properties = np.cumsum(near)[chosen] - 1, x[near], properties[:, near]
    forces = law.forces_on(chosen, x, properties)
    if law.falloff:  # no steeper than the inverse square
        return np.array([forces, forces / (1 + _SWELLING) ** 2])
    return np.array([forces, law.forces_on(chosen, (1 + _SWELLING) * x, properties)])
