"""The kick that stands for a slice of a bend between two drifts."""

import math
from typing import ClassVar

from icheck._arrays import Floats
from icheck._model.elements.base import PT, PX, Knob, Reference, T, X, momentum
from icheck._model.elements.thin import Thin
from icheck._model.sections import Number


class ThinTurn(Thin):
    """A thin element that turns the orbit by `angle` degrees."""

    angle: Number

    @property
    def is_linear(self) -> bool:
        return False

    def passed(self, reference: Reference) -> Reference:
        return reference.after(0.0, math.radians(self.angle))

    def turn(self, cloud: Floats, reference: Reference, focusing: float) -> None:
        """The kick of the turn. `focusing` is the strength of its lens along x."""
        angle, total = math.radians(self.angle), momentum(cloud[PT], reference)
        cloud[PX] += angle * (total - 1) - focusing * cloud[X]
        cloud[T] += angle * cloud[X] * (1 / reference.beta - cloud[PT]) / total


class ThinBend(ThinTurn):
    """It turns the orbit by `angle` degrees, as a bend of radius `rc` would."""

    rc: Number

    knobs: ClassVar[dict[str, Knob]] = {"angle": Knob("bending"), "rc": Knob("curvature", -1)}
    symbol = "bend"

    def push(self, cloud: Floats, reference: Reference, share: float) -> None:
        self.turn(cloud, reference, math.radians(self.angle) / self.rc if self.rc else 0.0)
