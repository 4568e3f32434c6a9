"""Seeded clouds of particles, in the shapes that trouble a multipole sum."""

import numpy as np

from icheck._numerics.pairs.laws import Coulomb
from icheck._numerics.pairs.tree.driver import tree_sums
from icheck._physics.pair_law import PairLaw

# The pair laws: dimensions, softening, and whether the law is the logarithm.
LAWS = [(3, 0.0, False), (3, 0.03, False), (2, 0.0, True), (2, 0.03, True)]


def _gaussian(rng, count, dimensions):
    return rng.normal(size=(count, dimensions))


def _long(rng, count, dimensions):
    return _gaussian(rng, count, dimensions) * [1000, 1, 1][:dimensions]


def _flat(rng, count, dimensions):
    return _gaussian(rng, count, dimensions) * [1, 1e-3, 1][:dimensions]


def _clumped(rng, count, dimensions):
    """Thirty clumps, their sizes spread over three decades."""
    centres, sizes = _gaussian(rng, 30, dimensions), 10 ** rng.uniform(-4, -1, (30, 1))
    clump = rng.integers(30, size=count)
    return centres[clump] + sizes[clump] * _gaussian(rng, count, dimensions)


def _haloed(rng, count, dimensions):
    """A core, and one particle in twenty at up to a thousand times its size."""
    reach = np.where(rng.random((count, 1)) < 0.05, 10 ** rng.uniform(0, 3, (count, 1)), 1)
    return reach * _gaussian(rng, count, dimensions)


def _lattice(_, count, dimensions):
    side = int(np.ceil(count ** (1 / dimensions)))
    return np.indices((side,) * dimensions, dtype=float).reshape(dimensions, -1).T[:count].copy()


def _unequal(rng, positions):
    return rng.lognormal(sigma=2, size=len(positions))


def _equal(_, positions):
    return np.ones(len(positions))


def _neutral(rng, positions):
    return rng.permutation(np.resize([1.0, -1.0], len(positions)))


def _alternating(_, positions):
    """Rock salt: its cells have no low moments, so the first terms of a series say nothing of the rest."""
    return (-1.0) ** positions.sum(axis=1)


SHAPES = {
    "gaussian": (_gaussian, _equal),
    "long": (_long, _equal),
    "flat": (_flat, _equal),
    "clumped": (_clumped, _equal),
    "haloed": (_haloed, _equal),
    "lattice": (_lattice, _equal),
    "unequal": (_gaussian, _unequal),
    "neutral": (_gaussian, _neutral),
    "salt": (_lattice, _alternating),
}


def cloud(shape, count, dimensions=3, seed=0):
    """Positions (count, dimensions) and strengths (count,)."""
    rng = np.random.default_rng(seed)
    place, charge = SHAPES[shape]
    positions = place(rng, count, dimensions)
    return positions, charge(rng, positions)


def pair_forces(positions, strengths, softening=0.0, logarithmic=False):
    """Those of icheck's own law, between these charges."""
    properties = np.ones((4, len(strengths)))
    properties[1] = strengths
    return PairLaw(1.0, softening, logarithmic, False).forces(positions, properties)


def by_tree(positions, strengths, tolerance, softening=0.0, logarithmic=False, tensor=False):
    """The multipole sum, also of a cloud that `pair_sums` would sum directly."""
    law, acts = Coulomb(float(softening**2), logarithmic), strengths != 0
    return tree_sums(law, positions[acts], strengths[acts], tolerance, tensor=tensor)
