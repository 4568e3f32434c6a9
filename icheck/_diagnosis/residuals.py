"""The residuals of all laws, made comparable, and sorted into three families."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from icheck._arrays import Bools, Floats, Ints
from icheck._factors import FACTORS
from icheck._methods.interpolation.laws.figures import Figures

_ROUND_OFF = 1e-14


class Family(IntEnum):
    """The number of positions in a law's value: the laws of a family respond alike to a fault."""

    ENERGY = 0
    VIRIAL = 1
    KINEMATIC = 2  # these hold whatever the forces are


@dataclass(frozen=True)
class Scaling:
    """`weights` (3 + L, I) are 1 over the laws' natural sizes, or 0 for a law that is left out."""

    weights: Floats
    families: Ints

    @classmethod
    def of(cls, figures: Figures, trusted: Bools) -> "Scaling":
        """`trusted` (L,) marks the planes' laws that count."""
        # The size of M does not vanish for a cold cloud.
        energy, _, extent = np.maximum.accumulate(figures.stretch.sizes, axis=1) + np.finfo(float).tiny
        traces = 1 / np.array([energy, np.sqrt(2 * energy) * np.sqrt(extent), extent])
        size = len(figures.stretch.system.axes)
        # The centroid's laws count as moments with a position that is 1.
        families = [2 - sum(own >= size for own in law.coordinates) for law in figures.planes.laws]
        weights = np.vstack(
            [traces, figures.planes.weights / FACTORS.verdict.plane_weight * trusted[:, None]]
        )
        return cls(weights[:, 1:], np.array([*Family, *families]))

    def by_family(self, scaled: Floats) -> Floats:
        """(3,): the root of the summed squares of each family's rms residuals."""
        return np.sqrt(np.bincount(self.families, rms(scaled) ** 2))

    def worst(self, scaled: Floats, *families: Family) -> Floats:
        """(I,): the residuals of the law that is furthest off, within these families."""
        own = scaled[np.isin(self.families, families)]
        return np.asarray(own[rms(own).argmax()])


def rms(scaled: Floats) -> Floats:
    """(3 + L,): each law's rms residual."""
    return np.asarray(np.sqrt(np.mean(scaled**2, axis=1) + _ROUND_OFF**2))
