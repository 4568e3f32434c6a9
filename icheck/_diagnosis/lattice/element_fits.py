"""Fit the parameters of elements to the residuals in a window."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from icheck._arrays import Floats
from icheck._diagnosis.lattice.screening import Suspect, family_of, small_change, suspects
from icheck._diagnosis.lattice.window import Window
from icheck._diagnosis.wording import INDISTINCT
from icheck._factors import FACTORS
from icheck._methods.transport.placed import PlacedRun
from icheck._methods.transport.residuals import Residuals
from icheck._model.elements.base import LatticeElement
from icheck._numerics.fitting import Fit, Parameter, fit, leftover, linear_fit

# Limits on work.
_UNBEATABLE = 1e-5  # a leftover that no other fit will improve on
_AFTER_AN_UNBEATABLE_ONE = 3  # further suspects are tried, in case one fits as well
_TURNS = 2  # in which each of two faults is fitted again


@dataclass(frozen=True)
class ElementFault:
    """A suspect's fit. Its parameter changes the window's lattice, and `corrected` any other."""

    suspect: Suspect
    fit: Fit[PlacedRun]

    def corrected(self, placed: PlacedRun) -> PlacedRun:
        return adjusted(placed, self.suspect, self.fit.value)


def adjusted(placed: PlacedRun, suspect: Suspect, value: float) -> PlacedRun:
    """The run with a suspect set to this value. A family is changed also beyond the window, and a magnet's ends too."""
    elements, (indices, knob, _) = placed.optics.elements, suspect
    if len(indices) > 1:
        first = elements[indices[0]]
        family, is_named = (
            family_of(first, knob),
            all(elements[index].name == first.name for index in indices),
        )
        indices = tuple(
            index
            for index, each in enumerate(elements)
            if each.kind == first.kind and (each.name == first.name or not is_named)
            if knob in each.adjustable() and family_of(each, knob) == family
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


def element_faults(window: Window) -> list[ElementFault]:
    """The best fit of an element's parameter, and then any that fit about as well."""
    faults: list[ElementFault] = []
    unbeatable = None
    for place, suspect in enumerate(suspects(window.base)):
        if unbeatable is not None and place > unbeatable + _AFTER_AN_UNBEATABLE_ONE:
            break
        aim = 1.0 if unbeatable is None else FACTORS.diagnosis.exact
        found = fit(_parameter(window, suspect), window.residuals_under, window.residuals, aim=aim)
        if found.excess:
            faults.append(ElementFault(suspect, found))
        if unbeatable is None and found.leftover < _UNBEATABLE:
            unbeatable = place
    best = min((fault.fit.leftover for fault in faults), default=1.0)

    def likelihood(fault: ElementFault) -> tuple[bool, bool, float]:
        """Of equals, a parameter that the model states goes before one that it leaves at zero, such as an offset."""
        is_worse = fault.fit.leftover > max(FACTORS.diagnosis.same_fit * best, _UNBEATABLE)
        return is_worse, fault.fit.parameter.stated == 0, fault.fit.leftover

    return sorted(
        (each for each in faults if each.fit.leftover <= max(INDISTINCT * best, _UNBEATABLE)), key=likelihood
    )


def two_faults(window: Window, first: ElementFault) -> list[ElementFault]:
    """That fault and the best one for what it leaves, fitted together. Empty if there is no second."""
    base = window.base
    rest = replace(window, base=Residuals.of(first.fit.corrected, base.scales, base.misses.states))
    second = next((each for each in element_faults(rest) if each.suspect[:2] != first.suspect[:2]), None)
    if second is None:
        return []
    for _ in range(_TURNS):
        first = _fitted_beside(window, first, second)
        second = _fitted_beside(window, second, first)
    left = leftover(window.residuals, window.residuals_under(second.fit.corrected))
    return [replace(each, fit=replace(each.fit, leftover=left)) for each in (first, second)]


def _fitted_beside(window: Window, fault: ElementFault, other: ElementFault) -> ElementFault:
    """Fit a fault again with the other corrected, to what no further change of that other could explain."""
    placed, small = other.corrected(window.placed), other.fit.parameter.step
    parameter = fault.fit.parameter.acting_by(partial(adjusted, placed, fault.suspect))
    both = fault.corrected(placed)
    pattern = window.residuals_under(adjusted(both, other.suspect, other.fit.value + small))
    pattern = pattern - window.residuals_under(both)

    def rest(trial: PlacedRun) -> Floats:
        return linear_fit(window.residuals_under(trial), pattern)[1]

    found = fit(replace(parameter, starts=(fault.fit.value,)), rest, rest(placed), precision=_UNBEATABLE)
    return replace(fault, fit=found)


def _parameter(window: Window, suspect: Suspect) -> Parameter[PlacedRun]:
    """A fit starts from the screening's estimate. For a gross error, it also tries the element reversed or off."""
    optics, index, knob = window.placed.optics, suspect.indices[0], suspect.knob
    stated, step = optics.elements[index].setting(knob), small_change(optics.elements[index], knob)
    relative = np.abs(suspect.change / stated) if stated else 0.0
    is_gross = max(relative, 2 * window.size) > FACTORS.diagnosis.gross_change and knob != "length"
    starts = (stated, stated + suspect.change) + (-stated, 0.0) * bool(is_gross)
    return Parameter(
        "element", optics.name(index), stated, step, partial(adjusted, window.placed, suspect), starts
    )
