"""The energy and the virial, summed over every pair once."""

import math
from typing import TypeAlias

import numpy as np

from icheck._arrays import EPSILON, Floats
from icheck._numerics.jit import kernel, thread_map
from icheck._numerics.pairs.compiling import FIRST, OFF, ON, borrowing_kernel, inline_kernel, inner_kernel
from icheck._numerics.pairs.points import Span, pack
from icheck._numerics.simd import (
    WIDTH,
    Vector,
    broadcast,
    count_from,
    if_less,
    inverse_root,
    load,
    logarithm,
    magnitude,
    repeat,
    total,
)

Sums: TypeAlias = tuple[float, float, float]  # the energy, the virial, and the error of either
NOT_FINITE = math.nan, math.nan, math.nan

# Round-off, as a share of the sum of the terms' magnitudes. A term is good to about 3 EPSILON. A plain
# running sum takes at most TILE of them, and loses up to TILE/8 EPSILON when they are all alike.
ROUNDING = 40 * EPSILON
TILE = 256  # two tiles of particles fill half of a 32 kB cache

# A tally holds running sums, then what rounding has dropped from each.
ENERGY, VIRIAL, SIZE, DROPPED = range(4)
TALLY_LENGTH = 2 * DROPPED

_THREADED_FROM = 3000  # below this, starting threads costs what they save
_PAIRS_PER_TASK = 2**21
_MOST_TASKS = 512


@inner_kernel
def add_to_tally(tally: Floats, energy: float, virial: float, size: float) -> None:
    """Kahan's compensated addition. `size` is the sum of the magnitudes of the terms."""
    for k, value in enumerate((energy, virial, size)):
        corrected = value + tally[DROPPED + k]
        before = tally[k]
        tally[k] = before + corrected
        tally[DROPPED + k] = corrected - (tally[k] - before)


@inline_kernel
def _potentials(
    points: Floats, i: int, columns: Span, eps2: float, log: bool, soft: bool, diagonal: bool
) -> tuple[Vector, Vector, Vector]:
    """Energy, virial and size per unit strength, at the WIDTH particles from i on."""
    stride = points.shape[1]
    x, y, z = load(points, i), load(points, stride + i), load(points, 2 * stride + i)
    energy = virial = size = broadcast(0.0)
    for j in range(columns[0], columns[1]):
        dx = x - repeat(points, j)
        dy = y - repeat(points, stride + j)
        dz = z - repeat(points, 2 * stride + j)
        r2 = dx * dx + dy * dy + dz * dz
        strength = repeat(points, 3 * stride + j)
        if diagonal:
            r2 = if_less(float(j), count_from(i), r2, 1.0)
            strength = if_less(float(j), count_from(i), strength, 0.0)
        if log:
            term = -0.5 * logarithm(r2 + eps2)
            virial += strength * (r2 / (r2 + eps2))
            size += magnitude(strength) * (magnitude(term) + 1.0)
        else:
            term = inverse_root(r2 + eps2 if soft else r2)
            virial += (strength * term) * (r2 * term * term)
            size += magnitude(strength) * term
        energy += strength * term
    return energy, virial if log or soft else energy, size


@inner_kernel
def _add_tile(points: Floats, rows: Span, columns: Span, eps2: float, log: bool, tally: Floats) -> None:
    energy = virial = size = broadcast(0.0)
    for i in range(rows[0], rows[1], WIDTH):
        below = columns[0], min(columns[1], i)
        # Constant flags give each law a loop without branches, which is a third faster.
        if log:
            sums = _potentials(points, i, below, eps2, ON, ON, OFF)
        elif eps2 > 0:
            sums = _potentials(points, i, below, eps2, OFF, ON, OFF)
        else:
            sums = _potentials(points, i, below, eps2, OFF, OFF, OFF)
        if columns[1] > i:
            beside = max(columns[0], i), min(columns[1], i + WIDTH - 1)
            rest = _potentials(points, i, beside, eps2, log, eps2 > 0, ON)
            sums = sums[0] + rest[0], sums[1] + rest[1], sums[2] + rest[2]
        own, index, end = load(points, 3 * points.shape[1] + i), count_from(i), float(rows[1])
        energy += if_less(index, end, own * sums[0], 0.0)
        virial += if_less(index, end, own * sums[1], 0.0)
        size += if_less(index, end, magnitude(own) * sums[2], 0.0)
    add_to_tally(tally, total(energy), total(virial), total(size))


@borrowing_kernel
def add_pairs(points: Floats, rows: Span, columns: Span, eps2: float, log: bool, tally: Floats) -> None:
    """Add the pairs j < i, with i in the range `rows` and j in the range `columns`."""
    for i in range(rows[0], rows[1], TILE):
        stop = min(i + TILE, rows[1])
        for j in range(columns[0], min(columns[1], stop), TILE):
            _add_tile(points, (i, stop), (j, min(j + TILE, columns[1])), eps2, log, tally)


@kernel()
def _sum_few(positions: Floats, strengths: Floats, eps2: float, log: bool) -> Sums:
    points, count = pack(positions, strengths)
    if count < 0:
        return NOT_FINITE
    tally = np.zeros(TALLY_LENGTH)
    add_pairs(points, (FIRST, count), (FIRST, count), eps2, log, tally)
    return tally[ENERGY], tally[VIRIAL], ROUNDING * tally[SIZE]


def balanced_rows(count: int, most_tasks: int) -> list[Span]:
    """Ranges of i with equally many pairs j < i. They never depend on the number of threads."""
    tasks = min(most_tasks, 2 * (count**2 // (4 * _PAIRS_PER_TASK) + 1))
    starts = [int(count * math.sqrt(task / tasks)) // WIDTH * WIDTH for task in range(tasks)]
    return list(zip(starts, [*starts[1:], count], strict=True))


def combine(tallies: Floats) -> Sums:
    """The energy, the virial and the round-off of tallies (T, TALLY_LENGTH) taken together."""
    if not np.isfinite(tallies).all():
        return NOT_FINITE
    energy, virial, size = (math.fsum(tallies[:, k]) for k in (ENERGY, VIRIAL, SIZE))
    return energy, virial, ROUNDING * size


def direct_sums(positions: Floats, strengths: Floats, eps2: float, log: bool) -> Sums:
    """The energy, the virial and their round-off. Not finite if the input or any term is not."""
    if len(strengths) < _THREADED_FROM:
        return _sum_few(positions, strengths, eps2, log)
    points, count = pack(positions, strengths)
    if count < 0:
        return NOT_FINITE

    def sum_rows(rows: Span) -> Floats:
        tally = np.zeros(TALLY_LENGTH)
        add_pairs(points, rows, (0, count), eps2, log, tally)
        return tally

    return combine(np.array(thread_map(sum_rows, balanced_rows(count, _MOST_TASKS))))
