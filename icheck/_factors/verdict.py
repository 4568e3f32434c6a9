"""The tuned factors of the score and the verdict."""

from dataclasses import dataclass


@dataclass(frozen=True)
class VerdictFactors:
    """What weighs the parts of the score, and what splits a run into the stretches that are judged."""

    plane_weight: float = 1 / 20
    """Of the plane and particle figures in the score. In sound runs they are 2 to 16 times the invariants' curves."""

    small_correction: float = 0.03
    """Neglected physics up to this relative size widens the bounds. Beyond it, a first-order estimate means nothing."""

    false_joint: float = 2.0
    """Parts that are joined at a reset counter may score this many times the sum of their own scores. If they score
    more, the drive began anew, and they are judged apart."""

    end_on_time: float = 0.5
    """The first or last dump is taken as free of the stated lag only if that leaves at most this share of the score.
    A smaller gain can be chance, and would hide part of a true error."""
