"""The tuned factors of interpolation between dense dumps."""

from dataclasses import dataclass


@dataclass(frozen=True)
class InterpolationFactors:
    """What bounds the error of sums that are interpolated between the dumps."""
