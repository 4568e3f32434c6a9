"""Turns of the coordinates."""

import math
from typing import ClassVar

import numpy as np

from icheck._arrays import Floats
from icheck._model.elements.base import PT, PX, PY, Knob, Reference, T, X, Y, identity_with, momentum
from icheck._model.elements.thin import Thin
from icheck._model.sections import Number


def rolled(degrees: float) -> Floats:
    """The matrix that turns the beam from x toward y."""
    cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    diagonal = {(row, row): cos for row in (X, PX, Y, PY)}
    return identity_with(diagonal | {(X, Y): -sin, (PX, PY): -sin, (Y, X): sin, (PY, PX): sin})


class Roll(Thin):
    """It turns the beam about its axis by `angle` degrees."""

    angle: Number

    knobs: ClassVar[dict[str, Knob]] = {"angle": Knob("angle")}

    def matrix(self, reference: Reference) -> Floats:
        return rolled(self.angle)


class FaceRotation(Thin):
    """It carries the particles to a plane that is turned about y.

    The reference particle crosses the old plane at `angle_in` degrees from its normal, and the new at `angle_out`.
    """

    angle_in: Number
    angle_out: Number

    knobs: ClassVar[dict[str, Knob]] = {
        "angle_in": Knob("angle of entry"),
        "angle_out": Knob("angle of exit"),
    }

    @property
    def is_linear(self) -> bool:
        return False

    def push(self, cloud: Floats, reference: Reference, share: float) -> None:
        before, turn = math.radians(self.angle_in), math.radians(self.angle_out - self.angle_in)
        px = cloud[PX] + math.sin(before)
        pz = np.sqrt(momentum(cloud[PT], reference) ** 2 - px**2 - cloud[PY] ** 2)
        normal = pz * math.cos(turn) - px * math.sin(turn)
        flight = cloud[X] * math.sin(turn) / normal
        cloud[Y] += flight * cloud[PY]
        cloud[T] += flight * (1 / reference.beta - cloud[PT])
        cloud[X] *= pz / normal
        cloud[PX] = px * math.cos(turn) + pz * math.sin(turn) - math.sin(before + turn)
