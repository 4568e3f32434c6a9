"""The kicks that stand for slices of magnets in MAD-X and Xsuite."""

import math
from itertools import zip_longest
from typing import ClassVar

import numpy as np

from icheck._arrays import Floats
from icheck._model.elements import flows
from icheck._model.elements.base import PT, PX, PY, Knob, Reference, T, X, Y, momentum
from icheck._model.elements.magnet import Multipoles
from icheck._model.elements.thin import Thin
from icheck._model.elements.thin_bend import ThinTurn
from icheck._model.sections import Number


class ThinMagnet(ThinTurn):
    """It turns the orbit by `angle` degrees, as a bend of the length `arc` would; 0 leaves out the weak focusing.

    `normal` and `skew` are integrated, and start with a further dipole field. `truncated` is as in a `Bend`.
    """

    angle: Number = 0.0
    arc: Number = 0.0
    normal: Multipoles = ()
    skew: Multipoles = ()
    truncated: bool = False

    knobs: ClassVar[dict[str, Knob]] = {
        "normal": Knob("normal multipole {} (the dipole is 0)"),
        "skew": Knob("skew multipole {} (the dipole is 0)"),
        "angle": Knob("bending"),
    }
    symbol = "multipole"

    def push(self, cloud: Floats, reference: Reference, share: float) -> None:
        for order, (normal, skew) in enumerate(zip_longest(self.normal, self.skew, fillvalue=0.0)):
            if normal or skew:
                divisor = math.factorial(order)
                flows.multipole_kick(cloud, normal / divisor, skew / divisor, order)
        if not self.angle:
            return
        angle, (dipole, gradient, *_) = math.radians(self.angle), (*self.normal, 0.0, 0.0)
        curvature, x, y = angle / self.arc if self.arc else 0.0, cloud[X], cloud[Y]
        self.turn(cloud, reference, curvature * (angle + dipole))
        if self.truncated and gradient:
            cloud[PX] -= curvature * gradient * (x**2 - y**2 / 2)
            cloud[PY] += curvature * gradient * x * y


class ThinSolenoid(Thin):
    """A slice of the length `arc`, whose field over the rigidity sums to `ksi`."""

    ksi: Number
    arc: Number

    knobs: ClassVar[dict[str, Knob]] = {"ksi": Knob("field")}
    symbol = "solenoid"

    @property
    def is_linear(self) -> bool:
        return False

    def push(self, cloud: Floats, reference: Reference, share: float) -> None:
        total, lens = momentum(cloud[PT], reference), self.ksi**2 / (4 * self.arc) if self.arc else 0.0
        place = cloud[X] + 1j * cloud[Y]
        slope = cloud[PX] + 1j * cloud[PY] - lens / total * place
        energy = lens * np.abs(place) ** 2 / 2 - self.ksi / 2 * (place.conj() * slope).imag
        cloud[T] += energy * (1 / reference.beta - cloud[PT]) / total**3
        turn = np.exp(-0.5j * self.ksi / total)
        place, slope = place * turn, slope * turn
        cloud[X], cloud[PX], cloud[Y], cloud[PY] = place.real, slope.real, place.imag, slope.imag
