"""Fixed steps, as a code takes them. A scheme is a table with a row for each stage: kind, weight, time, θ."""

from icheck._arrays import Floats, Ints
from icheck._numerics.jit import kernel
from icheck._numerics.machine import execute
from icheck._numerics.simd import WIDTH, load, store
from icheck._propagate.kernels.field import (
    EXTERNAL,
    PAIR,
    POSITION,
    RESPONSE,
    SCRATCH,
    TURNING,
    VELOCITY,
    Field,
    acceleration,
    pair_field,
)

# A KICK's force sees the velocity θ of the way through it. A DECAY follows friction and magnetic force exactly.
# A SLOPE of Runge-Kutta adds to the step with its weight, and puts the next stage at θ; the last has θ = 0.
DRIFT, KICK, DECAY, SLOPE = range(4)
_TERMS = 16  # of the exponential's series


@kernel()
def _turn(field: Field, i: int, factor: float, x: float, y: float, z: float) -> tuple[float, float, float]:
    """`factor` times a particle's acceleration per velocity, times a vector."""
    memory, n, place = field.memory, field.points, TURNING * field.points + i
    return (
        factor * (memory[place] * x + memory[place + n] * y + memory[place + 2 * n] * z),
        factor * (memory[place + 3 * n] * x + memory[place + 4 * n] * y + memory[place + 5 * n] * z),
        factor * (memory[place + 6 * n] * x + memory[place + 7 * n] * y + memory[place + 8 * n] * z),
    )


@kernel()
def _solve(field: Field, i: int, factor: float, x: float, y: float, z: float) -> tuple[float, float, float]:
    """u with u − `_turn`(u) = (x, y, z), by Cramer's rule."""
    a, d, g = _turn(field, i, -factor, 1.0, 0.0, 0.0)
    b, e, h = _turn(field, i, -factor, 0.0, 1.0, 0.0)
    c, f, k = _turn(field, i, -factor, 0.0, 0.0, 1.0)
    a, e, k = a + 1, e + 1, k + 1
    inverse = 1 / (a * (e * k - f * h) + b * (f * g - d * k) + c * (d * h - e * g))
    return (
        inverse * (x * (e * k - f * h) + y * (c * h - b * k) + z * (b * f - c * e)),
        inverse * (x * (f * g - d * k) + y * (a * k - c * g) + z * (c * d - a * f)),
        inverse * (x * (d * h - e * g) + y * (b * g - a * h) + z * (a * e - b * d)),
    )


@kernel()
def _kick(field: Field, count: int, kind: int, span: float, theta: float) -> None:
    memory, n = field.memory, field.points
    if not field.turns or (kind == KICK and theta == 0):
        for axis in range(3):
            for p in range(0, n, WIDTH):
                place = (VELOCITY + axis) * n + p
                store(memory, place, load(memory, place) + span * acceleration(memory, n, axis, p))
        return
    for i in range(count):
        response = memory[RESPONSE * n + i]
        ax = memory[EXTERNAL * n + i] + response * memory[PAIR * n + i]
        ay = memory[(EXTERNAL + 1) * n + i] + response * memory[(PAIR + 1) * n + i]
        az = memory[(EXTERNAL + 2) * n + i] + response * memory[(PAIR + 2) * n + i]
        x, y, z = _solve(field, i, theta * span, ax, ay, az)
        for term in range(_TERMS if kind == DECAY else 0, 1, -1):
            x, y, z = _turn(field, i, span / term, x, y, z)
            x, y, z = ax + x, ay + y, az + z
        memory[VELOCITY * n + i] += span * x
        memory[(VELOCITY + 1) * n + i] += span * y
        memory[(VELOCITY + 2) * n + i] += span * z


@kernel()
def _slope(field: Field, is_first: bool, weight: float, advance: float) -> None:
    memory, n = field.memory, field.points
    for row in range(6):  # positions first, since their slopes are the velocities
        for p in range(0, n, WIDTH):
            own, origin, gained = row * n + p, (SCRATCH + row) * n + p, (SCRATCH + 6 + row) * n + p
            slope = load(memory, own + 3 * n) if row < 3 else acceleration(memory, n, row - 3, p)
            if is_first:
                store(memory, origin, load(memory, own))
            whole = weight * slope if is_first else load(memory, gained) + weight * slope
            store(memory, gained, whole)
            store(memory, own, load(memory, origin) + (advance * slope if advance else whole))


@kernel()
def step_along(
    field: Field,
    stages: Floats,
    shift: float,
    starts: Floats,
    stops: Floats,
    steps: Ints,
    slots: Ints,
    bounds: Ints,
    states: Floats,
) -> int:
    """As `exact.follow`, with so many equal `steps` up to each stop. Returns the force evaluations.

    The drives are taken `shift` later, which chooses the side of an edge that lies on a step's end.
    """
    memory, n, (_, _, count, size), used = field.memory, field.points, starts.shape, 0
    for segment in range(len(starts)):
        for layer in range(2):
            for i in range(count):
                for axis in range(size):
                    memory[(3 * layer + axis) * n + i] = starts[segment, layer, i, axis]
        t, moved = stops[bounds[segment]], True
        for stop in range(bounds[segment], bounds[segment + 1]):
            h, low, high = (stops[stop] - t) / max(steps[stop], 1), min(t, stops[stop]), max(t, stops[stop])
            margin = min(field.margin, (high - low) / 2)
            for step in range(steps[stop]):
                for stage in range(len(stages)):
                    kind, weight, theta = int(stages[stage, 0]), h * stages[stage, 1], stages[stage, 3]
                    if kind == DRIFT:
                        for p in range(POSITION * n, VELOCITY * n, WIDTH):
                            store(memory, p, load(memory, p) + weight * load(memory, p + 3 * n))
                        moved = True
                        continue
                    when = min(max(t + (step + stages[stage, 2]) * h, low + margin), high - margin) + shift
                    is_later = when != memory[field.time]
                    if is_later or moved:
                        for lane in range(WIDTH):
                            memory[field.time + lane] = when
                        execute(field.of_time, memory, field.pieces, min(n, WIDTH))
                    if is_later or moved or field.turns:
                        execute(field.of_place, memory, field.pieces, n)
                    if moved and field.sources:
                        pair_field(field, count)
                    used += moved
                    moved = kind == SLOPE
                    if kind == SLOPE:
                        _slope(field, stage == 0, weight, h * theta)
                    else:
                        _kick(field, count, kind, weight, theta)
            t = stops[stop]
            for layer in range(2 if slots[stop] >= 0 else 0):
                for i in range(count):
                    for axis in range(size):
                        states[slots[stop], layer, i, axis] = memory[(3 * layer + axis) * n + i]
    return used
