"""The body of a magnet as elegant has it: its field on a curved orbit, and its steps."""

import math
from functools import lru_cache

import numpy as np
from numpy.polynomial import polynomial

from icheck._arrays import Floats
from icheck._model.elements.base import PT, PX, PY, Reference, T, X, Y, momentum
from icheck._model.elements.magnet import Magnet, MagnetField, potential_slopes, series_length

_EXTRA_HARMONICS = 3  # each is smaller than the last by hx


class SteppedBody(Magnet):
    """In canonical coordinates. Its kicks hold the bending field too, so that even the orbit errs."""

    given: MagnetField

    def field(self, reference: Reference) -> MagnetField:
        return self.given

    def _split_step(self, cloud: Floats, reference: Reference, share: float) -> None:
        if not (h := self.given.curvature):
            return super()._split_step(cloud, reference, share)
        length = share * self.length
        _fly_straight(cloud, reference, h, length / 2)
        for row, terms in zip(
            (PX, PY),
            potential_slopes(self.given, True, series_length(self.given, cloud, length)),
            strict=True,
        ):
            cloud[row] -= length * polynomial.polyval2d(cloud[X], cloud[Y], terms)
        return _fly_straight(cloud, reference, h, length / 2)


def _fly_straight(cloud: Floats, reference: Reference, h: float, length: float) -> None:
    """Without a field, between two planes across a curved orbit."""
    cos, sin, px = math.cos(h * length), math.sin(h * length), cloud[PX].copy()
    pz = np.sqrt(momentum(cloud[PT], reference) ** 2 - px**2 - cloud[PY] ** 2)
    radius, forward = 1 / h + cloud[X], pz * cos - px * sin
    cloud[X], cloud[PX] = radius * pz / forward - 1 / h, px * cos + pz * sin
    cloud[Y] += radius * sin / forward * cloud[PY]
    cloud[T] += radius * sin / forward * (1 / reference.beta - cloud[PT]) - length / reference.beta


@lru_cache(maxsize=1024)
def as_harmonics(midplane: tuple[complex, ...], h: float) -> tuple[complex, ...]:
    """The radial harmonics of a curved orbit that add up to a field with these derivatives in its midplane."""
    if not h or len(midplane) < 2:
        return midplane
    size = len(midplane) + _EXTRA_HARMONICS
    orders = np.arange(1, size)
    fields, potential = [np.eye(size)[0]], np.eye(size)[0]
    for _ in orders:
        slope = np.convolve(potential, (-h) ** np.arange(size))[: size - 1]
        potential = np.append(0.0, np.convolve(fields[-1], [1.0, h])[: size - 1] / orders)
        fields.append(np.append(0.0, slope / orders))
    terms = np.pad(midplane, (0, _EXTRA_HARMONICS)) / np.cumprod(np.append(1.0, orders))
    return tuple(np.linalg.solve(np.transpose(fields), terms).tolist())
