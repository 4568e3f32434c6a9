"""What the lattices of MAD-X and Xsuite share. One of their elements becomes a few parts, which all bear its name."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

from ..beams.kinematics import ELEMENTARY_CHARGE, C

Part: TypeAlias = dict[str, Any]
MAX_ELEMENTS = 500_000
_CORNER = 64  # sides for a quarter of an ellipse, which then is good to 8e-5


def joined(elements: Iterable[tuple[str, list[Part]]]) -> list[Part]:
    """A marker without a name keeps two neighbours of the same name apart."""
    lattice: list[Part] = []
    for name, parts in elements:
        if lattice and lattice[-1]["name"] == name:
            lattice.append({"kind": "marker"})
        lattice += [part | {"name": name} for part in parts or [{"kind": "marker"}]]
    return lattice


def beam_tables(mass: float, charge: float, momentum: float) -> dict[str, Any]:
    """From mc² and pc in eV, and the charge in elementary charges."""
    particles = {"mass": mass * ELEMENTARY_CHARGE / C**2, "charge": charge * ELEMENTARY_CHARGE}
    return {"particles": particles, "beam": {"beta_gamma": momentum / mass}}


def drift(length: float, exact: bool) -> Part:
    return {"kind": "drift", "length": length, "hamiltonian": "exact" if exact else "chromatic"}


def unknown(word: str, length: float) -> list[Part]:
    return [{"kind": "unknown", "type": word[:60], "length": length}]


def cavity(gain: float, frequency: float, lag: float) -> Part:
    """γ grows by `gain` × sin(`lag` + ω × delay), with the lag in degrees."""
    gap = {"kind": "rf_gap", "voltage": gain, "frequency": frequency}
    return gap | {"phase": lag - 90, "fixed_reference": True}


def trimmed(normal: Sequence[float], skew: Sequence[float], least: int = 0) -> dict[str, list[float]]:
    """Both lists up to the highest order that acts, and at least so long."""
    count = max([least, *(n + 1 for values in (normal, skew) for n, value in enumerate(values) if value)])
    return {key: [*values, *[0.0] * count][:count] for key, values in (("normal", normal), ("skew", skew))}


def thin_kick(normal: Sequence[float], skew: Sequence[float], angle: float, arc: float) -> Part:
    """Integrated strengths, from the dipole beyond the `angle` (radians) on."""
    strengths = trimmed(normal, skew)
    acting = [n for n, pair in enumerate(zip(*strengths.values(), strict=True)) if any(pair)]
    if len(acting) == 1 and not angle:
        return {"kind": "thin_multipole", "index": acting[0] + 1} | {k: v[-1] for k, v in strengths.items()}
    return {"kind": "thin_magnet", "angle": math.degrees(angle), "arc": arc, **trimmed(normal, skew, 3)}


def hole(shape: str, x: float, y: float) -> Part:
    return {"kind": "aperture", "shape": shape, "aperture_x": x, "aperture_y": y}


def mirrored(quarter: Sequence[tuple[float, float]]) -> Part:
    """The polygon with these vertices in the first quadrant."""
    half = [*quarter, *((-x, y) for x, y in reversed(quarter))]
    x, y = zip(*half, *((-x, -y) for x, y in half), strict=True)
    return {"kind": "polygon_aperture", "x": list(x), "y": list(y)}


def racetrack(x: float, y: float, a: float, b: float) -> Part:
    """Half its width and height, and the half-axes of its corners."""
    if not (a and b):
        return hole("rectangular", x, y)
    turns = [math.pi / 2 * n / _CORNER for n in range(_CORNER + 1)]
    return mirrored([(x - a + a * math.cos(turn), y - b + b * math.sin(turn)) for turn in turns])
