"""A thin cavity at its zero crossing, to first order."""

from typing import ClassVar

from icheck._arrays import Floats
from icheck._model.elements.base import PT, PX, PY, Knob, Reference, T, X, Y, identity_with
from icheck._model.elements.thin import Thin
from icheck._model.sections import Number


class Buncher(Thin):
    """`voltage` is the peak energy gain over pc, and `k` the wavenumber of the RF."""

    voltage: Number
    k: Number

    knobs: ClassVar[dict[str, Knob]] = {"voltage": Knob("voltage")}
    symbol = "cavity"

    def matrix(self, reference: Reference) -> Floats:
        slope = self.k * self.voltage
        defocusing = slope / (2 * reference.beta_gamma**2)
        return identity_with({(PX, X): defocusing, (PY, Y): defocusing, (PT, T): -slope})
