"""Uniform linear focusing: what an element without a kind means."""

from typing import ClassVar

from icheck._arrays import Floats
from icheck._model.elements.base import PT, Knob, Reference, T
from icheck._model.elements.thick import Thick, add_focusing, drifting
from icheck._model.sections import Number


class UniformFocusing(Thick):
    """`x`, `y` and `z` are each plane's k, in 1/m²."""

    x: Number = 0.0
    y: Number = 0.0
    z: Number = 0.0

    knobs: ClassVar[dict[str, Knob]] = {axis: Knob(f"focusing in {axis}") for axis in "xyz"}

    def generator(self, reference: Reference, s: float = 0.0) -> Floats:
        generator = add_focusing(drifting(reference.beta_gamma), self.x, self.y)
        generator[PT, T] = -self.z * reference.beta_gamma**2
        return generator
