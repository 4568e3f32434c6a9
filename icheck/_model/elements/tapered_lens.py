"""A thin plasma lens whose strength grows across x."""

from typing import ClassVar

from icheck._arrays import Floats
from icheck._model.elements.base import PX, PY, Knob, Reference, X, Y
from icheck._model.elements.thin import Thin
from icheck._model.sections import Number


class TaperedLens(Thin):
    """`k` is the integrated gradient, in 1/m or in tesla. `taper` is in 1/m."""

    k: Number
    taper: Number = 0.0
    tesla: bool = False

    knobs: ClassVar[dict[str, Knob]] = {"k": Knob("gradient"), "taper": Knob("taper")}
    symbol = "solenoid"

    @property
    def is_linear(self) -> bool:
        return False

    def push(self, cloud: Floats, reference: Reference, share: float) -> None:
        k, x, y = reference.per_rigidity(self.k, self.tesla), cloud[X], cloud[Y]
        cloud[PX] -= k * (x + self.taper * (x * x + y * y) / 2)
        cloud[PY] -= k * y * (1 + self.taper * x)
