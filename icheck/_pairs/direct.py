"""The energy and the virial, summed over every pair once."""

import math

import numpy as np

from icheck._arrays import EPSILON, Floats
from icheck._jit import kernel, thread_map
from icheck._pairs.lanes import (
    WIDTH,
    count_from,
    if_less,
    inverse_root,
    load,
    logarithm,
    magnitude,
    repeat,
    spread,
    total,
)
from icheck._pairs.points import pack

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


@kernel()
def add_to_tally(tally: Floats, energy: float, virial: float, size: float) -> None:
    """Kahan's compensated addition. `size` is the sum of the magnitudes of the terms."""
    for k, value in enumerate((energy, virial, size)):
        corrected = value + tally[DROPPED + k]
        before = tally[k]
        tally[k] = before + corrected
        tally[DROPPED + k] = corrected - (tally[k] - before)


@kernel()
def _add_tile(
    points: Floats, rows: tuple[int, int], columns: tuple[int, int], eps2: float, log: bool, tally: Floats
) -> None:
    stride = points.shape[1]
    energy = virial = size = spread(0.0)
    for i in range(rows[0], rows[1], WIDTH):
        x, y, z = load(points, i), load(points, stride + i), load(points, 2 * stride + i)
        index = count_from(i)
        potential = radial = unsigned = spread(0.0)
        for j in range(columns[0], min(columns[1], i + WIDTH - 1)):
            dx = x - repeat(points, j)
            dy = y - repeat(points, stride + j)
            dz = z - repeat(points, 2 * stride + j)
            r2 = dx * dx + dy * dy + dz * dz
            strength = repeat(points, 3 * stride + j)
            if j >= i:
                r2 = if_less(float(j), index, r2, 1.0)
                strength = if_less(float(j), index, strength, 0.0)
            if log:
                term = -0.5 * logarithm(r2 + eps2)
                radial += strength * (r2 / (r2 + eps2))
                unsigned += magnitude(strength) * (magnitude(term) + 1.0)
            elif eps2 > 0:
                term = inverse_root(r2 + eps2)
                radial += (strength * term) * (r2 * term * term)
                unsigned += magnitude(strength) * term
            else:
                term = inverse_root(r2)
                unsigned += magnitude(strength) * term
            potential += strength * term
        own, end = load(points, 3 * stride + i), float(rows[1])
        energy += if_less(index, end, own * potential, 0.0)
        virial += if_less(index, end, own * (radial if log or eps2 > 0 else potential), 0.0)
        size += if_less(index, end, magnitude(own) * unsigned, 0.0)
    add_to_tally(tally, total(energy), total(virial), total(size))


@kernel()
def add_pairs(
    points: Floats, rows: tuple[int, int], columns: tuple[int, int], eps2: float, log: bool, tally: Floats
) -> None:
    """Add the pairs j < i, with i in the range `rows` and j in the range `columns`."""
    for i in range(rows[0], rows[1], TILE):
        stop = min(i + TILE, rows[1])
        for j in range(columns[0], min(columns[1], stop), TILE):
            _add_tile(points, (i, stop), (j, min(j + TILE, columns[1])), eps2, log, tally)


@kernel()
def _sum_few(positions: Floats, strengths: Floats, eps2: float, log: bool) -> tuple[float, float, float]:
    points, count = pack(positions, strengths)
    if count < 0:
        return math.nan, math.nan, math.nan
    tally = np.zeros(TALLY_LENGTH)
    add_pairs(points, (0, count), (0, count), eps2, log, tally)
    return tally[ENERGY], tally[VIRIAL], ROUNDING * tally[SIZE]


def balanced_rows(count: int, most_tasks: int) -> list[tuple[int, int]]:
    """Ranges of i with equally many pairs j < i. They never depend on the number of threads."""
    tasks = min(most_tasks, 2 * (count**2 // (4 * _PAIRS_PER_TASK) + 1))
    starts = [int(count * math.sqrt(task / tasks)) // WIDTH * WIDTH for task in range(tasks)]
    return list(zip(starts, [*starts[1:], count], strict=True))


def combine(tallies: Floats) -> tuple[float, float, float]:
    """The energy, the virial and the round-off of tallies (T, TALLY_LENGTH) taken together."""
    if not np.isfinite(tallies).all():
        return math.nan, math.nan, math.nan
    energy, virial, size = (math.fsum(tallies[:, k]) for k in (ENERGY, VIRIAL, SIZE))
    return energy, virial, ROUNDING * size


def direct_sums(positions: Floats, strengths: Floats, eps2: float, log: bool) -> tuple[float, float, float]:
    """The energy, the virial and their round-off. Not finite if the input or any term is not."""
    if len(strengths) < _THREADED_FROM:
        return _sum_few(positions, strengths, eps2, log)
    points, count = pack(positions, strengths)
    if count < 0:
        return math.nan, math.nan, math.nan

    def sum_rows(rows: tuple[int, int]) -> Floats:
        tally = np.zeros(TALLY_LENGTH)
        add_pairs(points, rows, (0, count), eps2, log, tally)
        return tally

    return combine(np.array(thread_map(sum_rows, balanced_rows(count, _MOST_TASKS))))
