"""An active plasma lens."""

from typing import ClassVar

from icheck._model.elements.base import Knob, Reference
from icheck._model.elements.magnet import Magnet, MagnetField
from icheck._model.sections import Number


class PlasmaLens(Magnet):
    """A positive `k` focuses x and y alike. It is in 1/m², or in T/m."""

    k: Number
    tesla: bool = False

    knobs: ClassVar[dict[str, Knob]] = {"k": Knob("gradient")}
    symbol = "solenoid"

    def field(self, reference: Reference) -> MagnetField:
        return MagnetField(lens=reference.per_rigidity(self.k, self.tesla))
