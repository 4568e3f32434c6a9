"""The compiled stages: all of a step but the pair force and the anharmonic terms.

They take few arguments, because for a small system a call costs more than the arithmetic:
- `stages` (rows, STRENGTHS + terms): a row for each stage, with the columns named below;
- `state` (layers, N, D): the layers named below;
- `ratios` (N, RESPONSES + terms × D): each particle's constants. The harmonic term h accelerates
  axis d by −stages[STRENGTHS + h] × ratios[RESPONSES + h × D + d] × x.
"""

import math

from icheck._arrays import Floats
from icheck._numerics.jit import kernel

TIME, WEIGHT, ADVANCE, FRICTION, FIELD, FOCUSING = range(6)
STRENGTHS = FOCUSING + 3
POSITION, VELOCITY, ANHARMONIC, ACCELERATION, ORIGIN = range(5)
GAINED = ORIGIN + 2
LAYERS = GAINED + 2
CHARGE_TO_MASS, PAIR_RESPONSE, RESPONSES = range(3)


@kernel()
def _accelerate(stages: Floats, row: int, state: Floats, ratios: Floats, pair_forces: Floats) -> None:
    """Fill the layer ACCELERATION with all that does not depend on the velocities."""
    dimensions = state.shape[2]
    terms = (ratios.shape[1] - RESPONSES) // dimensions
    for i in range(state.shape[1]):
        for axis in range(dimensions):
            k = stages[row, FOCUSING + axis]
            for term in range(terms):
                k += stages[row, STRENGTHS + term] * ratios[i, RESPONSES + term * dimensions + axis]
            pair = ratios[i, PAIR_RESPONSE] * pair_forces[i, axis]
            state[ACCELERATION, i, axis] = pair + state[ANHARMONIC, i, axis] - k * state[POSITION, i, axis]


@kernel()
def _relaxation(decay: float, turn: float) -> tuple[complex, complex]:
    """exp(z) and (exp(z) − 1)/z for z = −decay − i turn, without cancellation."""
    if decay == 0 and turn == 0:
        return 1 + 0j, 1 + 0j
    shrink = math.expm1(-decay)
    change = complex(shrink - 2 * (1 + shrink) * math.sin(turn / 2) ** 2, -(1 + shrink) * math.sin(turn))
    return 1 + change, change / complex(-decay, -turn)


@kernel()
def kick_and_drift(
    stages: Floats, first: int, stop: int, state: Floats, ratios: Floats, pair: Floats
) -> None:
    """A kick solves v' = a − γv + (q/m) v×B exactly, with time and positions held."""
    for row in range(first, stop):
        _accelerate(stages, row, state, ratios, pair)
        span, field = stages[row, WEIGHT], stages[row, FIELD]
        decay = span * stages[row, FRICTION]
        kept, gained = _relaxation(decay, 0.0)
        turned, pushed = kept, gained
        for i in range(state.shape[1]):
            if field != 0:
                if i == 0 or ratios[i, CHARGE_TO_MASS] != ratios[i - 1, CHARGE_TO_MASS]:
                    turned, pushed = _relaxation(decay, span * field * ratios[i, CHARGE_TO_MASS])
                across = turned * complex(state[VELOCITY, i, 0], state[VELOCITY, i, 1])
                across += span * pushed * complex(state[ACCELERATION, i, 0], state[ACCELERATION, i, 1])
                state[VELOCITY, i, 0], state[VELOCITY, i, 1] = across.real, across.imag
            for axis in range(2 if field != 0 else 0, state.shape[2]):
                push = span * gained.real * state[ACCELERATION, i, axis]
                state[VELOCITY, i, axis] = kept.real * state[VELOCITY, i, axis] + push
            for axis in range(state.shape[2]):
                state[POSITION, i, axis] += stages[row, ADVANCE] * state[VELOCITY, i, axis]


@kernel()
def runge_kutta(stages: Floats, first: int, stop: int, state: Floats, ratios: Floats, pair: Floats) -> None:
    """The stage without an advance is its step's last. Steps have four stages, from row 0."""
    for row in range(first, stop):
        _accelerate(stages, row, state, ratios, pair)
        weight, advance = stages[row, WEIGHT], stages[row, ADVANCE]
        for i in range(state.shape[1]):
            if stages[row, FIELD] != 0:
                rate = stages[row, FIELD] * ratios[i, CHARGE_TO_MASS]
                state[ACCELERATION, i, 0] += rate * state[VELOCITY, i, 1]
                state[ACCELERATION, i, 1] -= rate * state[VELOCITY, i, 0]
            for axis in range(state.shape[2]):
                speed = state[VELOCITY, i, axis]
                slopes = (speed, state[ACCELERATION, i, axis] - stages[row, FRICTION] * speed)
                for layer in range(2):  # POSITION, VELOCITY
                    if row % 4 == 0:
                        state[ORIGIN + layer, i, axis] = state[layer, i, axis]
                        state[GAINED + layer, i, axis] = 0.0
                    state[GAINED + layer, i, axis] += weight * slopes[layer]
                    change = state[GAINED + layer, i, axis] if advance == 0 else advance * slopes[layer]
                    state[layer, i, axis] = state[ORIGIN + layer, i, axis] + change
