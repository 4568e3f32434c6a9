"""The nonlinear map of a thin fringe field."""

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval2d

from icheck._arrays import Floats
from icheck._model.elements.base import PT, PX, PY, Reference, T, X, Y, momentum


def cross_fringe(
    cloud: Floats, reference: Reference, steady: Floats, chromatic: Floats, along_x: Floats, along_y: Floats
) -> None:
    """The canonical map whose generating function, in the old positions and the new momenta, is

        x px + y py + t pt + steady + (chromatic + px along_x + py along_y) / P

    Each of the four is a polynomial in x and y, given by its terms.
    """
    x, y, inverse = cloud[X].copy(), cloud[Y].copy(), 1 / momentum(cloud[PT], reference)

    def slopes(terms: Floats) -> Floats:
        return np.array([polyval2d(x, y, polyder(terms, axis=axis)) for axis in (0, 1)])

    free_x, free_y = cloud[[PX, PY]] - slopes(steady) - slopes(chromatic) * inverse
    (a, c), (b, d) = slopes(along_x) * inverse, slopes(along_y) * inverse
    determinant = (1 + a) * (1 + d) - b * c
    cloud[PX] = ((1 + d) * free_x - b * free_y) / determinant
    cloud[PY] = ((1 + a) * free_y - c * free_x) / determinant
    shift_x, shift_y = polyval2d(x, y, along_x), polyval2d(x, y, along_y)
    cloud[X] += shift_x * inverse
    cloud[Y] += shift_y * inverse
    over_momentum = polyval2d(x, y, chromatic) + cloud[PX] * shift_x + cloud[PY] * shift_y
    cloud[T] += over_momentum * (1 / reference.beta - cloud[PT]) * inverse**3
