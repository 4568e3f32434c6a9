"""Entries of a lattice that move no particle, or of which we cannot say how they do."""

from typing import Self

import numpy as np
from pydantic import model_validator

from icheck._arrays import Floats
from icheck._model.elements.base import LatticeElement, Reference
from icheck._model.elements.keys import Count
from icheck._model.elements.thick import Thick
from icheck._model.elements.thin import Thin
from icheck._model.sections import Number


class Marker(Thin):
    """It does nothing, but the code counts a step for it."""

    symbol = "none"

    def matrix(self, reference: Reference) -> Floats:
        return np.eye(7)


class BeamMonitor(Marker):
    """The code dumps the particles here."""


class Unknown(Thick):
    """An element outside the model, which the deck calls `type`. No interval that holds it is judged."""

    type: str = "unknown"
    length: Number = 0.0


class NamedLine(LatticeElement):
    """The `elements` with these names, taken `repeat` times. `reverse` turns their order, but not that within them."""

    elements: tuple[str, ...] = ()
    repeat: Count = 1
    reverse: bool = False

    @model_validator(mode="after")
    def _check_bare(self) -> Self:
        if self.dx or self.dy or self.rotation or self.has_aperture:
            raise ValueError("a line has no offset, rotation or aperture; give them to its elements")
        return self
