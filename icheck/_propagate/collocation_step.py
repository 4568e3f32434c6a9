"""One step of Lobatto collocation, and its error. See `side_by_side` for the idiom.

The accelerations at the nodes give the momenta there, and so the velocities and positions, which give better
accelerations. Each such round is a sweep.
"""

from typing import Any, NamedTuple

import numpy as np

from icheck._arrays import Floats
from icheck._numerics.compiled import shared
from icheck._numerics.vectorising import IN_ORDER
from icheck._propagate.lobatto import INTEGRALS, NODES, SERIES, WEIGHTS, combine, extrapolation, weighted
from icheck._propagate.points import (
    EXTERNAL,
    MOMENTUM,
    PAIR,
    POSITION,
    SPARE,
    load,
    take_forces,
    take_velocities,
)
from icheck._propagate.side_by_side import each, in_any_lane, largest, total, where

_ACCELERATION, _SCRATCH = SPARE, SPARE + 1  # at the nodes
_DROPPED, _SPEEDS, _SCALES, _ZERO, _LAYERS = 2, 4, 5, 6, 7  # of the state, after positions and momenta
_MOST_SWEEPS = 16


class Accuracy(NamedTuple):
    """Errors are changes of a speed, relative to it. A smooth step's true error is about its roughness squared.

    Attributes:
        roughness, settling: The most that a step's highest Legendre term, and its last sweep, may cause.
        jumps: So much of that term is put down to jumps of the force, which shorter steps would not remove.
    """

    roughness: float
    settling: float
    jumps: float = 0.0


class StepWork(NamedTuple):
    """What a step works on. For NumPy, each array ends with the axis of the lanes.

    Attributes:
        vectors, at_nodes: The points' vectors; and the same memory as (quantities, 3, N or more, nodes). A loop
            over all points is long enough to be vectorised, where one over the nodes is not.
        state: (layers, 3, N): positions and momenta at the step's start; what rounding has dropped from those
            two; and each coordinate's own speed, one over the speed that its error is set against, and zeros.
        basis: (nodes, nodes): room for a matrix.
    """

    vectors: Floats
    at_nodes: Floats
    state: Floats
    basis: Floats
    accuracy: Accuracy


def step_work(vectors: Floats, count: int, accuracy: Accuracy) -> StepWork:
    """On the points' `vectors`, for `count` particles."""
    lanes = vectors.shape[3:]
    at_nodes = vectors.reshape(len(vectors), 3, -1, NODES, *lanes)
    return StepWork(
        vectors, at_nodes, np.zeros((_LAYERS, 3, count, *lanes)), np.zeros((NODES, NODES, *lanes)), accuracy
    )


@shared(**IN_ORDER)
def start_from(work: StepWork, starts: Floats, lane: Any) -> None:
    load(work.state, starts, lane)
    for axis in each(3):
        for i in each(work.state.shape[2]):
            work.state[_DROPPED, axis, i] = work.state[_DROPPED + 1, axis, i] = 0.0


@shared(**IN_ORDER)
def guess(work: StepWork, is_guessed: Any, start: Any, ratio: Any) -> None:
    """The accelerations of a step from those of the last, in whose units it begins at `start` and lasts `ratio`."""
    vectors, at_nodes, basis = work.vectors, work.at_nodes, work.basis
    extrapolation(basis, start, ratio)
    combine(at_nodes[_SCRATCH], work.state[_ZERO], 1.0, basis, at_nodes[_ACCELERATION])
    for axis in each(3):
        for p in each(NODES * work.state.shape[2]):
            vectors[_ACCELERATION, axis, p] = where(is_guessed, vectors[_SCRATCH, axis, p], 0.0)


@shared(**IN_ORDER)
def attempt(points: Any, work: StepWork, is_open: Any, is_guessed: Any, h: Any, span: Any) -> tuple[Any, Any]:
    """Sweep until the accelerations settle.

    Gives the roughness over its limit, which is infinite if they do not settle; and the sweeps taken.
    """
    at_nodes, state, accuracy = work.at_nodes, work.state, work.accuracy
    rough = before = np.inf + 0.0 * span
    sweeps = 0 * is_open
    for sweep in range(_MOST_SWEEPS):
        if not in_any_lane(is_open):
            break
        # Without a guess, the first sweep only finds out how large the accelerations are.
        is_first = is_open & (sweep == 1 - is_guessed)
        if in_any_lane(is_first):
            _weigh(work, is_first, h, span)
        combine(at_nodes[MOMENTUM], state[MOMENTUM], h, INTEGRALS, at_nodes[_ACCELERATION])
        take_velocities(points)
        combine(at_nodes[POSITION], state[POSITION], h, INTEGRALS, at_nodes[points.velocity])
        take_forces(points, sweep == 0, True)
        change, sweeps = np.abs(h) * _adopt_forces(work, is_open), sweeps + is_open

        counts = is_open & (is_guessed | (sweep > 0))
        will_settle = (before < np.inf) & (change * change <= accuracy.settling * before)
        is_settled = will_settle | (change <= accuracy.settling)
        is_stalled = np.logical_not(change < before)  # by round-off, or since the step is too long
        is_doubtful = np.logical_not(is_guessed) & (before < np.inf)
        if in_any_lane(counts & (is_settled | is_stalled | is_doubtful)):
            found = np.abs(h) * _highest_term(work, _ACCELERATION, accuracy.jumps)
            if points.velocity != MOMENTUM:  # the velocity can then be rough under a smooth force
                found = np.maximum(found, _highest_term(work, points.velocity, 0.0))
            found = found / accuracy.roughness
            is_in_vain = is_doubtful & (found > 100 + 10 * change / accuracy.roughness)
            ends = counts & (is_settled | is_stalled | is_in_vain)
            diverges = is_stalled & np.logical_not(is_settled | (change < 1e-3 * accuracy.roughness))
            rough, is_open = where(ends, where(diverges, np.inf, found), rough), is_open ^ ends
        before = where(counts, change, before)
    return rough, sweeps


@shared(**IN_ORDER)
def _weigh(work: StepWork, is_due: Any, h: Any, span: Any) -> None:
    """A coordinate's error counts against its particle's speed or its plane's, whichever is less."""
    at_nodes, state, count = work.at_nodes, work.state, work.state.shape[2]
    speeds, typical, extent = state[_SPEEDS], 0.0 * h, 0.0 * h
    for axis in range(3):
        mean = 0.0 * h
        for i in each(count):
            mean = mean + total(state[MOMENTUM, axis, i]) * (count > 1) / count
        for p in each(NODES * count):
            work.vectors[_SCRATCH, axis, p] = np.abs(work.vectors[_ACCELERATION, axis, p])
        for i in each(count):
            gain = np.abs(h) * weighted(WEIGHTS, at_nodes[_SCRATCH], axis, i)
            speeds[axis, i] = np.abs(state[MOMENTUM, axis, i] - mean) + gain
            typical = typical + total(speeds[axis, i]) / count
            extent = np.maximum(extent, largest(np.abs(state[POSITION, axis, i])))
    least = 1e-7 * typical + 1e-9 * extent / span + 1e-150  # round-off in a force must not stall the step
    for axis in range(3):
        plane = least
        for i in each(count):
            plane = np.maximum(plane, largest(speeds[axis, i]))
        for i in each(count):
            own = speeds[0, i] + speeds[1, i] + speeds[2, i] + (1e-3 * typical + least)
            state[_SCALES, axis, i] = where(is_due, 1 / np.minimum(own, plane), state[_SCALES, axis, i])


@shared(**IN_ORDER)
def _adopt_forces(work: StepWork, is_open: Any) -> Any:
    """Take the new accelerations. Gives the rate at which that changes the speeds."""
    vectors, sizes, count, change = work.vectors, work.at_nodes[_SCRATCH], work.state.shape[2], 0.0
    for axis in each(3):
        for p in each(NODES * count):
            new, old = vectors[EXTERNAL, axis, p] + vectors[PAIR, axis, p], vectors[_ACCELERATION, axis, p]
            vectors[_SCRATCH, axis, p] = np.abs(new - old)
            vectors[_ACCELERATION, axis, p] = where(is_open, new, old)
    for axis in each(3):
        for i in each(count):
            change += total(weighted(WEIGHTS, sizes, axis, i) * work.state[_SCALES, axis, i])
    return change / np.sqrt(count)


@shared(**IN_ORDER)
def _highest_term(work: StepWork, quantity: int, jumps: float) -> Any:
    """Of the worst coordinate. The term before the last counts too, since the last vanishes at a pericentre."""
    values, worst = work.at_nodes[quantity], 0.0
    for axis in each(3):
        for i in each(work.state.shape[2]):
            last = np.abs(weighted(SERIES[NODES - 1], values, axis, i))
            before = np.abs(weighted(SERIES[NODES - 2], values, axis, i))
            worst = np.maximum(worst, largest((last + 0.05 * before - jumps) * work.state[_SCALES, axis, i]))
    return worst


@shared(**IN_ORDER)
def finish(points: Any, work: StepWork, is_taken: Any, h: Any) -> None:
    """Move the state to the step's end. What rounding drops is carried over, as in Kahan's summation."""
    at_nodes, state = work.at_nodes, work.state
    combine(at_nodes[MOMENTUM], state[MOMENTUM], h, INTEGRALS, at_nodes[_ACCELERATION])
    take_velocities(points)
    for layer in (POSITION, MOMENTUM):
        rates = at_nodes[points.velocity if layer == POSITION else _ACCELERATION]
        for axis in each(3):
            for i in each(state.shape[2]):
                old, dropped = state[layer, axis, i], state[_DROPPED + layer, axis, i]
                gain = h * weighted(WEIGHTS, rates, axis, i) + dropped
                new = old + gain
                state[_DROPPED + layer, axis, i] = where(is_taken, gain - (new - old), dropped)
                state[layer, axis, i] = where(is_taken, new, old)


@shared(**IN_ORDER)
def add_impulses(work: StepWork, is_taken: Any, h: Any, impulses: Floats) -> None:
    """To `impulses` (2 or 0, N): the step's integrals of the size of the external and of the pair acceleration."""
    count, sizes = work.state.shape[2], work.at_nodes[_SCRATCH]
    for row in range(len(impulses)):
        a = work.vectors[PAIR if row else EXTERNAL]
        for p in each(NODES * count):
            work.vectors[_SCRATCH, 0, p] = np.sqrt(a[0, p] * a[0, p] + a[1, p] * a[1, p] + a[2, p] * a[2, p])
        for i in each(count):
            impulses[row, i] += where(is_taken, np.abs(h) * weighted(WEIGHTS, sizes, 0, i), 0.0)


@shared(**IN_ORDER)
def next_length(length: Any, rough: Any, is_taken: Any, wish: Any) -> Any:
    """After an attempt of this length and roughness. A step that a stop cut short leaves the `wish` as it was."""
    eighth_root = np.sqrt(np.sqrt(np.sqrt(rough + 1e-30)))  # the roughness goes as the length to the eighth
    factor = where(rough < np.inf, 0.9 / eighth_root, 0.2)
    longer = np.maximum(length * np.minimum(factor, 2.4), where(factor > 2.4, wish, 0.0))
    return where(is_taken, longer, length * np.minimum(np.maximum(factor, 0.1), 0.7))
