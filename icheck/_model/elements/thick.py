"""Elements with a length. Their linear motion is z' = F z, with the generator F."""

import math
from typing import Annotated, Any

import numpy as np

from icheck._arrays import Floats
from icheck._model.elements.base import PT, PX, PY, LatticeElement, Reference, T, X, Y
from icheck._model.elements.keys import Count, Knob
from icheck._model.sections import Number
from icheck._numerics.exponential import exponential


class Thick(LatticeElement):
    """Its generator is the same all along. A negative length runs the element backward."""

    length: Number
    slices: Count = 1

    @property
    def extent(self) -> float:
        return self.length

    @property
    def slice_count(self) -> int:
        return self.slices

    def generator(self, reference: Reference, s: float = 0.0) -> Floats:
        """F at a distance from the entry, for the reference particle as it is there."""
        return drifting(reference.beta_gamma)

    def passed(self, reference: Reference, length: float) -> Reference:
        """The reference particle after this length of the element."""
        return reference.after(length)

    def maps(self, reference: Reference, marks: Floats) -> tuple[Floats, list[Reference]]:
        lengths = (marks - marks[0])[1:] * self.length
        steps = np.diff(marks)[:, None, None] * self.length * self.generator(reference)
        matrices = exponential(steps) if np.isfinite(steps).all() else np.full(steps.shape, math.nan)
        return matrices, [self.passed(reference, length) for length in lengths.tolist()]

    def wavenumber(self, reference: Reference) -> float:
        forces = self.generator(reference)
        along = forces[PT, T] * forces[T, PT]
        return math.sqrt(max(abs(forces[PX, X]), abs(forces[PY, Y]), abs(along)))

    def adjustable(self) -> dict[str, Knob]:
        return super().adjustable() | {"length": Knob("length")}


class Stepped(Thick):
    """One that a code may integrate, in so many `steps` in each slice."""

    steps: Count | None = None

    @property
    def step_length(self) -> float | None:
        return abs(self.length) / self.steps_within(1.0) or None

    def steps_within(self, share: float) -> int:
        return max(round(share * self.slices * (self.steps or 1)), 1)


def drifting(beta_gamma: Any) -> Floats:
    """The generator of a drift: (7, 7), or one for each of an array of momenta."""
    generator = np.zeros((*np.shape(beta_gamma), 7, 7))
    generator[..., X, PX] = generator[..., Y, PY] = 1.0
    generator[..., T, PT] = 1 / np.square(beta_gamma)
    return generator


def add_focusing(generator: Floats, x: Any, y: Any) -> Floats:
    """In place. `x` and `y` are each plane's k, in 1/m²."""
    generator[..., PX, X] -= x
    generator[..., PY, Y] -= y
    return generator


def add_solenoid(generator: Floats, larmor: Any) -> Floats:
    """`larmor` is the rate at which the beam turns: half of B over the rigidity."""
    generator[..., X, Y] = generator[..., PX, PY] = larmor
    generator[..., Y, X] = generator[..., PY, PX] = -larmor
    return add_focusing(generator, larmor**2, larmor**2)


class UniformFocusing(Thick):
    """What an element without a kind means. `x`, `y` and `z` are each plane's k, in 1/m²."""

    x: Annotated[Number, Knob("focusing in x")] = 0.0
    y: Annotated[Number, Knob("focusing in y")] = 0.0
    z: Annotated[Number, Knob("focusing in z")] = 0.0

    def generator(self, reference: Reference, s: float = 0.0) -> Floats:
        generator = add_focusing(drifting(reference.beta_gamma), self.x, self.y)
        generator[PT, T] = -self.z * reference.beta_gamma**2
        return generator
