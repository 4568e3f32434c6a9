"""Adaptive collocation at eight Lobatto nodes, of order 14.

The nodes include both ends of a step, so no kink of the force can lie unseen between two steps. The stages are
iterated side by side, from the step before as a first guess.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from icheck._arrays import EPSILON, Floats, Ints
from icheck._numerics.jit import kernel
from icheck._numerics.machine import execute
from icheck._numerics.simd import WIDTH, broadcast, load, magnitude, repeat, root, store, total
from icheck._propagate.kernels.field import (
    EXTERNAL,
    PAIR,
    POSITION,
    RESPONSE,
    SCRATCH,
    VELOCITY,
    Field,
    acceleration,
    pair_field_by_stage,
)

# Rows of the rule. ONCE and TWICE have one for each node: its share of the integrals up to every node.
NODES, WEIGHTS, END_TWICE, LAST, BEFORE_LAST, BARYCENTRIC, ONCE = range(7)
TWICE = ONCE + WIDTH
_LAGRANGE = SCRATCH + 3  # the first three scratch rows hold the accelerations at the nodes
_MOST_SWEEPS = 16


@cache
def lobatto_rule() -> Floats:
    inner = legendre.Legendre.basis(WIDTH - 1).deriv()
    roots = inner.roots().real  # complex from NumPy 2.6 on
    nodes = np.concatenate([[-1.0], roots - inner(roots) / inner.deriv()(roots), [1.0]])
    nodes = (nodes - nodes[::-1]) / 2
    # By the rule's own orthogonality, which keeps more digits than a matrix inverse.
    values = legendre.legvander(nodes, WIDTH - 1)
    weights = 2 / (WIDTH * (WIDTH - 1) * values[:, -1] ** 2)
    series = (values * weights[:, None] / (weights @ values**2)).T
    once, twice = (legendre.legval(nodes, legendre.legint(series, m, lbnd=-1)) / 2**m for m in (1, 2))
    once[:, 0] = twice[:, 0] = 0.0
    nodes, weights = (nodes + 1) / 2, weights / weights.sum()
    barycentric = 1 / (nodes[:, None] - nodes + np.eye(WIDTH)).prod(axis=1)
    return np.vstack(
        [nodes, weights, weights * nodes[::-1], series[-1], series[-2], barycentric, once, twice]
    )


class Work(NamedTuple):
    """Attributes:
    state, dropped: (2, N, D): positions and velocities, and what rounding has dropped from them.
    weights: (N, D): 1 over the speed that each coordinate's error is measured against.
    roughness, settling: The most that a step's last Legendre term, and its last sweep, may change a speed by.
    jumps: So much of that term is put down to jumps of the force, which shorter steps would not remove.
    """

    rule: Floats
    state: Floats
    dropped: Floats
    weights: Floats
    roughness: float
    settling: float
    jumps: float


@kernel()
def _weigh(field: Field, work: Work, h: float, span: float) -> None:
    """A coordinate counts against its particle's speed or its plane's, whichever is less."""
    (_, count, size), state, weights, memory, n = (
        work.state.shape,
        work.state,
        work.weights,
        field.memory,
        field.points,
    )
    typical = extent = 0.0
    for axis in range(size):
        mean = 0.0
        for i in range(count if count > 1 else 0):
            mean += state[1, i, axis] / count
        for i in range(count):
            push = total(magnitude(load(memory, (SCRATCH + axis) * n + i * WIDTH))) / WIDTH
            weights[i, axis] = abs(state[1, i, axis] - mean) + abs(h) * push
            typical += weights[i, axis] / count
            extent = max(extent, abs(state[0, i, axis]))
    least = 1e-7 * typical + 1e-9 * extent / span + 1e-150  # round-off in a force must not stall the step
    planes = _LAGRANGE * n
    for axis in range(size):
        memory[planes + axis] = least
        for i in range(count):
            memory[planes + axis] = max(memory[planes + axis], weights[i, axis])
    for i in range(count):
        own = 1e-3 * typical + least
        for axis in range(size):
            own += weights[i, axis]
        for axis in range(size):
            weights[i, axis] = 1 / min(own, memory[planes + axis])


@kernel()
def _sweep(field: Field, work: Work, h: float) -> float:
    """Place the stages, and take their forces. Returns how much that changes the speeds."""
    (_, count, size), state, rule, memory, n = (
        work.state.shape,
        work.state,
        work.rule,
        field.memory,
        field.points,
    )
    for axis in range(size):
        for i in range(count):
            once = twice = broadcast(0.0)
            for node in range(WIDTH):
                own = repeat(memory, (SCRATCH + axis) * n + i * WIDTH + node)
                once += own * load(rule, (ONCE + node) * WIDTH)
                twice += own * load(rule, (TWICE + node) * WIDTH)
            x, v = state[0, i, axis], state[1, i, axis]
            moved = work.dropped[0, i, axis] + h * (v * load(rule, NODES * WIDTH) + h * twice)
            store(memory, (POSITION + axis) * n + i * WIDTH, x + moved)
            store(memory, (VELOCITY + axis) * n + i * WIDTH, v + h * once)
    execute(field.of_place, memory, field.pieces, n)
    if field.sources:
        pair_field_by_stage(field)
    change = broadcast(0.0)
    for axis in range(size):
        for i in range(count):
            place, new = (SCRATCH + axis) * n + i * WIDTH, acceleration(memory, n, axis, i * WIDTH)
            change += magnitude(new - load(memory, place)) * work.weights[i, axis]
            store(memory, place, new)
    return float(abs(h) * total(change * load(rule, WEIGHTS * WIDTH)) / math.sqrt(count))


@kernel()
def _roughness(field: Field, work: Work, h: float) -> float:
    """Over what is allowed. The term before the last counts too, since the last vanishes at a pericentre."""
    worst = 0.0
    for axis in range(work.state.shape[2]):
        for i in range(work.state.shape[1]):
            pushes = load(field.memory, (SCRATCH + axis) * field.points + i * WIDTH)
            last = abs(total(pushes * load(work.rule, LAST * WIDTH)))
            before = abs(total(pushes * load(work.rule, BEFORE_LAST * WIDTH)))
            worst = max(worst, (last + 0.05 * before - work.jumps) * work.weights[i, axis])
    return abs(h) * worst / work.roughness


@kernel()
def _attempt(field: Field, work: Work, h: float, span: float, guessed: bool) -> tuple[float, int]:
    """The step's roughness, infinite if its stages do not settle; and the sweeps taken."""
    before = math.inf
    for sweep in range(1, _MOST_SWEEPS + 1):
        if sweep == 1 + (not guessed):
            _weigh(field, work, h, span)
        change = _sweep(field, work, h)
        if sweep == 1 and not guessed:
            continue
        if change <= work.settling or (before < math.inf and change * change <= work.settling * before):
            return _roughness(field, work, h), sweep
        if not change < before:  # round-off, or a step too long to converge
            return (_roughness(field, work, h) if change < 1e-3 * work.roughness else math.inf), sweep
        if not guessed and before < math.inf:
            rough = _roughness(field, work, h)
            if rough > 100 + 10 * change / work.roughness:  # more sweeps would be in vain
                return rough, sweep
        before = change
    return math.inf, _MOST_SWEEPS


@kernel()
def _guess(field: Field, work: Work, start: float, ratio: float) -> None:
    """The accelerations at the nodes of a step that begins at `start` and is `ratio` long, in units of this one."""
    rule, memory, n = work.rule, field.memory, field.points
    places = start + ratio * load(rule, NODES * WIDTH)
    for node in range(WIDTH):
        basis = broadcast(rule[BARYCENTRIC, node])
        for other in range(WIDTH):
            if other != node:
                basis = basis * (places - rule[NODES, other])
        store(memory, _LAGRANGE * n + node * WIDTH, basis)
    for axis in range(work.state.shape[2]):
        for i in range(work.state.shape[1]):
            value, place = broadcast(0.0), (SCRATCH + axis) * n + i * WIDTH
            for node in range(WIDTH):
                value += repeat(memory, place + node) * load(memory, _LAGRANGE * n + node * WIDTH)
            store(memory, place, value)


@kernel()
def _advance(field: Field, work: Work, h: float, impulses: Floats, segment: int) -> None:
    state, rule, memory, n = work.state, work.rule, field.memory, field.points
    for i in range(state.shape[1]):
        outer = inner = broadcast(0.0)
        for axis in range(state.shape[2]):
            pushes = load(memory, (SCRATCH + axis) * n + i * WIDTH)
            speed = state[1, i, axis] + work.dropped[1, i, axis]
            moved = h * (speed + h * total(pushes * load(rule, END_TWICE * WIDTH)))
            for layer in range(2):
                gain = (h * total(pushes * load(rule, WEIGHTS * WIDTH)) if layer else moved) + work.dropped[
                    layer, i, axis
                ]
                before = state[layer, i, axis]
                state[layer, i, axis] = before + gain
                work.dropped[layer, i, axis] = gain - (state[layer, i, axis] - before)
            external = load(memory, (EXTERNAL + axis) * n + i * WIDTH)
            pair = load(memory, (PAIR + axis) * n + i * WIDTH) * memory[RESPONSE * n + i * WIDTH]
            outer, inner = outer + external * external, inner + pair * pair
        if len(impulses):
            impulses[segment, 0, i] += abs(h) * total(root(outer) * load(rule, WEIGHTS * WIDTH))
            impulses[segment, 1, i] += abs(h) * total(root(inner) * load(rule, WEIGHTS * WIDTH))


@kernel()
def follow(
    field: Field,
    work: Work,
    starts: Floats,
    stops: Floats,
    slots: Ints,
    bounds: Ints,
    most: Ints,
    states: Floats,
    used: Ints,
    impulses: Floats,
    marks: Floats,
) -> int:
    """Take each of `starts` (G, 2, N, D) along its `stops`, from `bounds[g]` to `bounds[g + 1]`.

    The state at a stop goes to its slot in `states`, unless that is −1. A segment ends early if it would need
    more than `most` evaluations; `used` counts them. `marks` gets the time after each step while it has room, and
    `impulses` (G or 0, 2, N) the integrals of the external and the pair acceleration. Returns the steps taken.
    """
    memory, state, taken = field.memory, work.state, 0
    for segment in range(len(starts)):
        first, last = bounds[segment], bounds[segment + 1] - 1
        span = abs(stops[last] - stops[first])
        t, wish, before, lost = stops[first], span, 0.0, False
        for layer in range(2):
            for i in range(state.shape[1]):
                for axis in range(state.shape[2]):
                    state[layer, i, axis], work.dropped[layer, i, axis] = starts[segment, layer, i, axis], 0.0
        for stop in range(first, last + 1):
            low, high = min(t, stops[stop]), max(t, stops[stop])
            margin, shortest = (
                min(field.margin, (high - low) / 2),
                16 * EPSILON * max(abs(low), abs(high), span),
            )
            begins = 1.0  # where the next step begins, in units of the one before
            while t != stops[stop] and not lost:
                pieces = np.ceil(abs(stops[stop] - t) / max(wish, shortest))
                end = stops[stop] if pieces <= 1 else t + (stops[stop] - t) / pieces
                h = end - t
                guessed = before != 0 and abs(h) <= 2.5 * abs(before)
                if guessed:
                    _guess(field, work, begins, h / before)
                else:
                    for p in range(SCRATCH * field.points, _LAGRANGE * field.points):
                        memory[p] = 0.0
                for node in range(WIDTH):
                    memory[field.time + node] = min(
                        max(t + h * work.rule[NODES, node], low + margin), high - margin
                    )
                execute(field.of_time, memory, field.pieces, min(field.points, WIDTH))
                rough, sweeps = _attempt(field, work, h, span, guessed)
                used[segment] += WIDTH * sweeps
                factor = 0.9 * (rough + 1e-30) ** -0.125 if rough < math.inf else 0.2
                if rough <= 2 or (abs(h) <= 2 * shortest and rough < 1e6):
                    _advance(field, work, h, impulses, segment)
                    grown = abs(h) * min(factor, 2.4)
                    t, before, begins, wish = end, h, 1.0, max(grown, wish) if factor > 2.4 else grown
                    if taken < len(marks):
                        marks[taken] = t
                    taken += 1
                else:
                    before, begins, wish = h if rough < 1e3 else 0.0, 0.0, abs(h) * min(max(factor, 0.1), 0.7)
                    lost = abs(h) <= 2 * shortest
                # At this pace the end is out of reach, so the rest of the allowance is saved.
                hopeless = 8 * used[segment] > most[segment] + 8000 and used[segment] * span > 3 * most[
                    segment
                ] * abs(t - stops[first])
                lost |= hopeless or (used[segment] > most[segment] and t != stops[last])
            if slots[stop] >= 0:
                for layer in range(2):
                    for i in range(state.shape[1]):
                        for axis in range(state.shape[2]):
                            states[slots[stop], layer, i, axis] = math.nan if lost else state[layer, i, axis]
    return taken
