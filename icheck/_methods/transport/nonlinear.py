"""How far nonlinear elements can move the moments of a beam whose particles are not known."""

from functools import cache

import numpy as np

from icheck._arrays import Floats
from icheck._methods.transport import moments
from icheck._model.elements.base import moved
from icheck._propagate.lattice.optics import Transit
from icheck._propagate.lattice.tracking import tracked

_TAILS = 3.0  # a beam with a halo is moved more than a Gaussian one


@cache
def gaussian() -> Floats:
    """(6, 256): a fixed cloud with no centroid and unit moments."""
    half = np.random.default_rng(0).standard_normal((6, 128))
    cloud = np.hstack([half, -half])
    return np.asarray(np.linalg.solve(np.linalg.cholesky(cloud @ cloud.T / cloud.shape[1]), cloud))


def displacements(transit: Transit, coordinates: Floats) -> Floats:
    return tracked(transit, coordinates) - moved(transit.matrix, coordinates)


def reach_of(displaced: Floats, sizes: Floats) -> Floats:
    """(27,): by the inequality of Cauchy and Schwarz. A particle that turns back counts as moved by the sizes."""
    squares = np.where(np.isfinite(displaced), displaced, sizes[:, None]) ** 2
    return moments.blurred(sizes, np.sqrt(squares.mean(axis=1)))


def unseen(transit: Transit, state: Floats, sizes: Floats) -> Floats:
    return reach_of(_TAILS * displacements(transit, moments.stand_ins(state, gaussian())), sizes)
