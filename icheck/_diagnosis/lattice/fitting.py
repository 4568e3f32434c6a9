"""Fit elements' parameters to a window's residuals."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares

from icheck._arrays import Floats
from icheck._diagnosis.lattice.screening import Suspect, kinship, small_change, suspects
from icheck._diagnosis.lattice.window import Window
from icheck._methods.transport.placed import PlacedRun
from icheck._methods.transport.residuals import Residuals
from icheck._model.elements.base import LatticeElement

_MOST_STEPS = 12
_EXACT = 1e-5  # a leftover that nothing else will beat
_PROMISING = 0.01  # a leftover that could still become exact
_TIE = 1.5  # times the best leftover
_AFTER_AN_EXACT_ONE = 3  # further suspects, in case one fits as well


@dataclass(frozen=True)
class Fitted:
    """`leftover` is the share of the residuals that remains at `value`."""

    value: float
    uncertainty: float
    leftover: float


@dataclass(frozen=True)
class ElementFault:
    suspect: Suspect
    stated: float
    fit: Fitted

    def corrected(self, placed: PlacedRun) -> PlacedRun:
        return adjusted(placed, self.suspect, self.fit.value)


def adjusted(placed: PlacedRun, suspect: Suspect, value: float) -> PlacedRun:
    """All kin of a group go with it, and so do the ends of a magnet."""
    elements, (indices, knob, _) = placed.optics.elements, suspect
    if len(indices) > 1:
        first = elements[indices[0]]
        family, is_named = kinship(first, knob), all(elements[index].name == first.name for index in indices)
        indices = tuple(
            index
            for index, each in enumerate(elements)
            if each.kind == first.kind and (each.name == first.name or not is_named)
            if knob in each.adjustable() and kinship(each, knob) == family
        )
    changed: dict[int, LatticeElement] = {}
    copies: dict[LatticeElement, LatticeElement] = {}  # one of each, since the maps are kept by identity
    for index in indices:
        before = elements[index]
        changed[index] = copies.setdefault(before, before.adjusted(knob, value))
        for beside in (index - 1, index + 1) if before.extent else ():
            if 0 <= beside < len(elements) and elements[beside].name == before.name:
                changed[beside] = changed.get(beside, elements[beside]).following(before, changed[index])
    return replace(placed, optics=placed.optics.with_elements(changed))


def fit_one(
    evidence: Callable[[float], Floats],
    stated: float,
    base: Floats,
    starts: Iterable[float],
    small: float,
    aim: float = 1.0,
) -> Fitted:
    """Gauss and Newton's method from the best start, with the slope from the two best points so far.

    It gives up once the slope promises no leftover below `aim`.
    """
    tried = {stated: base}

    def cost(value: float) -> float:
        if value not in tried:
            try:
                tried[value] = evidence(value)
            except (ArithmeticError, ValueError):  # no such element can exist
                tried[value] = np.full(len(base), 1e6)
        return float(np.linalg.norm(tried[value]))

    best = min([stated, *starts], key=cost)
    other, slope = best + small, np.zeros(len(base))
    for _ in range(_MOST_STEPS):
        best, other = sorted((best, other), key=cost)
        slope = (tried[other] - tried[best]) / (other - best)
        if not 0 < slope @ slope < np.inf:
            break
        step = -float(slope @ tried[best] / (slope @ slope))
        if np.linalg.norm(tried[best] + step * slope) > aim * cost(stated):
            break
        is_near = abs(other - best) <= max(10 * abs(step), 0.05 * abs(best - stated), 2 * small)
        if abs(step) * np.linalg.norm(slope) < 0.03 * cost(best) or cost(best) < 1e-9 * cost(stated):
            if is_near or cost(best) < _EXACT * cost(stated):
                break
            step = small
        other = best + (step if best + step not in tried else step / 3)
        if other == best:
            break
    best = min(tried, key=cost)
    steepness = float(np.linalg.norm(slope))
    return Fitted(best, cost(best) / steepness if steepness else np.inf, cost(best) / (cost(stated) or 1.0))


def element_faults(window: Window) -> list[ElementFault]:
    """The best fit of an element's parameter, then any that fit about as well."""
    faults: list[ElementFault] = []
    remaining = None
    for suspect in suspects(window.base):
        if remaining == 0:
            break
        faults.append(_fitted(window, suspect, 1.0 if remaining is None else _PROMISING))
        if remaining is not None or faults[-1].fit.leftover < _EXACT:
            remaining = _AFTER_AN_EXACT_ONE if remaining is None else remaining - 1
    best = min((fault.fit.leftover for fault in faults), default=1.0)
    ties = [
        fault
        for fault in faults
        if fault.fit.leftover <= max(_TIE * best, _EXACT) and fault.fit.value != fault.stated
    ]
    # Of equals, a strength goes before a place, and a parameter that is stated before one that is zero.
    return sorted(
        ties,
        key=lambda fault: (
            fault.fit.leftover > max(1.05 * best, _EXACT),
            fault.stated == 0,
            fault.fit.leftover,
        ),
    )


def two_faults(window: Window, first: ElementFault) -> list[ElementFault]:
    """That and the best one for what it leaves, fitted together. Empty if there is no second."""
    base = window.base
    rest = replace(window, base=Residuals.of(first.corrected(window.placed), base.scales, base.misses.states))
    second = next((each for each in element_faults(rest) if each.suspect[:2] != first.suspect[:2]), None)
    if second is None:
        return []
    faults, size = (first, second), np.linalg.norm(window.evidence)
    changes = np.array([each.fit.value - each.stated for each in faults])

    def evidence(factors: Floats) -> Floats:
        placed = window.placed
        for fault, change in zip(faults, (factors * changes).tolist(), strict=True):
            placed = adjusted(placed, fault.suspect, fault.stated + change)
        return np.asarray(window.evidence_under(placed) / size)

    try:
        found = least_squares(evidence, np.ones(2), diff_step=[1e-4, 1e-4], max_nfev=_MOST_STEPS)
    except (ArithmeticError, ValueError):
        return []
    leftover = float(np.linalg.norm(found.fun))
    doubts = leftover * np.abs(changes) * np.linalg.norm(np.linalg.pinv(np.asarray(found.jac)), axis=1)
    fits = zip(faults, (found.x * changes).tolist(), doubts.tolist(), strict=True)
    return [
        replace(fault, fit=Fitted(fault.stated + change, doubt, leftover)) for fault, change, doubt in fits
    ]


def _fitted(window: Window, suspect: Suspect, aim: float) -> ElementFault:
    element = window.placed.optics.elements[suspect.indices[0]]
    stated = element.setting(suspect.knob)
    is_gross = abs(suspect.change) > 0.1 * abs(stated) > 0 or window.size > 0.05
    starts = [stated + suspect.change] + [-stated, 0.0] * (is_gross and suspect.knob != "length")

    def evidence(value: float) -> Floats:
        return window.evidence_under(adjusted(window.placed, suspect, value))

    return ElementFault(
        suspect,
        stated,
        fit_one(evidence, stated, window.evidence, starts, small_change(element, suspect.knob), aim),
    )
