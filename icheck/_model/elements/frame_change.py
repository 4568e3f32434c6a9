"""A shift and a turn of the coordinates, as at the ends of a misaligned magnet."""

import math
from typing import ClassVar

import numpy as np

from icheck._arrays import Floats
from icheck._model.elements.base import PT, PX, PY, Knob, Reference, T, X, Y, momentum
from icheck._model.elements.thin import Thin
from icheck._model.sections import Number


def turned_axes(yaw: float, pitch: float, roll: float) -> Floats:
    """(3, 3): the new x, y and s as columns, for angles in radians."""
    (a, b, c), (u, v, w) = np.cos([yaw, pitch, roll]), np.sin([yaw, pitch, roll])
    about_y = np.array([[a, 0, u], [0, 1, 0], [-u, 0, a]])
    about_x = np.array([[1, 0, 0], [0, b, v], [0, -v, b]])
    return np.asarray(about_y @ about_x @ np.array([[c, -w, 0], [w, c, 0], [0, 0, 1]]))


class FrameChange(Thin):
    """The origin moves to `x`, `y`, `z`. Then s turns toward x by `yaw` and toward y by `pitch`, and x toward y by
    `roll`, in degrees. The particles fly straight to the new plane, and are late by a further `delay`, which is a ct.
    """

    x: Number = 0.0
    y: Number = 0.0
    z: Number = 0.0
    yaw: Number = 0.0
    pitch: Number = 0.0
    roll: Number = 0.0
    delay: Number = 0.0

    knobs: ClassVar[dict[str, Knob]] = {
        **{axis: Knob(f"shift in {axis}") for axis in "xyz"},
        **{key: Knob(key) for key in ("yaw", "pitch", "roll", "delay")},
    }
    symbol = "none"

    @property
    def is_linear(self) -> bool:
        return False

    def adjustable(self) -> dict[str, Knob]:
        return dict(self.knobs)

    def push(self, cloud: Floats, reference: Reference, share: float) -> None:
        into = turned_axes(*map(math.radians, (self.yaw, self.pitch, self.roll))).T
        pz = np.sqrt(momentum(cloud[PT], reference) ** 2 - cloud[PX] ** 2 - cloud[PY] ** 2)
        place = into @ np.array([cloud[X] - self.x, cloud[Y] - self.y, np.full(len(pz), -self.z)])
        momenta = into @ np.array([cloud[PX], cloud[PY], pz])
        flight = -place[2] / momenta[2]
        cloud[[X, Y]], cloud[[PX, PY]] = place[:2] + flight * momenta[:2], momenta[:2]
        cloud[T] += flight * (1 / reference.beta - cloud[PT]) + self.delay
