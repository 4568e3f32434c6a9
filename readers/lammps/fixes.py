"""The fixes that are forces, as trees in mass, length and time units; and names for those that are not."""

import math
from collections.abc import Callable
from typing import NamedTuple

from icheck import InputError
from icheck.toolkit.models import Node

from . import commands as kinds
from .formulas import call, product, total
from .lines import number, option, positive
from .population import DeckAtoms
from .units import ENERGY_FACTORS, FIELD_FACTORS
from .variables import quantity


class Fix(NamedTuple):
    """A `fix` command: its id, its group, its style, and the words that follow."""

    name: str
    group: str
    style: str
    words: list[str]
    place: str

    def __str__(self) -> str:
        return f"fix {self.name:.30} ({self.style:.30})"

    def is_passive(self, dimension: int) -> bool:
        flattens = self.style == "setforce" and dimension == 2 and self.words[:2] == ["NULL", "NULL"]
        is_zero = flattens and self.words[2:3] in (["0"], ["0.0"])
        return is_zero or self.style in kinds.WATCHERS or self.style.startswith("ave/")

    def file(self) -> str | None:
        """The table that it writes."""
        if self.style not in ("print", "ave/time"):
            return None
        return next(iter(option(self.words, "file") or option(self.words, "append")), None)

    def outside(self) -> tuple[str, str]:
        """Its name and `where`, as physics that the model lacks. Particles may never reach a wall."""
        if self.style.startswith(kinds.WALLS):
            return f"the wall of {self}", "unknown"
        return f"{'the thermostat ' if self.style.startswith(kinds.THERMOSTATS) else ''}{self}", "everywhere"


def force_of(fix: Fix, units: str, atoms: DeckAtoms, dimension: int) -> list[Node] | None:
    """The force on an atom of its group along x, y and z; None if no model can state it."""
    words, energy, keys = fix.words, ENERGY_FACTORS.get(units, 1.0), fix.words[3:]
    match fix.style:
        case "efield" | "addforce":
            if option(keys, "every") not in ([], ["1"]):
                return None
            charge = call("*", FIELD_FACTORS.get(units, 1.0), "q") if fix.style == "efield" else 1.0
            inside = product(1.0, *(f"region {name}" for name in option(keys, "region")))
            parts = [product(inside, charge, quantity(words[axis])) for axis in range(3)]
        case "viscous":
            rate = call("*", _scales(words, atoms, number), call("*", -1.0, quantity(words[0])))
            parts = [call("*", rate, f"v{u}") for u in "xyz"]
        case "langevin":  # at zero temperature it is plain friction
            if words[0].startswith("v_") or number(words[0]) or number(words[1]) or "gjf" in keys:
                return None
            scales = _scales(words, atoms, lambda word: 1 / positive(word))
            rate = call("/", product(-1.0, scales, "m"), positive(words[2]))
            return [call("*", rate, f"v{u}") for u in "xyz"]
        case "gravity":
            parts = [product("m", quantity(words[0]), share) for share in _direction(words[1:], dimension)]
        case _:
            return None
    return [call("/", part, energy) for part in parts]


def _scales(words: list[str], atoms: DeckAtoms, factor: Callable[[str], float]) -> Node:
    """The factor that `scale` gives to each type. The function `factor` finds it from its word."""
    places = [place for place, word in enumerate(words) if word == "scale"]
    ratios = {atoms.type_span(words[place + 1])[0]: factor(words[place + 2]) for place in places}
    if not ratios:
        return 1.0
    types = range(1, atoms.types + 1)
    return total(call("*", ratios.get(kind, 1.0), call("==", "type", float(kind))) for kind in types)


def _direction(words: list[str], dimension: int) -> list[Node]:
    """Gravity's unit vector."""
    if words[0] == "vector":
        parts = [quantity(words[1 + axis]) if axis < dimension else 0.0 for axis in range(3)]
        size = call("sqrt", total(call("**", part, 2.0) for part in parts))
        return [call("/", part, size) for part in parts]
    if words[0] not in ("chute", "spherical"):
        raise InputError(f"gravity's direction {words[0]!r:.30} is unknown. Give vector, chute or spherical.")
    angles = [0.0, call("-", 180.0, quantity(words[1]))] if words[0] == "chute" else map(quantity, words[1:3])
    phi, theta = (call("*", angle, math.pi / 180) for angle in angles)
    across, along = call("sin", theta), call("cos", theta)
    if dimension == 2:
        return [across, along, 0.0]
    return [call("*", across, call("cos", phi)), call("*", across, call("sin", phi)), along]
