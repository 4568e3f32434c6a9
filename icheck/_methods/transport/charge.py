"""The pair force of a beam: that of a uniform ellipsoid with its moments, and how far its own sums depart from that.

Coordinates are those of the rest frame. With f the mean of r/|r|³ over the other particles, or of r/|r|² in a
coasting beam, a particle's velocity changes by κ f a metre. V is the mean of x fᵀ, and W the mean pair energy.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from icheck._arrays import Floats
from icheck._input.beam import Ensemble
from icheck._methods.transport import moments
from icheck._numerics.pairs.sums import pair_sums

_FLATTEST = 1e-16  # a ratio of squared sizes, below which the smaller is lost in round-off


class Shape(NamedTuple):
    """How a cloud differs from the ellipsoid: its excess of V (D, D) and of W, over the trace of the ellipsoid's V."""

    virial: Floats
    energy: float


@dataclass(frozen=True)
class SpaceCharge:
    """The pair force that the model states.

    Attributes:
        dimension: D: 3 for a bunch, and 2 for a coasting beam.
        softening: The length that is added to each distance, in quadrature.
        is_envelope: Whether the force is by definition the ellipsoid's, and for a bunch that of an upright one.
        beta_gamma: For dumps that state none.
    """

    dimension: int
    softening: float = 0.0
    is_envelope: bool = False
    beta_gamma: float = math.nan

    def kappa(self, perveance: Any, beta_gamma: Any) -> Any:
        """κ, from `PlacedRun.perveance`."""
        return perveance / beta_gamma ** (5 - self.dimension)

    def gradient(self, spread: Floats) -> tuple[Floats, Floats]:
        """G (n, D, D), with f = G x inside the ellipsoid, and its tr V (n,). `spread` (n, D, D) is ⟨x xᵀ⟩."""
        spread = moments.finite(spread)
        if self.is_envelope and self.dimension == 3:
            squares, axes = np.einsum("nii->ni", spread), np.broadcast_to(np.eye(3), spread.shape)
        else:
            squares, axes = np.linalg.eigh(spread)
        squares = np.maximum(np.abs(squares), _FLATTEST * squares.max(axis=1, keepdims=True))
        if self.dimension == 3:
            from scipy.special import elliprd  # slow to import

            slopes = elliprd(np.roll(squares, 1, axis=1), np.roll(squares, 2, axis=1), squares) / 5**1.5
        else:
            slopes = 1 / (2 * np.sqrt(squares) * np.sqrt(squares).sum(axis=1, keepdims=True))
        return (axes * slopes[:, None]) @ axes.transpose(0, 2, 1), (slopes * squares).sum(axis=1)

    def energy(self, spread: Floats, trace: Any) -> Any:
        """(n,): the ellipsoid's W, from the argument and the second result of `gradient`."""
        if self.dimension == 3:
            return trace
        return 1 / 8 - np.log(np.sqrt(np.abs(np.linalg.eigvalsh(np.nan_to_num(spread)))).sum(axis=-1)) / 2

    def positions(self, cloud: Ensemble, gamma: float) -> Floats:
        """(N, D): in the rest frame, about the centroid. `gamma` is the reference particle's, or NaN."""
        momentum = self.beta_gamma if math.isnan(gamma) else math.sqrt(abs(gamma * gamma - 1))
        positions = (cloud.coordinates[::2].T * [1.0, 1.0, -momentum])[:, : self.dimension]
        return np.asarray(positions - moments.shares_of(cloud) @ positions)

    def shape_of(self, cloud: Ensemble, gamma: float, tolerance: float) -> Shape:
        """By a sum over all pairs, which errs by at most a hundredth of the `tolerance`."""
        positions, shares, size = self.positions(cloud, gamma), moments.shares_of(cloud), self.dimension
        if not np.isfinite(positions).all():
            return Shape(np.zeros((size, size)), 0.0)
        spread = ((positions.T * shares) @ positions)[None]
        gradient, trace = self.gradient(spread)
        options: dict[str, Any] = {"softening": self.softening, "logarithmic": size == 2, "tensor": True}
        sums = pair_sums(positions, shares, tolerance=tolerance / 100, **options)
        virial = np.zeros((size, size))
        virial[np.triu_indices(size)] = virial.T[np.triu_indices(size)] = sums.tensor
        excess = sums.energy - self.energy(spread, trace)[0]
        return Shape((virial - spread[0] @ gradient[0]) / trace[0], float(excess / trace[0]))
