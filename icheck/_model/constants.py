"""The values of `[constants]`, and of numbers written as expressions in them."""

import math
from collections.abc import Mapping

from icheck._errors import InputError
from icheck._model.expressions.parser import parse
from icheck._model.expressions.tree import evaluate

VARIABLES = ("t", "x", "y", "z", "m", "q")
FORCE_VARIABLES = (*VARIABLES, "vx", "vy", "vz", "type")
# The row of each among the particles' properties (4, N). Row 2 is the weight: real particles per macroparticle.
PROPERTIES = {"m": 0, "q": 1, "type": 3}
PAIR_VARIABLES = ("r", *(f"{name}{which}" for name in PROPERTIES for which in (1, 2)))


def number(source: str | float, constants: Mapping[str, float], place: str) -> float:
    """The value of a constant expression; `place` names it in errors."""
    try:
        value = float(evaluate(parse(source, constants), constants))
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    if not math.isfinite(value):
        raise InputError(f"{place}: its value is {value}. It must be a finite number.")
    return value


def resolve(
    constants: Mapping[str, str | float], overrides: Mapping[str, float] | None = None
) -> dict[str, float]:
    """Each constant's value. One may be an expression in those above it, and follows their overrides."""
    values: dict[str, float] = {}
    for name, source in constants.items():
        values[name] = number((overrides or {}).get(name, source), values, f"[constants] {name}")
    return values
