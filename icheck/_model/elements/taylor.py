"""A map's Taylor series about the axis, from the particles that it moves."""

from collections.abc import Callable
from functools import cache
from itertools import combinations_with_replacement

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._model.elements.base import ONE

_RAY = np.array([-0.5, -0.25, 0.0, 0.25, 0.5])  # shares of a particle's amplitude
_TERMS = np.linalg.inv(np.vander(_RAY, increasing=True))
_PROBE = 2e-5  # metres or radians: the terms of fifth order are then below round-off
_AMPLITUDE = 5e-4  # of the particles to which a series is fitted: about a beam's size
_BLOCK = 4096  # particles, whose monomials fit the cache


def taylor_terms(push: Callable[[Floats], None], cloud: Floats) -> Floats:
    """(5, 6, N): the map's terms of each degree about the axis, from five points on the ray to each particle."""
    points = (cloud[:, None] * _RAY[:, None]).reshape(6, -1)
    push(points)
    return np.asarray((_TERMS @ points.reshape(6, len(_RAY), -1)).swapaxes(0, 1))


def linearised(push: Callable[[Floats], None]) -> Floats:
    """The map's matrix on the axis."""
    terms = taylor_terms(push, _PROBE * np.eye(6))
    matrix = np.eye(7)
    matrix[:6, :6], matrix[:6, ONE] = terms[1] / _PROBE, terms[0, :, 0]
    return matrix


@cache
def _factors(degree: int) -> Ints:
    """(degree, M): the coordinates that make up each monomial of just that degree."""
    return np.array(list(combinations_with_replacement(range(6), degree))).T


def _monomials(cloud: Floats, degree: int) -> Floats:
    return np.asarray(cloud[_factors(degree)].prod(axis=0))


@cache
def _fitting() -> tuple[Floats, list[Floats]]:
    """A fixed cloud, and for each degree what turns its terms into the monomials' coefficients."""
    cloud = np.random.default_rng(0).uniform(-_AMPLITUDE, _AMPLITUDE, (6, 128))
    return cloud, [np.asarray(np.linalg.pinv(_monomials(cloud, degree))) for degree in (1, 2, 3)]


class TaylorMap:
    """The Taylor series of the map `push`, up to a degree of at most 3."""

    def __init__(self, push: Callable[[Floats], None], degree: int) -> None:
        cloud, inverses = _fitting()
        terms = taylor_terms(push, cloud)
        self.constant = terms[0, :, :1]
        self.coefficients = [terms[n] @ inverses[n - 1] for n in range(1, degree + 1)]

    def move(self, cloud: Floats) -> None:
        """In place."""
        for start in range(0, cloud.shape[1], _BLOCK):
            block = cloud[:, start : start + _BLOCK]
            terms = (each @ _monomials(block, n) for n, each in enumerate(self.coefficients, start=1))
            block[:] = sum(terms, self.constant)
