"""A solenoid with hard edges. The momenta inside it are canonical, so its edges need no kicks."""

from typing import ClassVar

from icheck._model.elements.base import Knob, Reference
from icheck._model.elements.magnet import Magnet, MagnetField
from icheck._model.sections import Number


class Solenoid(Magnet):
    """`ks` is the field over the rigidity, or in tesla."""

    ks: Number
    tesla: bool = False

    knobs: ClassVar[dict[str, Knob]] = {"ks": Knob("field")}
    symbol = "solenoid"

    def field(self, reference: Reference) -> MagnetField:
        return MagnetField(larmor=reference.per_rigidity(self.ks, self.tesla) / 2)
