"""The energy and the virial, summed over every pair once."""

import math
from typing import NamedTuple

import numpy as np

from icheck._arrays import EPSILON, Floats
from icheck._numerics.jit import kernel
from icheck._numerics.pairs.points import SCALARS, Span, Wanted, pack, pack_into, room_for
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
from icheck._numerics.threads import thread_map


class Sums(NamedTuple):
    energy: float
    virial: float
    error: float  # of either
    tensor: Floats  # (6,): xx, xy, xz, yy, yz, zz of Σ x F; zeros unless it was wanted
    tensor_error: Floats  # (6,)


NOT_FINITE = Sums(math.nan, math.nan, math.nan, np.full(6, np.nan), np.full(6, np.nan))

# Round-off, as a share of the sum of the terms' magnitudes. A term is good to about 3 EPSILON. A plain
# running sum takes at most TILE of them, and loses up to TILE/8 EPSILON when they are all alike.
ROUNDING = 40 * EPSILON
TILE = 256  # two tiles of particles fill half of a 32 kB cache

# A tally holds running sums, then what rounding has dropped from the first three.
ENERGY, VIRIAL, SIZE, DROPPED = range(4)
TENSOR_SUMS = 2 * DROPPED
TENSOR_ERRORS = TENSOR_SUMS + 6
TALLY_LENGTH = TENSOR_ERRORS + 6

THREADED_FROM = 3000  # below this, starting threads costs what they save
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


@kernel(inline=True)
def _potentials(
    points: Floats, i: int, columns: Span, eps2: float, log: bool, soft: bool, diagonal: bool, wanted: Wanted
) -> tuple[Vector, ...]:
    """Energy, virial, size and the tensor's six entries, per unit strength, at the WIDTH particles from i on."""
    stride = points.shape[1]
    x, y, z = load(points, i), load(points, stride + i), load(points, 2 * stride + i)
    energy = virial = size = xx = xy = xz = yy = yz = zz = broadcast(0.0)
    for j in range(columns[0], columns[1]):
        dx = x - repeat(points, j)
        dy = y - repeat(points, stride + j)
        dz = z - repeat(points, 2 * stride + j)
        r2 = dx * dx + dy * dy + dz * dz
        strength = repeat(points, 3 * stride + j)
        if diagonal:
            r2 = if_less(float(j), count_from(i), r2, 1.0)
            strength = if_less(float(j), count_from(i), strength, 0.0)
        # The pair's virial is share × per_square × r².
        if log:
            term, per_square = -0.5 * logarithm(r2 + eps2), 1.0 / (r2 + eps2)
            share = strength
            size += magnitude(strength) * (magnitude(term) + 1.0)
        else:
            term = inverse_root(r2 + eps2 if soft else r2)
            share, per_square = strength * term, term * term
            size += magnitude(strength) * term
        energy += strength * term
        if len(wanted):
            weight = share * per_square
            along_x, along_y = weight * dx, weight * dy
            xx, xy, xz = xx + along_x * dx, xy + along_x * dy, xz + along_x * dz
            yy, yz, zz = yy + along_y * dy, yz + along_y * dz, zz + weight * dz * dz
        else:
            virial += share * (r2 * per_square)
    if len(wanted):
        virial = xx + yy + zz
    return energy, virial if log or soft else energy, size, xx, xy, xz, yy, yz, zz


@kernel(inline=True)
def _add_weighted(totals: tuple[Vector, ...], sums: tuple[Vector, ...], own: Vector) -> tuple[Vector, ...]:
    """A lane whose `own` strength is zero holds no particle, and its `sums` may be anything."""
    size = magnitude(own)
    return (
        totals[0] + if_less(0.0, size, own * sums[0], 0.0),
        totals[1] + if_less(0.0, size, own * sums[1], 0.0),
        totals[2] + if_less(0.0, size, size * sums[2], 0.0),
        totals[3] + if_less(0.0, size, own * sums[3], 0.0),
        totals[4] + if_less(0.0, size, own * sums[4], 0.0),
        totals[5] + if_less(0.0, size, own * sums[5], 0.0),
        totals[6] + if_less(0.0, size, own * sums[6], 0.0),
        totals[7] + if_less(0.0, size, own * sums[7], 0.0),
        totals[8] + if_less(0.0, size, own * sums[8], 0.0),
    )


@kernel()
def _add_tile(
    points: Floats, rows: Span, columns: Span, eps2: float, log: bool, wanted: Wanted, tally: Floats
) -> None:
    zero = broadcast(0.0)
    totals: tuple[Vector, ...] = zero, zero, zero, zero, zero, zero, zero, zero, zero
    for i in range(rows[0], rows[1], WIDTH):
        own = if_less(count_from(i), float(rows[1]), load(points, 3 * points.shape[1] + i), 0.0)
        below = columns[0], min(columns[1], i)
        # Constant flags give each law a loop without branches, which is a third faster.
        if log:
            sums = _potentials(points, i, below, eps2, True, True, False, wanted)
        elif eps2 > 0:
            sums = _potentials(points, i, below, eps2, False, True, False, wanted)
        else:
            sums = _potentials(points, i, below, eps2, False, False, False, wanted)
        totals = _add_weighted(totals, sums, own)
        if columns[1] > i:
            beside = max(columns[0], i), min(columns[1], i + WIDTH - 1)
            totals = _add_weighted(
                totals, _potentials(points, i, beside, eps2, log, eps2 > 0, True, wanted), own
            )
    add_to_tally(tally, total(totals[ENERGY]), total(totals[VIRIAL]), total(totals[SIZE]))
    if len(wanted):
        for entry in range(6):
            tally[TENSOR_SUMS + entry] += total(totals[3 + entry])


@kernel()
def add_pairs(
    points: Floats, rows: Span, columns: Span, eps2: float, log: bool, wanted: Wanted, tally: Floats
) -> None:
    """Add the pairs j < i, with i in the range `rows` and j in the range `columns`."""
    for i in range(rows[0], rows[1], TILE):
        stop = min(i + TILE, rows[1])
        for j in range(columns[0], min(columns[1], stop), TILE):
            _add_tile(points, (i, stop), (j, min(j + TILE, columns[1])), eps2, log, wanted, tally)


def tally_frames(positions: Floats, strengths: Floats, eps2: float, log: bool, wanted: Wanted) -> Floats:
    """(B, TALLY_LENGTH) for small frames (B, N, D), without a call from Python for each."""
    tallies = np.zeros((len(positions), TALLY_LENGTH))
    _tally_frames(positions, strengths, eps2, log, wanted, room_for(positions.shape[1]), tallies)
    return tallies


@kernel()
def _tally_frames(
    positions: Floats,
    strengths: Floats,
    eps2: float,
    log: bool,
    wanted: Wanted,
    points: Floats,
    tallies: Floats,
) -> None:
    for frame in range(len(positions)):
        count = pack_into(positions[frame], strengths[frame], points)
        add_pairs(points, (0, count), (0, count), eps2, log, wanted, tallies[frame])
        for column in range(TALLY_LENGTH if count < 0 else 0):
            tallies[frame, column] = math.nan


def balanced_rows(count: int, most_tasks: int) -> list[Span]:
    """Ranges of i with equally many pairs j < i. They never depend on the number of threads."""
    tasks = min(most_tasks, 2 * (count**2 // (4 * _PAIRS_PER_TASK) + 1))
    starts = [int(count * math.sqrt(task / tasks)) // WIDTH * WIDTH for task in range(tasks)]
    return list(zip(starts, [*starts[1:], count], strict=True))


def _sums_of(tally: Floats) -> Sums:
    energy, virial, size = tally[:DROPPED].tolist()
    return Sums(energy, virial, ROUNDING * size, tally[TENSOR_SUMS:TENSOR_ERRORS], tally[TENSOR_ERRORS:])


def combine(tallies: Floats) -> Sums:
    """The sums of tallies (T, TALLY_LENGTH) taken together. `error` is their round-off."""
    if not np.isfinite(tallies).all():
        return NOT_FINITE
    return _sums_of(np.array([math.fsum(column) for column in tallies.T]))


def direct_sums(
    positions: Floats, strengths: Floats, eps2: float, log: bool, wanted: Wanted = SCALARS
) -> Sums:
    """The sums and their round-off. Not finite if the input or any term is not."""
    if len(strengths) < THREADED_FROM:
        return _sums_of(tally_frames(positions[None], strengths[None], eps2, log, wanted)[0])
    points, count = pack(positions, strengths)
    if count < 0:
        return NOT_FINITE

    def sum_rows(rows: Span) -> Floats:
        tally = np.zeros(TALLY_LENGTH)
        add_pairs(points, rows, (0, count), eps2, log, wanted, tally)
        return tally

    return combine(np.array(thread_map(sum_rows, balanced_rows(count, _MOST_TASKS))))
