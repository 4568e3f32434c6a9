"""A sector bend, also with a gradient or higher multipoles."""

import math
from typing import Annotated, Self

from pydantic import model_validator

from icheck._model.elements.base import Reference
from icheck._model.elements.keys import Knob, Multipoles, complex_strengths
from icheck._model.elements.magnet import Magnet, MagnetField
from icheck._model.sections import Number


class Bend(Magnet):
    """The orbit is given by its radius `rc` (0 is straight), its `angle` in degrees, or the field `b` in tesla.

    With both `b` and `angle`, they fix the orbit, and the length only advances s. `normal` and `skew` start with the
    quadrupole; `tesla` says that they and `k` are fields. `dipole` and `skew_dipole` are fields beyond the one that
    bends the orbit. `truncated` is as in `MagnetField`.
    """

    rc: Annotated[Number | None, Knob("bending", -1)] = None
    angle: Annotated[Number | None, Knob("bending")] = None
    b: Annotated[Number | None, Knob("field")] = None
    k: Annotated[Number, Knob("gradient")] = 0.0
    dipole: Annotated[Number | None, Knob("field beyond the bending", 0, " /m")] = None
    skew_dipole: Number = 0.0
    normal: Annotated[Multipoles, Knob("normal multipole {} (the quadrupole is 0)")] = ()
    skew: Annotated[Multipoles, Knob("skew multipole {} (the quadrupole is 0)")] = ()
    tesla: bool = False
    truncated: bool = False

    symbol = "bend"

    @model_validator(mode="after")
    def _check_orbit(self) -> Self:
        if (self.rc is None) == (self.angle is None and self.b is None):
            raise ValueError("give its orbit either by rc, or by angle or b")
        if self.angle and not self.length:
            raise ValueError('it has an angle but no length; use kind = "thin_bend"')
        return self

    def field(self, reference: Reference) -> MagnetField:
        stretch = 1.0
        if self.b:
            curvature = reference.per_rigidity(self.b)
            if self.angle is not None and self.length:
                stretch = abs(math.radians(self.angle) / (curvature * self.length))
        elif self.angle:
            curvature = math.radians(self.angle) / self.length
        else:
            curvature = 1 / self.rc if self.rc else 0.0
        higher = complex_strengths(self.normal or (0.0,), self.skew)
        higher[0] += self.k
        unit = reference.per_rigidity(1.0, self.tesla)
        strengths = tuple(unit * each for each in (complex(self.dipole or 0.0, self.skew_dipole), *higher))
        return MagnetField(curvature, strengths, stretch=stretch, truncated=self.truncated)
