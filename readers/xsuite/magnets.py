"""Xsuite's magnets, whole or in slices, with the Hamiltonian and the steps that their `model` stands for."""

import math
from dataclasses import dataclass
from itertools import zip_longest
from typing import Self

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
        ("full", "rot-kick-rot", "rot-kick-rot-low-order", "drift-kick-drift-exact"), (True, "drift")
    ),
}
# The kicks in a step, and the order. Earlier releases called the sixth-order scheme "yoshida4".
_INTEGRATORS = {"yoshida-4": (3, 4), "yoshida-6": (7, 6), "yoshida4": (7, 6), "yoshida-8": (15, 6)}
_ANGLE_FOR_A_KICK = math.pi * 1e-3  # where Xsuite chooses their number
_CONVERGED = 2  # steps of sixth order, beyond which Xsuite's own choice leaves no error worth estimating


def _sum(*lists: list[float]) -> list[float]:
    return [sum(terms) for terms in zip_longest(*lists, fillvalue=0.0)]


@dataclass(frozen=True)
class XsuiteMagnet:
    """The strengths are integrated, from the whole dipole field on. `main` is the one that errors are relative to."""

    keys: ElementFields
    length: float
    angle: float
    normal: list[float]
    skew: list[float]
    main: float

    @classmethod
    def of(cls, keys: ElementFields) -> Self:
        length, order = keys.number("length"), MAGNETS[keys.kind][0]
        normal, skew = [0.0] * 4, [0.0] * 4
        knl, ksl = keys.numbers("knl"), keys.numbers("ksl")
        if keys.kind.endswith("Bend") and not keys.kind.startswith("Simple"):
            angle = keys.number("angle", keys.number("h") * length)
            from_h = keys.number("k0_from_h", not {"k0", "h"} & keys.values.keys())
            normal[:3] = (keys.number(f"k{n}") * length for n in range(3))
            normal[0] = angle if from_h else normal[0]
        elif keys.kind in ("Quadrupole", "Sextupole", "Octupole"):
            angle, normal[order], skew[order] = (
                0.0,
                *(keys.number(f"k{order}{way}") * length for way in ("", "s")),
            )
        else:
            angle, order = keys.number("hxl"), int(keys.number("main_order"))
            normal, skew, knl, ksl = knl, ksl, [], []
        main = sum((skew if keys.number("main_is_skew") else normal)[order:][:1])
        more, more_skew = ([main * each for each in keys.numbers(key)] for key in ("knl_rel", "ksl_rel"))
        return cls(
            keys, length, angle, _sum(normal, knl, more, [0.0]), _sum(skew, ksl, more_skew, [0.0]), main
        )

    @property
    def is_bend(self) -> bool:
        return self.keys.kind in ("Bend", "RBend")

    @property
    def is_thick(self) -> bool:
        return (
            self.keys.kind in ("Quadrupole", "Sextupole", "Octupole")
            or self.is_bend
            or self.keys.number("isthick") > 0
        )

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
            part = {
                "kind": "bend",
                "angle": math.degrees(self.angle * weight),
                "k": normal[1],
                "truncated": True,
            }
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
        each, order = _INTEGRATORS.get(
            self.keys.word("integrator", "yoshida-6" if self.is_bend else ""), (1, 2)
        )
        stated = math.ceil(self.keys.number("num_multipole_kicks") * weight)
        chosen = int(abs(self.angle * weight) / _ANGLE_FOR_A_KICK) if self.is_bend else 1
        steps = math.ceil(max(stated or chosen, 1) / each)
        if not stated and order == 6 and steps > _CONVERGED:
            return {}
        return {"steps": steps, "order": order, "split": split}

    def face(self, side: str) -> list[Part]:
        keys, edge = self.keys, f"edge_{side}"
        model = keys.word(f"{edge}_model", "linear" if self.is_bend else "full")
        psi, hgap, fint, psi_y = (
            keys.number(f"{edge}_{key}") for key in ("angle", "hgap", "fint", "angle_fdown")
        )
        if keys.kind == "RBend":
            psi += (self.angle + keys.number("rbend_angle_diff") * (-1 if side == "entry" else 1)) / 2
        if not (keys.number(f"{edge}_active", self.is_bend) and self.length) or model == "suppressed":
            return []
        if model not in ("linear", "full", "dipole-only"):
            return unknown(f"edge with the model {model}", 0.0)
        part = {
            "kind": "pole_face",
            "side": side,
            "field": self.normal[0] / self.length,
            "psi": psi,
            "psi_y": psi_y,
        }
        part |= {
            "hgap": hgap,
            "fint": fint,
            "nonlinear": model != "linear",
            "rectangular": keys.kind == "RBend",
        }
        if model == "linear":
            return [part]
        # Xsuite's wedge has only the magnet's own k0 and k1.
        errors = [keys.numbers("knl"), [self.main * each for each in keys.numbers("knl_rel")], [0.0, 0.0]]
        dipole, gradient = (each / self.length for each in _sum(*errors)[:2])
        part["stray_field"] = dipole
        normal, skew = self._scaled(1 / self.length)
        return [part | trimmed(normal[1:], skew[1:]) | {"stray_k": gradient} if model == "full" else part]
