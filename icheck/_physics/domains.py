"""The space that the particles move in."""

from typing import Protocol

from icheck._arrays import Floats


class Domain(Protocol):
    """Open space, a periodic box, or a vessel with walls. Vectors are (..., D)."""

    def separation(self, first: Floats, second: Floats) -> Floats:
        """The shortest vector from the second place to the first. The pair force acts along it."""

    def confine(self, positions: Floats, momenta: Floats) -> tuple[Floats, Floats]:
        """The particles after a move, with those that left brought back. Those inside stay as they are."""


class OpenSpace:
    """No boundary."""

    def separation(self, first: Floats, second: Floats) -> Floats:
        return first - second

    def confine(self, positions: Floats, momenta: Floats) -> tuple[Floats, Floats]:
        return positions, momenta


OPEN_SPACE = OpenSpace()
