"""The tuned factors of the search for a fault."""

from dataclasses import dataclass


@dataclass(frozen=True)
class DiagnosisFactors:
    """What decides whether a fitted fault explains a run."""
