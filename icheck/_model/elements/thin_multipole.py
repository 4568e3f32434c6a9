"""A thin multipole of one order."""

import math
from typing import Annotated, ClassVar

from pydantic import Field

from icheck._arrays import Floats
from icheck._model.elements import flows
from icheck._model.elements.base import ONE, PX, PY, Count, Knob, Reference, X, Y, identity_with
from icheck._model.elements.thin import Thin
from icheck._model.sections import Number


class ThinMultipole(Thin):
    """It has 2 × `index` poles. The strengths are integrated, and over the rigidity."""

    index: Annotated[Count, Field(le=32)]
    normal: Number = 0.0
    skew: Number = 0.0

    knobs: ClassVar[dict[str, Knob]] = {"normal": Knob("normal strength"), "skew": Knob("skew strength")}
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
