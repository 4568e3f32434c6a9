"""The hard-edge fringe of a quadrupole. It has no linear effect."""

from typing import Annotated, ClassVar, Literal

import numpy as np

from icheck._arrays import Floats
from icheck._model.elements.base import Knob, Reference
from icheck._model.elements.fringes import cross_fringe
from icheck._model.elements.thin import Thin
from icheck._model.sections import Number, Word


class QuadrupoleEdge(Thin):
    """`k` is the quadrupole's."""

    k: Number
    tesla: bool = False
    side: Annotated[Literal["entry", "exit"], Word] = "entry"

    knobs: ClassVar[dict[str, Knob]] = {"k": Knob("gradient")}
    symbol = "quadrupole"

    @property
    def is_linear(self) -> bool:
        return False

    def push(self, cloud: Floats, reference: Reference, share: float) -> None:
        strength = reference.per_rigidity(self.k, self.tesla) / (12 if self.side == "entry" else -12)
        none, along_x = np.zeros((2, 4, 4))
        along_x[3, 0], along_x[1, 2] = strength, 3 * strength
        cross_fringe(cloud, reference, none, none, along_x, -along_x.T)
