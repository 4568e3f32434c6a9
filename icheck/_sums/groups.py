"""Particles that the linear forces accelerate alike, and their second moments."""

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._errors import InputError
from icheck._model.expressions.tree import evaluate
from icheck._model.physics import Physics
from icheck._numerics.jit import kernel

MAX_GROUPS = 8
_ALIKE = 1e-13  # round-off in a ratio such as (m k)/m


def couplings(physics: Physics, masses: Floats, charges: Floats) -> Floats:
    """(H + 1, ...): see `Layout.couplings`."""
    factors = [
        evaluate(term.species, {"m": masses, "q": charges})
        for term in physics.terms
        if term.harmonic is not None
    ]
    factors.append(charges if physics.magnetic else 0.0)
    result = np.zeros((len(factors), *masses.shape))
    for row, factor in zip(result, factors, strict=True):
        if (np.asarray(factor) != 0).any():
            if (masses == 0).any():
                raise InputError(
                    "a particle has zero mass, so the model's force on it is undefined. Leave it out."
                )
            row[...] = factor / masses
    return result


def _alike(values: Floats, group: Floats) -> Floats:
    reference = group.reshape(-1, *[1] * (values.ndim - 1))
    return np.asarray((np.abs(values - reference) <= _ALIKE * np.abs(reference)).all(axis=0))


def find_groups(values: Floats) -> Floats | None:
    """(G, H + 1): the distinct columns of `values` (H + 1, N), sorted; None if there are too many."""
    groups: list[Floats] = []
    while values.shape[1]:
        if len(groups) == MAX_GROUPS:
            return None
        groups.append(values[:, 0])
        values = values[:, np.logical_not(_alike(values, values[:, 0]))]
    return np.array(sorted(groups, key=tuple))


def assign_groups(values: Floats, groups: Floats) -> Ints:
    """The group of each particle, or −1 for none."""
    places = np.full(values.shape[1:], -1)
    for place, group in enumerate(groups):
        places[np.nonzero(_alike(values, group))] = place
    return places


@kernel()
def add_moments(x: Floats, v: Floats, masses: Floats, groups: Ints, moments: Floats, cross: Floats) -> None:
    """Add the frames x, v (B, N, D) to `moments` and `cross`, which are laid out as in `Series`."""
    for frame in range(x.shape[0]):
        for particle in range(x.shape[1]):
            mass, group = masses[frame, particle], max(groups[frame, particle], 0)
            for axis in range(x.shape[2]):
                position, velocity = x[frame, particle, axis], v[frame, particle, axis]
                moments[frame, group, axis, 0] += mass * position * position
                moments[frame, group, axis, 1] += mass * position * velocity
                moments[frame, group, axis, 2] += mass * velocity * velocity
            if cross.shape[2]:
                cross[frame, group, 0] += mass * x[frame, particle, 0] * x[frame, particle, 1]
                cross[frame, group, 1] += mass * x[frame, particle, 0] * v[frame, particle, 1]
                cross[frame, group, 2] += mass * x[frame, particle, 1] * v[frame, particle, 0]
                cross[frame, group, 3] += mass * v[frame, particle, 0] * v[frame, particle, 1]
