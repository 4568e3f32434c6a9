"""How far nonlinear elements can move the moments of a beam whose particles are not known."""

from functools import cache

import numpy as np

from icheck._arrays import Floats
from icheck._factors import FACTORS
from icheck._methods.transport import moments
from icheck._model.elements.base import moved
from icheck._propagate.lattice.optics import Transit
from icheck._propagate.lattice.tracking import tracked

STAND_INS = 256  # particles


@cache
def gaussian() -> Floats:
    """(6, STAND_INS): a fixed cloud with no centroid and unit moments."""
    half = np.random.default_rng(0).standard_normal((6, STAND_INS // 2))
    cloud = np.hstack([half, -half])
    return np.asarray(np.linalg.solve(np.linalg.cholesky(cloud @ cloud.T / cloud.shape[1]), cloud))


def displacements(transit: Transit, coordinates: Floats) -> Floats:
    """(6, N): how far the particles end from where the matrix takes them."""
    return tracked(transit, coordinates) - moved(transit.matrix, coordinates)


def moment_bound(displaced: Floats, sizes: Floats) -> Floats:
    """(27,): the most that such displacements can move a state. A particle that turns back is moved by the sizes."""
    squares = np.where(np.isfinite(displaced), displaced, sizes[:, None]) ** 2
    return moments.blurred(sizes, np.sqrt(squares.mean(axis=1)))


def unseen(transit: Transit, state: Floats, sizes: Floats) -> Floats:
    """(27,): a bound on what the transit does beyond its matrix to a beam that enters with this state."""
    displaced = displacements(transit, moments.stand_ins(state, gaussian()))
    return moment_bound(FACTORS.transport.halo * displaced, sizes)
