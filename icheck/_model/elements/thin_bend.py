"""The kick that stands for a slice of a bend between two drifts."""

import math
from typing import ClassVar

from icheck._arrays import Floats
from icheck._model.elements.base import PT, PX, Knob, Reference, T, X, momentum
from icheck._model.elements.thin import Thin
from icheck._model.sections import Number


class ThinBend(Thin):
    """It turns the orbit by `angle` degrees, as a bend of radius `rc` would."""

    angle: Number
    rc: Number

    knobs: ClassVar[dict[str, Knob]] = {"angle": Knob("bending"), "rc": Knob("curvature", -1)}
    symbol = "bend"

    @property
    def is_linear(self) -> bool:
        return False

    def passed(self, reference: Reference) -> Reference:
        return reference.after(0.0, math.radians(self.angle))

    def push(self, cloud: Floats, reference: Reference, share: float) -> None:
        angle, total = math.radians(self.angle), momentum(cloud[PT], reference)
        cloud[PX] += angle * (total - 1 - (cloud[X] / self.rc if self.rc else 0.0))
        cloud[T] += angle * cloud[X] * (1 / reference.beta - cloud[PT]) / total
