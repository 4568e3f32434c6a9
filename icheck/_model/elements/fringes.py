"""The nonlinear maps of thin fringe fields."""

import math
from typing import Annotated

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval2d

from icheck._arrays import Floats
from icheck._model.elements.base import PT, PX, PY, Reference, T, X, Y, momentum
from icheck._model.elements.keys import Knob, Side
from icheck._model.elements.thin import Thin
from icheck._model.sections import Number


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


def multipole_fringe(cloud: Floats, reference: Reference, strengths: list[complex]) -> None:
    """The hard edge at which the field rises by these `strengths`, normal + i skew, from the quadrupole on."""
    if not any(strengths):
        return
    none, along_x, along_y = np.zeros((3, len(strengths) + 3, len(strengths) + 3))
    for n, strength in enumerate(strengths, start=2):
        scaled, ratio = strength / (4 * (n + 1) * math.factorial(n - 1)), (n + 2) / n
        for j in range(n + 1):
            term = scaled * math.comb(n, j) * 1j**j  # of (x + iy)ⁿ
            along_x[n - j + 1, j] += term.real
            along_x[n - j, j + 1] += ratio * term.imag
            along_y[n - j, j + 1] += term.real
            along_y[n - j + 1, j] -= ratio * term.imag
    cross_fringe(cloud, reference, none, none, along_x, along_y)


class QuadrupoleEdge(Thin):
    """The hard edge of a quadrupole with this `k`. It has no linear effect."""

    k: Annotated[Number, Knob("gradient")]
    tesla: bool = False
    side: Side = "entry"

    symbol = "quadrupole"

    def push(self, cloud: Floats, reference: Reference, share: float) -> None:
        gradient = reference.per_rigidity(self.k, self.tesla)
        multipole_fringe(cloud, reference, [gradient if self.side == "entry" else -gradient])
