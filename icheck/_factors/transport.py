"""The tuned factors of a beam's transport along a lattice."""

from dataclasses import dataclass


@dataclass(frozen=True)
class TransportFactors:
    """What bounds the error of moments and particles that are carried through the elements."""
