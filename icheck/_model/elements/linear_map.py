"""A matrix that the user gives."""

from typing import Annotated

import numpy as np
from pydantic import Field

from icheck._arrays import Floats
from icheck._model.elements.base import Knob, Reference
from icheck._model.elements.thin import Thin
from icheck._model.sections import Number


class LinearMap(Thin):
    """`r` has the 36 entries, row by row, for (x, px, y, py, t, pt). It acts at once, whatever its `length`."""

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
