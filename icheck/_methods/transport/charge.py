"""The pair force of a beam: that of a uniform ellipsoid with its moments, and how far its own sums depart from that.

Coordinates are those of the rest frame. With f the mean of r/|r|³ over the other particles, or of r/|r|² in a
coasting beam, a particle's velocity changes by κ f a metre. V is the mean of x fᵀ, and W the mean pair energy.
"""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from icheck._arrays import Floats
from icheck._factors import FACTORS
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


class Shapes:
    """The `Shape` at each of R rows, interpolated in the `phases` (R,) between the rows where it is `known`.

    Attributes:
        mean_virial: (I, n): the entries of V's upper triangle, as the mean of each interval's ends.
        energy: (R,).
        doubt: (I,): how far an interval's mean V may be from that of its ends.
        is_dense: (I,): whether the interval lies between dumps that are close enough to be interpolated.
        gap_ends: (I,): the row of the next dump, or 0 if the interval does not lie between two.
    """

    def __init__(self, known: dict[int, Shape], phases: Floats, dimension: int) -> None:
        self._known, self._phases, self._dimension = known, phases, dimension
        upper, rows, factors = np.triu_indices(dimension), sorted(known), FACTORS.transport
        values, middles = np.zeros((len(phases), len(upper[0]) + 1)), (phases[1:] + phases[:-1]) / 2
        self.is_dense, self.gap_ends = np.zeros(len(middles), dtype=bool), np.zeros(len(middles), dtype=int)
        to_dump = np.full(len(middles), np.inf)
        if rows:
            values[rows] = [np.append(known[row].virial[upper], known[row].energy) for row in rows]
            values[: rows[0]], values[rows[-1] :] = values[rows[0]], values[rows[-1]]
            to_dump = np.maximum(phases[rows[0]] - middles, middles - phases[rows[-1]])
        for first, last in pairwise(rows):
            span, gap = phases[last] - phases[first], slice(first, last)
            share = (phases[gap] - phases[first]) / span if span else np.zeros(last - first)
            values[gap] = values[first] + share[:, None] * (values[last] - values[first])
            to_dump[gap] = np.minimum(middles[gap] - phases[first], phases[last] - middles[gap])
            self.is_dense[gap], self.gap_ends[gap] = span <= factors.dense_phase, last
        self.mean_virial, self.energy = (values[1:, :-1] + values[:-1, :-1]) / 2, values[:, -1]
        self.doubt = np.minimum(factors.shape_change * to_dump if rows else to_dump, factors.shape_doubt)

    def coarsened(self) -> "Shapes":
        """From every second dump, to show the error of interpolating. Those at a thin element or a wide gap stay."""
        rows = np.array(sorted(self._known), dtype=int)
        needed = (np.diff(self._phases[rows]) == 0) | ~self.is_dense[rows[:-1]]
        kept = np.arange(len(rows)) % 2 == 0
        kept[1:] |= needed
        kept[:-1] |= needed
        kept[-1:] = True
        coarse = Shapes({row: self._known[row] for row in rows[kept].tolist()}, self._phases, self._dimension)
        coarse.doubt, coarse.is_dense, coarse.gap_ends = self.doubt, self.is_dense, self.gap_ends
        return coarse
