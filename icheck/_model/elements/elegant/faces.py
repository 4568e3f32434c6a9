"""The pole faces of a bend, in slopes."""

import math
from typing import NamedTuple

import numpy as np

from icheck._arrays import Floats
from icheck._model.elements.base import PX, PY, Reference, X, Y, thin_lens
from icheck._model.elements.elegant.chart import excess, to_momenta, to_slopes

NO_FACE, LENS, BROWN, CANONICAL_LENS, CSBEND_BROWN = range(5)


class Face(NamedTuple):
    """One end of a bend.

    Attributes:
        form: None; a lens on the slopes; that with the second-order terms of K. L. Brown, SLAC-75; a lens on the
            momenta; or Brown's as elegant's CSBEND has it, whose fringe acts more on a stiffer particle.
        way: 1 at the entry, −1 at the exit.
        angle, curvature: Of the face: by how many radians it is turned, and one over its radius.
        bending, gradient: The fields behind it, over the rigidity.
        fringe: The full gap times the fringe integral.
    """

    form: int
    way: int
    angle: float
    curvature: float
    bending: float
    gradient: float
    fringe: float

    @property
    def _softening(self) -> float:
        """By how much the fringe field lessens the angle for y."""
        return self.fringe * self.bending * (1 + math.sin(self.angle) ** 2) / math.cos(self.angle)

    def matrix(self) -> Floats:
        h = self.bending if self.form else 0.0
        return thin_lens(-h * math.tan(self.angle), h * math.tan(self.angle - self._softening))

    def cross(self, cloud: Floats, reference: Reference, paraxial: bool) -> None:
        if self.form == NO_FACE:
            return
        stiffness = 1 + excess(cloud, reference)
        softening = self._softening * (stiffness if self.form == CSBEND_BROWN else 1 / stiffness)
        tangents = math.tan(self.angle), -np.tan(self.angle - softening)
        kicks = self.bending * np.array([tangents[0] * cloud[X], tangents[1] * cloud[Y]])
        if self.form == CANONICAL_LENS:
            canonical = to_momenta(cloud, reference, paraxial)
            canonical[[PX, PY]] += kicks
            cloud[[PX, PY]] = to_slopes(canonical, reference, paraxial)
            return
        if self.form in (BROWN, CSBEND_BROWN):
            cloud[:4] += self._second_order(cloud) / stiffness
        cloud[[PX, PY]] += kicks / stiffness

    def _second_order(self, cloud: Floats) -> Floats:
        (x, xp, y, yp), h = cloud[:4], self.bending
        tan, sec = math.tan(self.angle), 1 / math.cos(self.angle)
        shear, hook = self.way * h * tan**2, self.way * h * sec**2
        sextupole = self.gradient * tan + h * self.curvature * sec**3 / 2
        if self.way > 0:
            xx, yy, xy = 0.0, h * h * tan * (0.5 + tan**2), 0.0
        else:
            xx = yy = -h * h * tan**3 / 2
            xy = h * h * tan * sec**2
        of_xp = shear * (x * xp - y * yp) + (xx + sextupole) * x * x + (yy - sextupole) * y * y
        of_yp = (xy - 2 * sextupole) * x * y - shear * x * yp - hook * xp * y
        return np.array([(hook * y * y - shear * x * x) / 2, of_xp, shear * x * y, of_yp])
