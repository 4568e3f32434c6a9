"""Orbits through a twiss table's elements.

The table shows no `ealign`, `efcomp` or radiation, but its orbit and its β are computed with them. So they are found
where those do not follow from its strengths.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise, product
from typing import Any

import numpy as np

from icheck import InputError
from icheck.toolkit.models import READING_FACTORS, elements_of, pushed

from ..common import Floats, listed
from ..lattices.parts import Part
from .elements import TwissRow

ORBIT = ("X", "PX", "Y", "PY", "T", "PT")
SIGNS = np.array([1.0, 1.0, 1.0, 1.0, -1.0, -1.0])  # MAD-X's T is a lead, and its PT an excess
_NUDGE = 1e-7
_PROBES = _NUDGE * np.hstack([np.zeros((6, 1)), np.eye(6), -np.eye(6)])
# The least departures that count: ten times what the table's ten digits explain.
_LEAST_ORBIT = 1e-9  # metres or radians
_LEAST_BEAT = 1e-5  # relative, of β
_NEWTON_STEPS = 8
_CAVITIES = ("acceleration", "buncher", "rf_cavity", "rf_gap", "sloped_cavity")
_COUPLING = ("R11", "R12", "R21", "R22")


def _has_cavity(elements: Sequence[Any]) -> bool:
    return any(element.kind in _CAVITIES for element in elements)


def steers(elements: Sequence[Any], gamma: float) -> bool:
    """Whether any of them moves the reference particle by more than round-off."""
    with np.errstate(all="ignore"):
        return any(not np.abs(pushed([each], np.zeros((6, 1)), gamma)).max() < 1e-13 for each in elements)


def _linearised(elements: Sequence[Any], orbit: Floats, gamma: float) -> tuple[Floats, Floats]:
    ends = pushed(elements, orbit[:, None] + _PROBES, gamma)
    return ends[:, 0], (ends[:, 1:7] - ends[:, 7:]) / (2 * _NUDGE)


def closed_orbit(elements: Sequence[Any], gamma: float) -> Floats:
    """At the start of a ring: in all planes if it has a cavity, else on momentum. NaN if none is found."""
    size = 6 if _has_cavity(elements) else 4
    orbit = np.zeros(6)
    for _ in range(_NEWTON_STEPS):
        end, matrix = _linearised(elements, orbit, gamma)
        if not (np.isfinite(matrix).all() and np.isfinite(end).all()):
            break
        if np.abs(end - orbit)[:size].max() < 1e-13:
            return orbit
        orbit[:size] += np.linalg.lstsq((np.eye(6) - matrix)[:size, :size], (end - orbit)[:size])[0]
    return np.full(6, np.nan)


def hidden_errors(
    header: TwissRow, rows: list[TwissRow], elements: list[tuple[str, list[Part]]], beta_gamma: float
) -> str:
    """A name for what the table's optics have and its elements lack; empty if there is nothing, or no telling."""
    try:
        typed = [elements_of(parts) for _, parts in elements]
    except InputError:  # the model will say so, with the element's place
        return ""
    pairs = pairwise(rows) if "S" in rows[0].cells else ()
    misses = (row.shown("S") - before.shown("S") - row.shown("L") for before, row in pairs)
    at_centres = any(abs(miss) > 1e-6 * header.shown("LENGTH") for miss in misses)
    if header.shown("DELTAP") or any(part.kind == "unknown" for parts in typed for part in parts):
        return ""
    gamma, has_orbit = math.hypot(1.0, beta_gamma), all(name in rows[0].cells for name in ORBIT[:4])
    with np.errstate(all="ignore"), suppress(ArithmeticError, ValueError):  # no such element can exist
        if (at_centres or not has_orbit) and max(map(header.shown, ("XCOMAX", "YCOMAX"))) > _LEAST_ORBIT:
            if not any(steers(parts, gamma) for parts in typed):
                return "errors that move the twiss table's orbit, and that it does not show"
        elif not at_centres and (names := listed(elements[at][0] for at in _departures(rows, typed, gamma))):
            return f"what the twiss table does not show of {names} (errors, radiation or a missing column)"
    return ""


def _departures(rows: list[TwissRow], typed: list[list[Any]], gamma: float) -> list[int]:
    """The rows whose orbit or β does not follow from that of the row before."""
    orbits = np.array([[row.shown(name) for name in ORBIT] for row in rows]) * SIGNS
    has_cavity = any(map(_has_cavity, typed))
    seen = [*range(4), *[5] * all(name in rows[0].cells for name in ORBIT[4 + (not has_cavity) :])]
    if has_cavity and 5 not in seen and orbits.any():
        return []
    strays, beats, is_coupled = [], [], False
    planes = [at for at, axis in ((0, "X"), (2, "Y")) if _has(rows[0], axis)]
    orders = ("XY", "YX") if any(row.shown(name) for row in rows for name in _COUPLING) else ("XY",)
    ellipsoids = [[_ellipsoid(row, order) for order in orders] for row in rows]
    for place, parts in enumerate(typed[1:], start=1):
        before, after = orbits[place - 1 : place + 1]
        end, matrix = _linearised(parts, before, gamma)
        # `twiss` has maps of second order, and in bends those of the exact Hamiltonian.
        length = sum(abs(part.extent) for part in parts)
        swing = float(np.abs([before, end])[:, [0, 1, 2, 3, 5]].max()) * (1 + length)
        bending = sum(abs(getattr(part, "field", 0.0)) for part in parts if part.kind == "pole_face")
        feed_down = np.abs(matrix - _linearised(parts, np.zeros(6), gamma)[1])[:4, :4].max() if swing else 0.0
        slack = float(np.dot(READING_FACTORS.twiss_slack, [swing * bending, swing**2, feed_down]))
        if np.abs(end - after)[seen].max() > _LEAST_ORBIT + (slack + 1e-6) * swing:
            strays.append(place)
        readings = product(ellipsoids[place - 1], ellipsoids[place])
        if all(any(_beat(*ends, matrix, at, slack) > 1 for at in planes) for ends in readings):
            beats.append(place)
        is_coupled |= bool(np.abs(matrix[:2, 2:4]).max() > 1e-8)
    shows_coupling = len(planes) == 2 and all(name in rows[0].cells for name in _COUPLING)
    return sorted({*strays, *([] if is_coupled and not shows_coupling else beats)})


def _ellipsoid(row: TwissRow, order: str) -> Floats:
    """(4, 4): the second moments of a matched beam with unit emittances. R11 to R22 are Edwards and Teng's coupling.

    Where that is strong `twiss` flips the modes, and no column says so. Their `order` is then "YX".
    """
    modes = np.zeros((4, 4))
    for at, axis in zip((0, 2), order, strict=True):
        beta, alpha = (row.shown(f"BET{axis}"), row.shown(f"ALF{axis}")) if _has(row, axis) else (1.0, 0.0)
        modes[at : at + 2, at : at + 2] = [[beta, -alpha], [-alpha, (1 + alpha**2) / beta]]
    a, b, c, d = map(row.shown, _COUPLING)
    mixing = np.array([[1, 0, d, -b], [0, 1, -c, a], [-a, -b, 1, 0], [-c, -d, 0, 1]])
    return np.asarray(mixing @ modes @ mixing.T / (1 + a * d - b * c))


def _has(row: TwissRow, axis: str) -> bool:
    return all(f"{name}{axis}" in row.cells for name in ("BET", "ALF"))


def _beat(before: Floats, after: Floats, matrix: Floats, at: int, slack: float) -> float:
    """How far a plane's β and α are from those that the matrix gives, over what an error of `slack` in it explains."""
    (beta, alpha), (later, slope), (carried, tilt) = (
        each[at, at : at + 2] for each in (before, after, matrix[:4, :4] @ before @ matrix[:4, :4].T)
    )
    growth = carried / later - 1
    miss = max(abs(growth), abs(tilt - slope * (1 + growth)))
    return float(miss / ((_LEAST_BEAT + slack * (beta + 1 / beta)) * (1 + alpha**2 + slope**2)))
