"""A thin slice of the magnet of V. Danilov and S. Nagaitsev, Phys. Rev. ST Accel. Beams 13, 084002 (2010)."""

from typing import ClassVar

import numpy as np

from icheck._arrays import Floats
from icheck._model.elements.base import PX, PY, Knob, Reference, X, Y, identity_with
from icheck._model.elements.thin import Thin
from icheck._model.sections import Number, Positive


class NonlinearLens(Thin):
    """Its potential is `knll` Re[ζ arcsin ζ / √(1 − ζ²)], with ζ = (x + iy) / `cnll`."""

    knll: Number
    cnll: Positive

    knobs: ClassVar[dict[str, Knob]] = {"knll": Knob("strength"), "cnll": Knob("distance of the poles")}
    symbol = "multipole"

    @property
    def is_linear(self) -> bool:
        return False

    def matrix(self, reference: Reference) -> Floats:
        gradient = 2 * self.knll / self.cnll**2
        return identity_with({(PX, X): -gradient, (PY, Y): gradient})

    def push(self, cloud: Floats, reference: Reference, share: float) -> None:
        place = (cloud[X] + 1j * cloud[Y]) / self.cnll
        square = 1 - place**2
        kick = self.knll / self.cnll * (place + np.arcsin(place) / np.sqrt(square)) / square
        cloud[PX] -= kick.real
        cloud[PY] += kick.imag
