"""An Xsuite element's shifts and rotations. A pose is a 4 × 4 matrix: a frame's axes and origin, in x, y and s."""

import math

import numpy as np

from icheck.toolkit.models import turned_axes

from ..common import Floats
from ..lattices.parts import Part
from .json_files import ElementFields

PLACING = (
    "shift_x",
    "shift_y",
    "shift_s",
    "rot_x_rad",
    "rot_y_rad",
    "rot_s_rad",
    "rot_s_rad_no_frame",
    "rot_shift_anchor",
)


def _pose(origin: tuple[float, ...] = (0, 0, 0), yaw: float = 0, pitch: float = 0, roll: float = 0) -> Floats:
    pose = np.eye(4)
    pose[:3, :3], pose[:3, 3] = turned_axes(yaw, pitch, roll), origin
    return pose


def _along(length: float, curvature: float, tilt: float) -> Floats:
    """That of the reference orbit's frame after this length."""
    turn = length * curvature
    origin = (
        (-2 * math.sin(turn / 2) ** 2 / curvature, 0.0, math.sin(turn) / curvature)
        if turn
        else (0, 0, length)
    )
    return _pose(roll=tilt) @ _pose(origin, yaw=-turn) @ _pose(roll=-tilt)


def _change(pose: Floats) -> Part:
    angles = {
        "yaw": math.atan2(pose[0, 2], pose[2, 2]),
        "pitch": math.atan2(pose[1, 2], math.hypot(pose[1, 0], pose[1, 1])),
        "roll": math.atan2(pose[1, 0], pose[1, 1]),
    }
    origin = dict(zip("xyz", pose[:3, 3].tolist(), strict=True))
    return {"kind": "frame_change"} | origin | {key: math.degrees(angle) for key, angle in angles.items()}


def aligned(
    parts: list[Part], keys: ElementFields, length: float = 0.0, curvature: float = 0.0, start: float = 0.0
) -> list[Part]:
    """The parts in the element's place. They span this `length` of it, from `start` on."""
    x, y, s, pitch, yaw, tilt, roll, anchor = map(keys.number, PLACING)
    anchor -= start
    if s or pitch or yaw or (curvature and (x or y or roll)):
        pivot = _along(anchor, curvature, tilt)
        moved = pivot @ _pose((x, y, s), yaw, pitch, roll) @ np.linalg.inv(pivot)
        whole = _along(length, curvature, tilt)
        back = np.linalg.inv(moved @ whole @ _pose(roll=tilt)) @ whole
        return [_change(moved @ _pose(roll=tilt)), *parts, _change(back)]
    if not (x or y or tilt or roll):
        return parts
    turn = complex(math.cos(tilt + roll), math.sin(tilt + roll))
    offsets = [complex(x, y) + turn * complex(part.get("dx", 0), part.get("dy", 0)) for part in parts]
    return [
        part | {"dx": offset.real, "dy": offset.imag, "rotation": math.degrees(tilt + roll)}
        for part, offset in zip(parts, offsets, strict=True)
    ]
