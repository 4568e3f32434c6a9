"""Whether the tree's measured error covers the true one, on clouds that took no part in tuning it."""

from dataclasses import dataclass
from itertools import product
from unittest.mock import patch

import numpy as np
from support.clouds import SHAPES, by_tree, cloud

from icheck._numerics.pairs import pair_sums
from icheck._numerics.pairs.tree import driver

DIRECT_UP_TO = 100_000  # particles; more are compared with the strictly bounded tree


def _ring(rng, normal):
    angle = rng.uniform(0, 2 * np.pi, len(normal))
    return np.column_stack([np.cos(angle), np.sin(angle), 0 * angle]) + 1e-3 * normal


def _binaries(rng, normal):
    return np.repeat(normal[::2], 2, axis=0) + 1e-6 * rng.normal(size=normal.shape)


def _shell(_, normal):
    return normal / np.linalg.norm(normal, axis=1, keepdims=True)


def _plummer(rng, normal):
    return _shell(rng, normal) / np.sqrt(rng.random((len(normal), 1)) ** (-2 / 3) - 1)


# Of like charges, from a Gaussian cloud.
_OTHERS = {
    "ring": _ring,
    "binaries": _binaries,
    "shell": _shell,
    "plummer": _plummer,
    "line": lambda rng, normal: normal * [1, 1e-7, 1e-7],
    "train": lambda rng, normal: normal + rng.integers(12, size=(len(normal), 1)) * [0, 0, 40],
    "far away": lambda rng, normal: normal + 1e6,
}
NAMES = (*SHAPES, *_OTHERS)


@dataclass(frozen=True)
class Ratios:
    """The largest true error: over the tolerance, over the stated error, and the tensor's over its own."""

    tolerance: float
    stated: float
    tensor: float


def ratios(name, count, softening, tolerances):
    rng = np.random.default_rng(70_000)
    if name in SHAPES:
        particles = cloud(name, count, seed=70_000)
    else:
        particles = _OTHERS[name](rng, rng.normal(size=(count, 3))), np.ones(count)
    with patch.object(driver, "_AUDITED_FROM", np.inf):
        exact = pair_sums(
            *particles, softening=softening, tolerance=1e-8 * (count > DIRECT_UP_TO), tensor=True
        )
    found = []
    for tolerance, tensor in product(tolerances, (False, True)):
        sums = by_tree(*particles, tolerance, softening, tensor=tensor)
        error = np.abs([sums.energy - exact.energy, sums.virial - exact.virial]).max()
        of_tensor = np.abs(sums.tensor - exact.tensor) / (sums.tensor_error + exact.error) if tensor else 0.0
        found.append(
            [error / (tolerance * abs(exact.energy)), error / (sums.error + exact.error), np.max(of_tensor)]
        )
    return Ratios(*np.max(found, axis=0))
