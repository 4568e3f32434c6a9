"""The kicks that stand for slices of magnets, between drifts: ImpactX's bend, and those of MAD-X and Xsuite."""

import math
from typing import Annotated

import numpy as np

from icheck._arrays import Floats
from icheck._model.elements import flows
from icheck._model.elements.base import PT, PX, PY, Reference, T, X, Y, momentum
from icheck._model.elements.keys import Knob, Multipoles, complex_strengths
from icheck._model.elements.magnet import thin_turn
from icheck._model.elements.thin import Thin
from icheck._model.sections import Number


class ThinBend(Thin):
    """It turns the orbit by `angle` degrees, as a bend of radius `rc` would."""

    angle: Annotated[Number, Knob("bending")]
    rc: Annotated[Number, Knob("curvature", -1)]

    symbol = "bend"

    def passed(self, reference: Reference) -> Reference:
        return reference.after(0.0, math.radians(self.angle))

    def push(self, cloud: Floats, reference: Reference, share: float) -> None:
        thin_turn(cloud, reference, angle := math.radians(self.angle))
        cloud[PX] -= angle / (self.rc or math.inf) * cloud[X]


class ThinMagnet(Thin):
    """It turns the orbit by `angle` degrees, as a bend of the length `arc` would; 0 leaves out the weak focusing.

    `normal` and `skew` are integrated, and start with a further dipole field. `truncated` is as in a `Bend`.
    """

    normal: Annotated[Multipoles, Knob("normal multipole {} (the dipole is 0)")] = ()
    skew: Annotated[Multipoles, Knob("skew multipole {} (the dipole is 0)")] = ()
    angle: Annotated[Number, Knob("bending")] = 0.0
    arc: Number = 0.0
    truncated: bool = False

    symbol = "multipole"

    def passed(self, reference: Reference) -> Reference:
        return reference.after(0.0, math.radians(self.angle))

    def push(self, cloud: Floats, reference: Reference, share: float) -> None:
        flows.multipole_kicks(cloud, enumerate(complex_strengths(self.normal, self.skew)))
        if not self.angle:
            return
        angle, (dipole, gradient, *_) = math.radians(self.angle), (*self.normal, 0.0, 0.0)
        curvature, x, y = angle / self.arc if self.arc else 0.0, cloud[X], cloud[Y]
        thin_turn(cloud, reference, angle)
        cloud[PX] -= curvature * (angle + dipole) * x
        if self.truncated and gradient:
            cloud[PX] -= curvature * gradient * (x**2 - y**2 / 2)
            cloud[PY] += curvature * gradient * x * y


class ThinSolenoid(Thin):
    """A slice of the length `arc`, whose field over the rigidity sums to `ksi`."""

    ksi: Annotated[Number, Knob("field")]
    arc: Number

    symbol = "solenoid"

    def push(self, cloud: Floats, reference: Reference, share: float) -> None:
        total, lens = momentum(cloud[PT], reference), self.ksi**2 / (4 * self.arc) if self.arc else 0.0
        place = cloud[X] + 1j * cloud[Y]
        slope = cloud[PX] + 1j * cloud[PY] - lens / total * place
        energy = lens * np.abs(place) ** 2 / 2 - self.ksi / 2 * (place.conj() * slope).imag
        cloud[T] += energy * (1 / reference.beta - cloud[PT]) / total**3
        turn = np.exp(-0.5j * self.ksi / total)
        place, slope = place * turn, slope * turn
        cloud[X], cloud[PX], cloud[Y], cloud[PY] = place.real, slope.real, place.imag, slope.imag
