"""Xsuite's magnets, whole or in slices, with the Hamiltonian and the steps that their `model` stands for.

Also any element's shifts and rotations. A pose is a 4 × 4 matrix: a frame's axes and origin, in x, y and s.

"""

import math
from itertools import zip_longest

import numpy as np

from icheck.toolkit.models import turned_axes

from ..common import Floats, word_list
from ..lattices.parts import Part, thin_kick, trimmed, unknown
from .json_files import ElementFields

# For each class: the order of its main field, and its default model.
MAGNETS = {
    "Bend": (0, "rot-kick-rot"),
    "RBend": (0, "rot-kick-rot"),
    "Quadrupole": (1, "mat-kick-mat"),
    "Sextupole": (2, "drift-kick-drift-expanded"),
    "Octupole": (3, "drift-kick-drift-expanded"),
    "Multipole": (0, "drift-kick-drift-expanded"),
    "SimpleThinBend": (0, ""),
    "SimpleThinQuadrupole": (1, ""),
}
# For each model: whether its Hamiltonian is the exact one, and what lies between its kicks (None is an exact arc).
MODELS = {
    "bend-kick-bend": (True, None),
    "rot-kick-rot-high-order": (True, None),
    "mat-kick-mat": (False, "linear"),
    "expanded": (False, "linear"),
    "mat-kick-mat-exact": (True, "linear"),
    "drift-kick-drift-expanded": (False, "drift"),
    **dict.fromkeys(
        word_list("full rot-kick-rot rot-kick-rot-low-order drift-kick-drift-exact"), (True, "drift")
    ),
}
# The kicks in a step, and the order. Earlier releases called the sixth-order scheme "yoshida4".
_INTEGRATORS = {"yoshida-4": (3, 4), "yoshida-6": (7, 6), "yoshida4": (7, 6), "yoshida-8": (15, 6)}
_STRAIGHT = ("Quadrupole", "Sextupole", "Octupole")
_ANGLE_FOR_A_KICK = math.pi * 1e-3  # where Xsuite chooses their number
_CONVERGED = 2  # steps of sixth order, beyond which Xsuite's own choice leaves no error worth estimating
PLACING = word_list(
    "shift_x shift_y shift_s rot_x_rad rot_y_rad rot_s_rad rot_s_rad_no_frame rot_shift_anchor"
)


def _sum(*lists: list[float]) -> list[float]:
    return [sum(terms) for terms in zip_longest(*lists, fillvalue=0.0)]


class XsuiteMagnet:
    """The strengths are integrated, from the whole dipole field on. `main` is the one that errors are relative to."""

    def __init__(self, keys: ElementFields) -> None:
        length, order = keys.number("length"), MAGNETS[keys.kind][0]
        normal, skew = [0.0] * 4, [0.0] * 4
        knl, ksl = keys.numbers("knl"), keys.numbers("ksl")
        self.keys, self.length, self.angle = keys, length, 0.0
        self.is_bend, is_straight = keys.kind in ("Bend", "RBend"), keys.kind in _STRAIGHT
        self.is_thick = self.is_bend or is_straight or keys.number("isthick") > 0
        if self.is_bend:
            self.angle = keys.number("angle", keys.number("h") * length)
            from_h = keys.number("k0_from_h", not {"k0", "h"} & keys.values.keys())
            normal[:3] = (keys.number(f"k{n}") * length for n in range(3))
            normal[0] = self.angle if from_h else normal[0]
        elif is_straight:
            normal[order], skew[order] = (keys.number(f"k{order}{way}") * length for way in ("", "s"))
        else:
            self.angle, order = keys.number("hxl"), int(keys.number("main_order"))
            normal, skew, knl, ksl = knl, ksl, [], []
        self.main = sum((skew if keys.number("main_is_skew") else normal)[order:][:1])
        more, more_skew = ([self.main * each for each in keys.numbers(key)] for key in ("knl_rel", "ksl_rel"))
        self.normal, self.skew = _sum(normal, knl, more, [0.0]), _sum(skew, ksl, more_skew, [0.0])

    def _scaled(self, factor: float) -> tuple[list[float], list[float]]:
        """Without the field that bends the orbit."""
        normal = [self.normal[0] - self.angle, *self.normal[1:]]
        return [factor * each for each in normal], [factor * each for each in self.skew]

    def kick(self, weight: float) -> list[Part]:
        part = thin_kick(*self._scaled(weight), self.angle * weight, self.length * weight)
        return [part | {"truncated": True} if self.angle else part]

    def body(self, weight: float) -> list[Part]:
        order, default = MAGNETS[self.keys.kind]
        model, length = self.keys.word("model", default), self.length * weight
        if not self.length:
            return self.kick(weight)
        exact, split = MODELS.get(model, (False, "?"))
        if split == "?" or (self.angle and not self.is_bend and not model.startswith("drift-kick")):
            return unknown(f"{self.keys.kind} with the model {model}", length)
        # Straight drifts between the kicks of a bend lack the exact Hamiltonian's curvature terms.
        exact &= not (self.angle and model == "drift-kick-drift-exact")
        normal, skew = trimmed(*self._scaled(1 / self.length), max(order + 1, 2)).values()
        part: Part = {"kind": "multipole", "normal": normal, "skew": skew}
        if self.is_bend or self.angle:
            angle = math.degrees(self.angle * weight)
            part = {"kind": "bend", "angle": angle, "k": normal[1], "truncated": True}
            part |= {"dipole": normal[0], "skew_dipole": skew[0], **trimmed([0.0, *normal[2:]], skew[1:])}
        elif order == 1 and len(normal) == 2 and not (normal[0] or skew[0]):
            part = {"kind": "quadrupole", "k": normal[1], "skew": skew[1] or None}
        kicked = {
            None: normal[1:] + skew,
            "linear": [*normal[2:], *skew, normal[1] * (exact or self.angle)],
            "drift": [*normal, *skew, self.angle],
        }[split]
        steps = self._steps(weight, split) if any(kicked) else {}
        # Where Xsuite has no error to speak of, a run may still have been made with a sliced copy of this line.
        steps = steps or {"split": "drift"}
        return [part | {"length": length, "hamiltonian": "exact" if exact else "chromatic"} | steps]

    def _steps(self, weight: float, split: str | None) -> Part:
        integrator = self.keys.word("integrator", "yoshida-6" if self.is_bend else "")
        each, order = _INTEGRATORS.get(integrator, (1, 2))
        stated = math.ceil(self.keys.number("num_multipole_kicks") * weight)
        chosen = int(abs(self.angle * weight) / _ANGLE_FOR_A_KICK) if self.is_bend else 1
        steps = math.ceil(max(stated or chosen, 1) / each)
        if not stated and order == 6 and steps > _CONVERGED:
            return {}
        return {"steps": steps, "order": order, "split": split}

    def face(self, side: str) -> list[Part]:
        keys, edge = self.keys, f"edge_{side}"
        model = keys.word(f"{edge}_model", "linear" if self.is_bend else "full")
        psi, psi_y = keys.number(f"{edge}_angle"), keys.number(f"{edge}_angle_fdown")
        hgap, fint = keys.number(f"{edge}_hgap"), keys.number(f"{edge}_fint")
        if keys.kind == "RBend":
            psi += (self.angle + keys.number("rbend_angle_diff") * (-1 if side == "entry" else 1)) / 2
        if not (keys.number(f"{edge}_active", self.is_bend) and self.length) or model == "suppressed":
            return []
        if model not in ("linear", "full", "dipole-only"):
            return unknown(f"edge with the model {model}", 0.0)
        field, is_rectangular = self.normal[0] / self.length, keys.kind == "RBend"
        part: Part = {"kind": "pole_face", "side": side, "field": field, "psi": psi, "psi_y": psi_y}
        part |= {"hgap": hgap, "fint": fint, "nonlinear": model != "linear", "rectangular": is_rectangular}
        if model == "linear":
            return [part]
        # Xsuite's wedge has only the magnet's own k0 and k1.
        errors = [keys.numbers("knl"), [self.main * each for each in keys.numbers("knl_rel")], [0.0, 0.0]]
        dipole, gradient = (each / self.length for each in _sum(*errors)[:2])
        part["stray_field"] = dipole
        normal, skew = self._scaled(1 / self.length)
        return [part | trimmed(normal[1:], skew[1:]) | {"stray_k": gradient} if model == "full" else part]


def _pose(origin: tuple[float, ...] = (0, 0, 0), yaw: float = 0, pitch: float = 0, roll: float = 0) -> Floats:
    pose = np.eye(4)
    pose[:3, :3], pose[:3, 3] = turned_axes(yaw, pitch, roll), origin
    return pose


def _along(length: float, curvature: float, tilt: float) -> Floats:
    """That of the reference orbit's frame after this length."""
    turn = length * curvature
    x, s = (-2 * math.sin(turn / 2) ** 2 / curvature, math.sin(turn) / curvature) if turn else (0.0, length)
    return _pose(roll=tilt) @ _pose((x, 0.0, s), yaw=-turn) @ _pose(roll=-tilt)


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
