"""The types of the keys that several kinds of element have."""

from collections.abc import Sequence
from itertools import zip_longest
from typing import Annotated, Literal, NamedTuple

from pydantic import BeforeValidator, Field

from icheck._model.sections import Number, Word, no_booleans

MAX_STEPS = 10**9

Count = Annotated[int, BeforeValidator(no_booleans), Field(ge=1, le=MAX_STEPS)]
Size = Annotated[Number, Field(ge=0)]
Side = Annotated[Literal["entry", "exit"], Word]
Multipoles = Annotated[tuple[Number, ...], Field(max_length=32)]
Hamiltonian = Annotated[Literal["linear", "chromatic", "exact"], Word]


class Knob(NamedTuple):
    """Marks a key that the diagnosis may fit, as in `k: Annotated[Number, Knob("gradient")]`.

    An element's first knob is also tried with its sign reversed.

    Attributes:
        word: What a finding calls it.
        power: The element's strength goes as this power of it; 0 if it is no strength.
        unit: Written after a difference.
    """

    word: str
    power: int = 1
    unit: str = ""


def complex_strengths(normal: Sequence[float], skew: Sequence[float]) -> list[complex]:
    """normal + i skew, for each order that either list has."""
    return [complex(*pair) for pair in zip_longest(normal, skew, fillvalue=0.0)]
