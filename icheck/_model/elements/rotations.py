"""Turns and shifts of the coordinates."""

import math
from typing import Annotated

import numpy as np

from icheck._arrays import Floats
from icheck._model.elements import flows
from icheck._model.elements.base import PT, PX, PY, Reference, T, X, Y, identity_with, momentum
from icheck._model.elements.keys import Knob
from icheck._model.elements.thin import Thin
from icheck._model.sections import Number


def rolled(degrees: float) -> Floats:
    """The matrix that turns the beam from x toward y."""
    cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    diagonal = {(row, row): cos for row in (X, PX, Y, PY)}
    return identity_with(diagonal | {(X, Y): -sin, (PX, PY): -sin, (Y, X): sin, (PY, PX): sin})


class Roll(Thin):
    """It turns the beam about its axis by `angle` degrees."""

    angle: Annotated[Number, Knob("angle")]

    def matrix(self, reference: Reference) -> Floats:
        return rolled(self.angle)


class FaceRotation(Thin):
    """It carries the particles to a plane that is turned about y.

    The reference particle crosses the old plane at `angle_in` degrees from its normal, and the new at `angle_out`.
    """

    angle_in: Annotated[Number, Knob("angle of entry")]
    angle_out: Annotated[Number, Knob("angle of exit")]

    def push(self, cloud: Floats, reference: Reference, share: float) -> None:
        before, after = math.radians(self.angle_in), math.radians(self.angle_out)
        cloud[PX] += math.sin(before)
        flows.wedge(cloud, 0.0, after - before, 0.0, 1 / reference.beta)
        cloud[PX] -= math.sin(after)


def turned_axes(yaw: float, pitch: float, roll: float) -> Floats:
    """(3, 3): the new x, y and s as columns, for angles in radians."""
    (a, b, c), (u, v, w) = np.cos([yaw, pitch, roll]), np.sin([yaw, pitch, roll])
    about_y = np.array([[a, 0, u], [0, 1, 0], [-u, 0, a]])
    about_x = np.array([[1, 0, 0], [0, b, v], [0, -v, b]])
    return np.asarray(about_y @ about_x @ np.array([[c, -w, 0], [w, c, 0], [0, 0, 1]]))


class FrameChange(Thin):
    """A shift and a turn, as at the ends of a misaligned magnet.

    The origin moves to `x`, `y`, `z`. Then s turns toward x by `yaw` and toward y by `pitch`, and x toward y by
    `roll`, in degrees. The particles fly straight to the new plane, and are late by a further `delay`, which is a ct.
    """

    x: Annotated[Number, Knob("shift in x")] = 0.0
    y: Annotated[Number, Knob("shift in y")] = 0.0
    z: Annotated[Number, Knob("shift in z")] = 0.0
    yaw: Annotated[Number, Knob("yaw")] = 0.0
    pitch: Annotated[Number, Knob("pitch")] = 0.0
    roll: Annotated[Number, Knob("roll")] = 0.0
    delay: Annotated[Number, Knob("delay")] = 0.0

    symbol = "none"

    def adjustable(self) -> dict[str, Knob]:
        return self.knobs

    def push(self, cloud: Floats, reference: Reference, share: float) -> None:
        into = turned_axes(*map(math.radians, (self.yaw, self.pitch, self.roll))).T
        pz = np.sqrt(momentum(cloud[PT], reference) ** 2 - cloud[PX] ** 2 - cloud[PY] ** 2)
        place = into @ np.array([cloud[X] - self.x, cloud[Y] - self.y, np.full(len(pz), -self.z)])
        momenta = into @ np.array([cloud[PX], cloud[PY], pz])
        flight = -place[2] / momenta[2]
        cloud[[X, Y]], cloud[[PX, PY]] = place[:2] + flight * momenta[:2], momenta[:2]
        cloud[T] += flight * (1 / reference.beta - cloud[PT]) + self.delay
