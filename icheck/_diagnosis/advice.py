"""What a search for faults, or for a way to a verdict, gives to the diagnosis."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from icheck._diagnosis.finding import Finding
from icheck._methods.scope import Shown


@dataclass(frozen=True)
class FoundFaults:
    """What makes a run depart from its model.

    Attributes:
        findings: The likeliest first.
        shown: What they establish, against the doubts of `[[outside]]`.
        place: Where the run departs, as in "the x plane" or "qf2"; empty if that is not known.
    """

    findings: list[Finding]
    shown: Shown
    place: str = ""


class Remedy(NamedTuple):
    """What would lower the floor, in a sentence or two, and a finding for each thing to change.

    `reason` is the report's first line, where the usual one on the bounds would mislead.
    """

    advice: str
    findings: list[Finding]
    reason: str = ""


def digits_needed(rounding: float, excess: float) -> int:
    """Numbers with this relative error make the floor `excess` times too high. Half a digit is to spare."""
    return min(17, math.ceil(math.log10(5 / rounding * max(excess, 2.0)) + 0.5))
