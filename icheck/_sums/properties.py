"""Masses, charges, weights and types: the data's, completed and overruled by the model's."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from icheck._arrays import Floats
from icheck._errors import InputError
from icheck._input.records import Frame
from icheck._model.schema import Model
from icheck._physics.system import System
from icheck._sums.species import FrameSpecies, SpeciesTable

_ELEMENTARY_CHARGE = 1.602176634e-19
# CODATA 2022, for a `species` that names a particle, in SI.
_KNOWN_SPECIES = {
    "electron": {"mass": 9.1093837139e-31, "charge": -_ELEMENTARY_CHARGE},
    "positron": {"mass": 9.1093837139e-31, "charge": _ELEMENTARY_CHARGE},
    "proton": {"mass": 1.67262192595e-27, "charge": _ELEMENTARY_CHARGE},
    "antiproton": {"mass": 1.67262192595e-27, "charge": -_ELEMENTARY_CHARGE},
}
_SAME = 1e-9  # physical constants differ by this much between editions and codes


def needs_charge(system: System, pair_force: bool = True) -> bool:
    coulomb = pair_force and system.pair is not None and system.pair.needs_charge
    return coulomb or any("q" in term.names for term in system.field_terms)


def needs_type(system: System, pair_force: bool = True) -> bool:
    between = pair_force and system.pair is not None and system.pair.needs_type
    return between or any("type" in term.names for term in system.field_terms)


def stated_or_known(model: Model, key: str) -> float | None:
    """The model's "mass" or "charge", else that of the particle which `species` names."""
    stated: float | None = getattr(model.particles, key)
    species = model.particles.species
    if stated is None and isinstance(species, str):
        return _KNOWN_SPECIES.get(species.lower().removesuffix("s"), {}).get(key)
    return stated


@dataclass(frozen=True)
class Properties:
    """The rule, fixed at the first frame, that gives each frame's properties."""

    species: SpeciesTable
    with_types: bool  # if no force asks for them, they are left at zero
    mass: float | None = None  # for frames without
    charge: float | None = None
    charge_scale: float = 1.0
    weight_scale: float = 1.0

    def of(self, frame: Frame) -> Floats:
        """(4, N): mass and charge of a real particle, real particles per macroparticle, and the type."""
        species = FrameSpecies(self.species, frame)
        masses = _first(species.stated("mass"), frame.masses, self.mass)
        charges = _first(species.stated("charge"), frame.charges, self.charge)
        if masses is None or charges is None:
            raise InputError(
                f"the frame at t = {frame.time:g} lacks masses or charges that the first one has."
            )
        result = np.zeros((4, len(frame.positions)))
        result[0] = masses
        result[1] = charges * self.charge_scale
        result[2] = _first(frame.weights, 1.0) * self.weight_scale
        if self.with_types:
            result[3] = species.types()
        if (result[::2] < 0).any():
            raise InputError(
                f"the frame at t = {frame.time:g} has a negative mass or weight. Check its columns."
            )
        return result


def _first(*values: Any) -> Any:
    return next((value for value in values if value is not None), None)


def settle_properties(
    model: Model, system: System, first: Frame, rounding: float
) -> tuple[Properties, list[str]]:
    """The rule for a run that starts with `first`, written to `rounding`; and notes on what it overrules."""
    rule = Properties(
        SpeciesTable(model.particles),
        needs_type(system),
        stated_or_known(model, "mass"),
        stated_or_known(model, "charge"),
    )
    species, notes = FrameSpecies(rule.species, first), []
    slack = max(2 * rounding, _SAME)
    for key, stored in (("mass", first.masses), ("charge", first.charges)):
        stated = species.stated(key)
        if stated is not None and stored is not None and not np.allclose(stored, stated, slack, 0):
            notes.append(
                f"The model's {key} ({np.mean(stated):.9g}) differs from the data's "
                f"({np.mean(stored):.9g} on average); the model's counts."
            )
    if _first(species.stated("mass"), first.masses, rule.mass) is None:
        if system.pair or system.field_terms:
            raise InputError(
                "the data has no masses, and the model's forces need them. Set [particles] mass."
            )
        rule = replace(rule, mass=1.0)
        notes.append("No masses are given: all count as 1. These forces do not depend on them.")
    count, total = model.particles.count, model.particles.total_charge
    if count is not None and count != len(first.positions):
        raise InputError(
            f"[particles] count is {count}, but the first frame holds {len(first.positions)} particles. "
            "Dump all particles, or correct the count."
        )
    if _first(species.stated("charge"), first.charges, rule.charge) is None:
        if total is None and needs_charge(system):
            raise InputError(
                "the data has no charges, and the model's forces need them. Set [particles] charge."
            )
        weight = replace(rule, charge=0.0).of(first)[2].sum()
        return replace(rule, charge=(total or 0.0) / weight), notes
    if total is not None:
        rule = _with_total_charge(rule, first, total, slack, notes)
    return rule, notes


def _with_total_charge(
    rule: Properties, first: Frame, total: float, slack: float, notes: list[str]
) -> Properties:
    _, charges, weights, _ = rule.of(first)
    stored = float(charges @ weights)
    if abs(stored) <= slack * float(np.abs(charges) @ weights):
        if total:
            raise InputError(
                f"[particles] total_charge is {total:g}, but the data's charges sum to zero. Remove it."
            )
        return rule
    scale = abs(total / stored)  # codes differ on the sign of a bunch charge
    if abs(scale - 1) > slack:
        notes.append(
            f"The model's total_charge ({total:.9g}) differs from the data's ({stored:.9g}); the model's counts."
        )
    # Macroparticles keep their charge-to-mass ratio.
    if first.weights is not None or FrameSpecies(rule.species, first).stated("charge") is not None:
        return replace(rule, weight_scale=scale)
    return replace(rule, charge_scale=scale)
