"""Centroids and centred second moments of groups of particles."""

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._numerics.pieces import WIDE_COLUMNS, pieces


def group_moments(
    x: Floats, v: Floats, masses: Floats, groups: Ints, count: int
) -> tuple[Floats, Floats, Floats]:
    """The mass-weighted sums of each of G = `count` groups, in each of B frames.

    Args:
        x, v: (B, N, D): positions and velocities. Together they are the n = 2D coordinates z.
        masses, groups: (B, N). A particle with a negative group counts for the first.

    Returns:
        The mass (G, B), the centroid (G, n, B), and the upper triangle (G, E, B) of Σ m z zᵀ about that centroid.
    """
    (frames, _, axes), (rows, columns) = x.shape, np.triu_indices(2 * x.shape[2])
    mass, centroid = np.empty((count, frames)), np.empty((count, 2 * axes, frames))
    moments = np.empty((count, len(rows), frames))
    for group in range(count):
        own = masses if count == 1 else masses * (np.maximum(groups, 0) == group)
        mass[group], centre, matrix = _moments(x, v, own)
        centroid[group], moments[group] = centre.T, matrix[:, rows, columns].T
    return mass, centroid, moments


def _moments(x: Floats, v: Floats, masses: Floats) -> tuple[Floats, Floats, Floats]:
    """Mass (B,), centroid (B, n) and second moments (B, n, n). Summing by pieces also keeps the round-off small."""
    (frames, count, axes), mass = x.shape, masses.sum(axis=1)
    parts, divisor = pieces(count, WIDE_COLUMNS), np.where(mass == 0, 1.0, mass)[:, None]
    centroid = np.zeros((frames, 2 * axes))
    for part in parts:
        weights = np.ascontiguousarray(masses[:, None, part], dtype=float)
        centroid += np.concatenate([weights @ x[:, part], weights @ v[:, part]], axis=2)[:, 0]
    centroid /= divisor
    offset, moments = np.zeros(centroid.shape), np.zeros((frames, 2 * axes, 2 * axes))
    for part in parts:
        apart = np.empty((frames, 2 * axes, part.stop - part.start))
        np.subtract(x[:, part].mT, centroid[:, :axes, None], out=apart[:, :axes])
        np.subtract(v[:, part].mT, centroid[:, axes:, None], out=apart[:, axes:])
        weighted = apart * masses[:, None, part]
        offset += weighted.sum(axis=2)  # the round-off of the first pass
        moments += weighted @ apart.mT
    return mass, centroid + offset / divisor, moments
