"""The tuned factors of replay."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ReplayFactors:
    """What bounds the error that a run had between two dumps, where nobody saw it."""
