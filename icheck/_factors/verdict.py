"""The tuned factors of the score and the verdict."""

from dataclasses import dataclass


@dataclass(frozen=True)
class VerdictFactors:
    """What weighs the parts of the score, and what splits a run into the stretches that are judged."""

    plane_weight: float = 1 / 20
    """Of the plane and particle figures in the score. In sound runs they are 2 to 16 times the invariants' curves."""
