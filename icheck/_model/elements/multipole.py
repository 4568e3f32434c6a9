"""A straight multipole with a length."""

from itertools import zip_longest
from typing import ClassVar

from icheck._model.elements.base import Hamiltonian, Knob, Reference
from icheck._model.elements.magnet import Magnet, MagnetField, Multipoles


class Multipole(Magnet):
    """Entry n of `normal` and `skew` is the nth derivative of the field, over the rigidity or in T/mⁿ."""

    hamiltonian: Hamiltonian = "exact"
    normal: Multipoles = ()
    skew: Multipoles = ()
    tesla: bool = False

    knobs: ClassVar[dict[str, Knob]] = {
        "normal": Knob("normal multipole {} (the dipole is 0)"),
        "skew": Knob("skew multipole {} (the dipole is 0)"),
    }
    symbol = "multipole"

    def field(self, reference: Reference) -> MagnetField:
        unit = reference.per_rigidity(1.0, self.tesla)
        pairs = zip_longest(self.normal, self.skew, fillvalue=0.0)
        return MagnetField(multipoles=tuple(unit * complex(*pair) for pair in pairs))
