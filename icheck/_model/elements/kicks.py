"""Thin magnets, which change only px and py."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from icheck._arrays import Floats
from icheck._model.elements import flows
from icheck._model.elements.base import ONE, PX, PY, Reference, X, Y, identity_with
from icheck._model.elements.keys import Count, Knob
from icheck._model.elements.thin import Thin
from icheck._model.sections import Number, Positive


class Kicker(Thin):
    """A steering magnet. The kicks are in radians, or in T m."""

    xkick: Annotated[Number, Knob("kick in x")] = 0.0
    ykick: Annotated[Number, Knob("kick in y")] = 0.0
    tesla: bool = False

    def matrix(self, reference: Reference) -> Floats:
        unit = reference.per_rigidity(1.0, self.tesla)
        return identity_with({(PX, ONE): unit * self.xkick, (PY, ONE): unit * self.ykick})


class ThinMultipole(Thin):
    """It has 2 × `index` poles. The strengths are integrated, and over the rigidity."""

    index: Annotated[Count, Field(le=32)]
    normal: Annotated[Number, Knob("normal strength")] = 0.0
    skew: Annotated[Number, Knob("skew strength")] = 0.0

    symbol = "multipole"

    @property
    def is_linear(self) -> bool:
        return self.index <= 2

    def matrix(self, reference: Reference) -> Floats:
        dipole = {(PX, ONE): -self.normal, (PY, ONE): self.skew}
        lens = {(PX, X): -self.normal, (PY, Y): self.normal, (PX, Y): self.skew, (PY, X): self.skew}
        return identity_with({1: dipole, 2: lens}.get(self.index, {}))

    @property
    def kick(self) -> tuple[float, float, int]:
        """The arguments of `flows.multipole_kick`."""
        divisor = math.factorial(self.index - 1)
        return self.normal / divisor, self.skew / divisor, self.index - 1

    def push(self, cloud: Floats, reference: Reference, share: float) -> None:
        flows.multipole_kick(cloud, *self.kick)


class TaperedLens(Thin):
    """A plasma lens whose integrated gradient `k` (1/m, or tesla) grows across x by `taper` (1/m)."""

    k: Annotated[Number, Knob("gradient")]
    taper: Annotated[Number, Knob("taper")] = 0.0
    tesla: bool = False

    symbol = "solenoid"

    def push(self, cloud: Floats, reference: Reference, share: float) -> None:
        k, x, y = reference.per_rigidity(self.k, self.tesla), cloud[X], cloud[Y]
        cloud[PX] -= k * (x + self.taper * (x * x + y * y) / 2)
        cloud[PY] -= k * y * (1 + self.taper * x)


class NonlinearLens(Thin):
    """A slice of the magnet of V. Danilov and S. Nagaitsev, Phys. Rev. ST Accel. Beams 13, 084002 (2010).

    Its potential is `knll` Re[ζ arcsin ζ / √(1 − ζ²)], with ζ = (x + iy) / `cnll`.
    """

    knll: Annotated[Number, Knob("strength")]
    cnll: Annotated[Positive, Knob("distance of the poles")]

    symbol = "multipole"

    def push(self, cloud: Floats, reference: Reference, share: float) -> None:
        place = (cloud[X] + 1j * cloud[Y]) / self.cnll
        square = 1 - place**2
        kick = self.knll / self.cnll * (place + np.arcsin(place) / np.sqrt(square)) / square
        cloud[PX] -= kick.real
        cloud[PY] += kick.imag
