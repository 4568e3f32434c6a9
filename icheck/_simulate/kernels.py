"""The compiled stages: all of a step but the pair force and the nonlinear fields.

They take few arguments, because for a small system a call costs more than the arithmetic:
- `stages` (rows, STRENGTHS + terms): a row for each stage, with the columns named below;
- `linear` (rows, G, D, 2 D + 1): at each stage, the rows of F and g that accelerate each group;
- `state` (layers, N, D): the layers named below;
- `particles` (N, 2): each particle's group, and its acceleration per unit of `pair` force.
"""

import numpy as np

from icheck._arrays import Floats
from icheck._numerics.jit import kernel

TIME, WEIGHT, ADVANCE, STRENGTHS = range(4)
POSITION, VELOCITY, NONLINEAR, ACCELERATION, ORIGIN = range(5)
GAINED = ORIGIN + 2
LAYERS = GAINED + 2
GROUP, PAIR_RESPONSE = range(2)
_TERMS = 13  # of a Taylor series, which reach round-off for a matrix of norm 1/4


@kernel()
def _accelerate(linear: Floats, state: Floats, particles: Floats, pair: Floats) -> None:
    """Fill the layer ACCELERATION. `linear` is that of one stage."""
    size = state.shape[2]
    for i in range(state.shape[1]):
        group = int(particles[i, GROUP])
        for axis in range(size):
            total = particles[i, PAIR_RESPONSE] * pair[i, axis] + state[NONLINEAR, i, axis]
            for other in range(size):
                total += linear[group, axis, other] * state[POSITION, i, other]
                total += linear[group, axis, size + other] * state[VELOCITY, i, other]
            state[ACCELERATION, i, axis] = total + linear[group, axis, 2 * size]


def kick_matrices(stages: Floats, linear: Floats) -> Floats:
    """(rows, G, D, D): h φ(h B), with φ(z) = (exp z − 1)/z and B the forces per velocity.

    Times the acceleration, that is the exact change of velocity while time and positions are held.
    """
    size, spans = linear.shape[2], stages[:, WEIGHT, None, None, None]
    exponent, unit = spans * linear[..., size:-1], np.eye(size)
    if not exponent.any():
        return np.asarray(spans * (unit + exponent))
    halvings = np.maximum(np.frexp(4 * np.abs(exponent).sum(axis=(2, 3), keepdims=True))[1], 0)
    exponent, phi = np.ldexp(exponent, -halvings), unit
    for term in range(_TERMS, 1, -1):
        phi = unit + exponent @ phi / term
    for done in range(halvings.max()):
        phi, exponent = np.where(done < halvings, phi + phi @ exponent @ phi / 2, phi), 2 * exponent
    return np.asarray(spans * phi)


@kernel()
def kick_and_drift(
    stages: Floats,
    linear: Floats,
    kicks: Floats,
    first: int,
    stop: int,
    state: Floats,
    particles: Floats,
    pair: Floats,
) -> None:
    size = state.shape[2]
    for row in range(first, stop):
        _accelerate(linear[row], state, particles, pair)
        for i in range(state.shape[1]):
            group = int(particles[i, GROUP])
            for axis in range(size):
                change = 0.0
                for other in range(size):
                    change += kicks[row, group, axis, other] * state[ACCELERATION, i, other]
                state[VELOCITY, i, axis] += change
                state[POSITION, i, axis] += stages[row, ADVANCE] * state[VELOCITY, i, axis]


@kernel()
def runge_kutta(
    stages: Floats,
    linear: Floats,
    _: Floats,
    first: int,
    stop: int,
    state: Floats,
    particles: Floats,
    pair: Floats,
) -> None:
    """The stage without an advance is its step's last. Steps have four stages, from row 0."""
    for row in range(first, stop):
        _accelerate(linear[row], state, particles, pair)
        weight, advance = stages[row, WEIGHT], stages[row, ADVANCE]
        for i in range(state.shape[1]):
            for axis in range(state.shape[2]):
                slopes = (state[VELOCITY, i, axis], state[ACCELERATION, i, axis])
                for layer in range(2):  # POSITION, VELOCITY
                    if row % 4 == 0:
                        state[ORIGIN + layer, i, axis] = state[layer, i, axis]
                        state[GAINED + layer, i, axis] = 0.0
                    state[GAINED + layer, i, axis] += weight * slopes[layer]
                    change = state[GAINED + layer, i, axis] if advance == 0 else advance * slopes[layer]
                    state[layer, i, axis] = state[ORIGIN + layer, i, axis] + change
