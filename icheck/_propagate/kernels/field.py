"""The accelerations of all particles, in the flat memory that the integrators work in.

The memory starts with rows of `points` numbers. A fixed step has a point for each particle. An exact step has
WIDTH for each, one at each of its stages, so that a few bodies fill the processor's vectors as well as many do.
"""

from typing import NamedTuple

from icheck._arrays import Floats, Ints
from icheck._numerics.jit import kernel
from icheck._numerics.pairs.general import Work, add_forces
from icheck._numerics.simd import (
    WIDTH,
    Vector,
    broadcast,
    count_from,
    if_less,
    inverse_root,
    load,
    repeat,
    store,
    total,
)

# The first row of each quantity. Vectors have three, and TURNING, the acceleration per velocity, has nine.
POSITION, VELOCITY, EXTERNAL, PAIR, SEEN, TURNING, SCRATCH = 0, 3, 6, 9, 12, 15, 24
MASS, CHARGE, TYPE, SOURCE, RESPONSE, FIXED_ROWS = range(SCRATCH + 12, SCRATCH + 18)
_TILE = 56 * WIDTH  # points, whose positions, strengths and fields fit a 32 kB cache


class Field(NamedTuple):
    """Attributes:
    of_time, of_place: The code for what depends on time alone, and for the rest of the external force.
    time: The offset of the WIDTH times.
    sources: The first so many particles exert a pair force.
    pair_lag: The pair force sees the positions of this much earlier.
    margin: Times keep this far from the ends of a span, so that a hard edge there shows its near side.
    turns: Whether a force depends on the velocity.
    compiled: The pair force, unless it is 1/r or its kin. Only then is its code built into the integrators.
    """

    memory: Floats
    of_time: Ints
    of_place: Ints
    pieces: Floats
    time: int
    points: int
    sources: int
    softening_squared: float
    cutoff_squared: float
    logarithmic: bool
    pair_lag: float
    margin: float
    turns: bool
    compiled: Work | None


@kernel(inline=True)
def _slope(field: Field, dx: Vector, dy: Vector, dz: Vector) -> Vector:
    square = field.softening_squared + dx * dx + dy * dy + dz * dz
    if field.logarithmic:
        slope = 1.0 / square
    else:
        inverse = inverse_root(square)
        slope = inverse * inverse * inverse
    return if_less(field.softening_squared + field.cutoff_squared, square, 0.0, slope)


@kernel()
def _by_compiled_code(compiled: Work | None, field: Field, seen: int, lanes: int) -> bool:
    if compiled is None:
        return False
    for lane in range(lanes):
        add_forces(compiled, field.memory, seen + lane, PAIR * field.points + lane, field.points, lanes)
    return True


@kernel()
def _begin(field: Field) -> int:
    """Clear the pair field. Returns the offset of the positions that it sees."""
    memory, points = field.memory, field.points
    for p in range(0, 3 * points, WIDTH):
        store(memory, PAIR * points + p, broadcast(0.0))
        if field.pair_lag:
            late = load(memory, POSITION * points + p) - field.pair_lag * load(memory, VELOCITY * points + p)
            store(memory, SEEN * points + p, late)
    return (SEEN if field.pair_lag else POSITION) * points


@kernel(inline=True)
def _add(memory: Floats, place: int, stride: int, x: Vector, y: Vector, z: Vector) -> None:
    store(memory, place, load(memory, place) + x)
    store(memory, place + stride, load(memory, place + stride) + y)
    store(memory, place + 2 * stride, load(memory, place + 2 * stride) + z)


@kernel(inline=True)
def _add_row(field: Field, seen: int, i: int, first: int, stop: int) -> None:
    memory, n = field.memory, field.points
    x, y, z = load(memory, seen + i), load(memory, seen + n + i), load(memory, seen + 2 * n + i)
    own = 0.0 - load(memory, SOURCE * n + i)
    along_x = along_y = along_z = broadcast(0.0)
    for j in range(first, stop, WIDTH):
        dx, dy = x - load(memory, seen + j), y - load(memory, seen + n + j)
        dz = z - load(memory, seen + 2 * n + j)
        slope = _slope(field, dx, dy, dz)
        push, recoil = slope * load(memory, SOURCE * n + j), slope * own
        along_x, along_y, along_z = along_x + push * dx, along_y + push * dy, along_z + push * dz
        _add(memory, PAIR * n + j, n, recoil * dx, recoil * dy, recoil * dz)
    _add(memory, PAIR * n + i, n, along_x, along_y, along_z)


@kernel()
def pair_field_by_stage(field: Field) -> None:
    """Fill PAIR with Σ s (x − x')/ρ³, for WIDTH points a particle."""
    seen, sources = _begin(field), field.sources * WIDTH
    if _by_compiled_code(field.compiled, field, seen, WIDTH):
        return
    for tile in range(0, sources, _TILE):
        for i in range(tile + WIDTH, field.points, WIDTH):
            _add_row(field, seen, i, tile, min(i, tile + _TILE, sources))


@kernel()
def pair_field(field: Field, particles: int) -> None:
    """The same for one point a particle."""
    memory, n, seen = field.memory, field.points, _begin(field)
    if _by_compiled_code(field.compiled, field, seen, 1):
        return
    for i in range(1, particles):
        x, y, z = repeat(memory, seen + i), repeat(memory, seen + n + i), repeat(memory, seen + 2 * n + i)
        own, stop = 0.0 - repeat(memory, SOURCE * n + i), min(i, field.sources)
        along_x = along_y = along_z = broadcast(0.0)
        for j in range(0, stop, WIDTH):
            dx, dy = x - load(memory, seen + j), y - load(memory, seen + n + j)
            dz = z - load(memory, seen + 2 * n + j)
            slope = _slope(field, dx, dy, dz)
            if j + WIDTH > stop:  # the spare lanes may hold anything
                lanes, last = count_from(j), float(stop)
                slope, dx = if_less(lanes, last, slope, 0.0), if_less(lanes, last, dx, 0.0)
                dy, dz = if_less(lanes, last, dy, 0.0), if_less(lanes, last, dz, 0.0)
            push, recoil = slope * load(memory, SOURCE * n + j), slope * own
            along_x, along_y, along_z = along_x + push * dx, along_y + push * dy, along_z + push * dz
            _add(memory, PAIR * n + j, n, recoil * dx, recoil * dy, recoil * dz)
        memory[PAIR * n + i] += total(along_x)
        memory[(PAIR + 1) * n + i] += total(along_y)
        memory[(PAIR + 2) * n + i] += total(along_z)


@kernel(inline=True)
def acceleration(memory: Floats, points: int, axis: int, point: int) -> Vector:
    """At the WIDTH points from `point` on."""
    pair = load(memory, RESPONSE * points + point) * load(memory, (PAIR + axis) * points + point)
    return load(memory, (EXTERNAL + axis) * points + point) + pair
