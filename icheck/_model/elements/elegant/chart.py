"""The coordinates of a lattice in slopes: (x, x', y, y', τ, −βδ).

δ is the relative excess of momentum. τ is the delay ct to first order in δ and in the path. So these agree with the
canonical coordinates to first order, and every matrix serves for both. They are also linear in the code's own, whose
moments therefore carry over exactly. The path is βct, with the particle's own speed.
"""

import numpy as np

from icheck._arrays import Floats
from icheck._model.elements.base import ONE, PT, PX, PY, Reference, T, X, Y, identity_with, momentum


class Sloped:
    """Marks the kinds whose `push` takes these coordinates."""


def from_paths(reference: Reference) -> Floats:
    """The matrix from (x, x', y, y', path, δ)."""
    beta, time = reference.beta, reference.time
    of_time = {(T, T): 1 / beta, (T, PT): -time / reference.gamma**2, (T, ONE): -time}
    return identity_with(of_time | {(PT, PT): -beta})


def excess(cloud: Floats, reference: Reference) -> Floats:
    """δ: each particle's relative excess of momentum."""
    return np.asarray(-cloud[PT] / reference.beta)


def slowness(beta_gamma: Floats) -> Floats:
    """1/β."""
    return np.asarray(np.hypot(1.0, 1 / beta_gamma))


def _curvature_of_time(delta: Floats, reference: Reference) -> tuple[Floats, Floats]:
    """The reference particle's speed over a particle's, and the share of its time that τ leaves out."""
    ratio = reference.beta * slowness(reference.beta_gamma * (1 + delta))
    return ratio, ratio * (1 + delta / reference.gamma**2) - 1


def delay(cloud: Floats, reference: Reference) -> Floats:
    """Each particle's true delay behind the reference particle, as ct."""
    ratio, rest = _curvature_of_time(excess(cloud, reference), reference)
    return np.asarray(ratio * cloud[T] + reference.time * rest)


def set_along(cloud: Floats, reference: Reference, late: Floats, beta_gamma: Floats) -> None:
    """Give the particles these true delays and momenta."""
    delta = beta_gamma / reference.beta_gamma - 1
    ratio, rest = _curvature_of_time(delta, reference)
    cloud[T], cloud[PT] = (late - reference.time * rest) / ratio, -reference.beta * delta


def obliquity(cloud: Floats) -> Floats:
    """By how much a straight path is longer than its advance, relatively."""
    square = cloud[PX] ** 2 + cloud[PY] ** 2
    return np.asarray(square / (1 + np.sqrt(1 + square)))


def glide(cloud: Floats, reference: Reference, length: float) -> None:
    """Straight on, while the reference particle stays where it is."""
    if length:
        cloud[T] += length * (1 + obliquity(cloud)) / reference.beta
        cloud[[X, Y]] += length * cloud[[PX, PY]]


def to_momenta(cloud: Floats, reference: Reference, paraxial: bool = False) -> Floats:
    """The canonical cloud, with t = 0."""
    delta, result = excess(cloud, reference), cloud.copy()
    result[[PX, PY]] *= (1 + delta) / (1.0 if paraxial else 1 + obliquity(cloud))
    gain = delta * (2 + delta)
    result[T], result[PT] = 0.0, -gain / (1 / reference.beta + np.sqrt(1 / reference.beta**2 + gain))
    return result


def to_slopes(canonical: Floats, reference: Reference, paraxial: bool = False) -> Floats:
    """(2, N): x' and y'."""
    across = 0.0 if paraxial else canonical[PX] ** 2 + canonical[PY] ** 2
    return np.asarray(canonical[[PX, PY]] / np.sqrt(momentum(canonical[PT], reference) ** 2 - across))
