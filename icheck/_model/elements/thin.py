"""Elements that act at one point."""

from typing import Annotated

import numpy as np
from pydantic import Field

from icheck._arrays import Floats
from icheck._model.elements.base import LatticeElement, Reference
from icheck._model.elements.keys import Knob
from icheck._model.elements.taylor import linearised
from icheck._model.sections import Number


class Thin(LatticeElement):
    """A linear one has a `matrix`. Another has a `push`, from which its matrix follows."""

    @property
    def is_linear(self) -> bool:
        return type(self).push is LatticeElement.push

    def matrix(self, reference: Reference) -> Floats:
        """(7, 7): the map to first order about the axis."""
        return linearised(lambda cloud: self.push(cloud, reference, 1.0))

    def passed(self, reference: Reference) -> Reference:
        """The reference particle behind the element."""
        return reference

    def maps(self, reference: Reference, marks: Floats) -> tuple[Floats, list[Reference]]:
        return self.matrix(reference)[None], [self.passed(reference)]


class LinearMap(Thin):
    """The user's matrix `r`, row by row, for (x, px, y, py, t, pt). It acts at once, whatever its `length`."""

    r: Annotated[tuple[Number, ...], Field(min_length=36, max_length=36)]
    length: Number = 0.0

    @property
    def extent(self) -> float:
        return self.length

    def matrix(self, reference: Reference) -> Floats:
        matrix = np.eye(7)
        matrix[:6, :6] = np.reshape(self.r, (6, 6))
        return matrix

    def passed(self, reference: Reference) -> Reference:
        return reference.after(self.length)

    def adjustable(self) -> dict[str, Knob]:
        return {f"r {n}": Knob(f"entry R{n // 6 + 1}{n % 6 + 1}") for n in range(36)}
