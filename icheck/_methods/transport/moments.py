"""A beam's state as one vector: its centroid, then the upper triangle of its moments about that."""

import numpy as np

from icheck._arrays import Floats
from icheck._input.beam import Ensemble

FIRST, SECOND = np.triu_indices(6)
CENTROID, MOMENTS = slice(0, 6), slice(6, 27)
SIZE = 27
ENTRY = np.zeros((6, 6), dtype=int)
"""Where each moment stands in a state."""
ENTRY[FIRST, SECOND] = ENTRY[SECOND, FIRST] = np.arange(6, SIZE)
SPEEDS = ENTRY.diagonal()[1::2]
"""Where the mean squares of the three momenta stand."""
PLANES = ["xyz"[i // 2] for i in range(6)]
PLANES += ["".join(dict.fromkeys(PLANES[i] + PLANES[j])) for i, j in zip(FIRST, SECOND, strict=True)]
"""Of each entry, such as "y", or "xz" for one between two planes."""


def finite(values: Floats) -> Floats:
    """With 0 for whatever has overflowed or is unknown."""
    return np.nan_to_num(values, posinf=0.0, neginf=0.0)


def packed(moments: Floats, centroid: Floats | None = None) -> Floats:
    """(..., 27): the state with these moments (..., 6, 6), and this centroid (..., 6) or none."""
    centroid = np.zeros(moments.shape[:-1]) if centroid is None else centroid
    return np.concatenate([centroid, moments[..., FIRST, SECOND]], axis=-1)


def state_of(cloud: Ensemble) -> Floats:
    """(27,): by the particles' weights."""
    shares = shares_of(cloud)
    centroid = cloud.coordinates @ shares
    centred = cloud.coordinates - centroid[:, None]
    return packed((centred * shares) @ centred.T, centroid)


def shares_of(cloud: Ensemble) -> Floats:
    """(N,): each particle's share of the beam. If none has any weight, they count alike."""
    total = cloud.weights.sum()
    return cloud.weights / total if total > 0 else np.full(len(cloud), 1 / max(len(cloud), 1))


def widths(states: Floats) -> Floats:
    """(..., 6): the rms size of each coordinate."""
    return np.sqrt(np.abs(states[..., ENTRY.diagonal()]))


def products(sizes: Floats) -> Floats:
    """(..., 27): the size of each entry of a state, from those of the six coordinates."""
    return np.concatenate([sizes, sizes[..., FIRST] * sizes[..., SECOND]], axis=-1)


def carried(matrices: Floats, states: Floats) -> Floats:
    """(..., 27): the states after (..., 7, 7) matrices, whose shift is left out."""
    linear = matrices[..., :6, :6]
    moments = linear @ states[..., ENTRY] @ np.swapaxes(linear, -1, -2)
    return packed(moments, (linear @ states[..., CENTROID, None])[..., 0])


def blurred(sizes: Floats, errors: Floats) -> Floats:
    """(..., 27): the most that each entry can move, if a cloud of these sizes (..., 6) has these rms errors."""
    first, second = errors[..., FIRST], errors[..., SECOND]
    of_moments = first * sizes[..., SECOND] + second * (sizes[..., FIRST] + first)
    return np.concatenate([errors, of_moments], axis=-1)


def newtonian(beta_gamma: Floats) -> Floats:
    """(..., 6): the factors that turn t into z in the rest frame, and pt into its velocity."""
    one = np.ones_like(beta_gamma)
    return np.stack([one, one, one, one, -beta_gamma, -1 / beta_gamma], axis=-1)


def stand_ins(state: Floats, directions: Floats) -> Floats:
    """(6, N): a cloud with this state, made from `directions` (6, N), which have no centroid and unit moments."""
    sizes = np.where(widths(state) > 0, widths(state), 1.0)
    values, axes = np.linalg.eigh(np.nan_to_num(state[ENTRY] / np.outer(sizes, sizes)))
    stretch = sizes[:, None] * axes * np.sqrt(np.maximum(values, 0.0))
    return np.asarray(state[CENTROID, None] + stretch @ directions)
