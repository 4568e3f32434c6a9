"""Coulomb's law summed over every pair of a large cloud, by kernels on threads.

The work is divided by the number of particles alone, so the number of threads changes no bit of a result.
"""

import math

import numpy as np

from icheck._arrays import EPSILON, Floats, Ints
from icheck._numerics.compiled import kernel, shared
from icheck._numerics.pairs.laws import (
    FIELD,
    SIZE,
    STRENGTH,
    TALLY,
    Coulomb,
    Point,
    apart,
    energy_and_size,
    point,
    slope,
)
from icheck._numerics.pairs.loops import add_fields
from icheck._numerics.threads import thread_map
from icheck._numerics.vectorising import ANY_ORDER, IN_ORDER, VECTOR, aligned_rows, inverse_root

# Round-off, as a share of the sum of the terms' magnitudes. A term is good to about 3 EPSILON. A running sum of n
# terms loses up to n/8 EPSILON when they are all alike, and one lane takes at most half a tile.
ROUNDING = 40 * EPSILON
_TILE = 512

_PAIRS_PER_TASK = 2**21
_MOST_TASKS, _MOST_FIELD_TASKS = 512, 16  # each of the latter has a cloud of its own


def as_cloud(positions: Floats, strengths: Floats, rows: int = FIELD) -> Floats:
    """The rows x, y, z and strength, with room to read a few vectors from any particle on. Missing axes are zero."""
    cloud = aligned_rows(rows, len(strengths) + 4 * VECTOR)
    cloud[: positions.shape[1], : len(strengths)], cloud[STRENGTH, : len(strengths)] = positions.T, strengths
    return cloud


def direct_tally(law: Coulomb, positions: Floats, strengths: Floats, tensor: bool) -> Floats:
    """(TALLY,) for `positions` (N, D). No strength may be zero. The `tensor` may be left out unless it is wanted."""
    cloud, shares = as_cloud(positions, strengths), _equal_shares(len(strengths), _MOST_TASKS)
    runs = np.array([[[first, stop, 0, stop]] for first, stop in shares], dtype=np.int64)
    return total(np.concatenate(thread_map(lambda own: tally_runs(law, cloud, own, tensor), runs)))


def tally_runs(law: Coulomb, cloud: Floats, runs: Ints, tensor: bool) -> Floats:
    """(n, TALLY): for each row (a, b, c, d) of `runs`, the pairs j < i with a ≤ i < b and c ≤ j < d."""
    tallies = np.zeros((len(runs), 2, TALLY))
    if len(runs) and (tensor or law.softening_squared or law.logarithmic):
        _add_pairs(law, cloud, runs, tallies)
    elif len(runs):
        _add_energies(cloud, runs, tallies)
    return tallies[:, 0]


def total(tallies: Floats) -> Floats:
    """The sum of the rows, with no further round-off."""
    if not np.isfinite(tallies).all():
        return np.full(tallies.shape[1], np.nan)
    return np.array([math.fsum(column) for column in tallies.T.tolist()])


def direct_fields(law: Coulomb, positions: Floats, strengths: Floats, first: int) -> Floats:
    """(N, D): the force per unit strength from the pairs with one of the `first` so many particles in them."""
    count = len(strengths)

    def of_rows(rows: tuple[int, int]) -> Floats:
        cloud = as_cloud(positions, strengths, FIELD + 3)
        _add_fields(law, cloud, *rows, count)
        return cloud[FIELD : FIELD + positions.shape[1], :count]

    # Here the first particles have the most partners.
    shares = [(count - stop, count - start) for start, stop in _equal_shares(count, _MOST_FIELD_TASKS)]
    parts = thread_map(
        of_rows, [(start, min(stop, first)) for start, stop in shares if start < max(first, 1)]
    )
    with np.errstate(all="ignore"):
        return np.asarray(sum(parts[1:], parts[0]).T)


def _equal_shares(count: int, most_tasks: int) -> list[tuple[int, int]]:
    """Ranges of i with equally many pairs j < i."""
    tasks = min(most_tasks, 2 * (count**2 // (4 * _PAIRS_PER_TASK)) or 1)
    starts = [int(count * math.sqrt(task / tasks)) for task in range(tasks)]
    return list(zip(starts, [*starts[1:], count], strict=True))


_add_fields = kernel(**ANY_ORDER)(add_fields)


@kernel(**ANY_ORDER)
def _add_pairs(law: Coulomb, cloud: Floats, runs: Ints, tallies: Floats) -> None:
    """The tensor costs little, since the loop waits for its roots and divisions."""
    for run in range(len(runs)):
        first, stop, low, high = runs[run, 0], runs[run, 1], runs[run, 2], runs[run, 3]
        for tile in range(low, high, _TILE):
            for i in range(max(first, tile + 1), stop):
                here, count = point(cloud, i), min(_TILE, high - tile, i - tile)
                energy = size = xx = xy = xz = yy = yz = zz = 0.0
                for k in range(count + -count % VECTOR):
                    dx, dy, dz, square, other = _partner(cloud, here, tile + k, k < count)
                    term, magnitude = energy_and_size(law, square)
                    energy, size = energy + other * term, size + abs(other) * magnitude
                    fx, fy, fz = _times(other * slope(law, square), dx, dy, dz)
                    xx, xy, xz = xx + fx * dx, xy + fx * dy, xz + fx * dz
                    yy, yz, zz = yy + fy * dy, yz + fy * dz, zz + fz * dz
                _add_row(tallies[run], cloud[STRENGTH, i], (energy, size, xx, xy, xz, yy, yz, zz))


@kernel(**ANY_ORDER)
def _add_energies(cloud: Floats, runs: Ints, tallies: Floats) -> None:
    """For plain 1/r without the tensor, in half the time. The halves of a row get their roots in two ways at once."""
    for run in range(len(runs)):
        first, stop, low, high = runs[run, 0], runs[run, 1], runs[run, 2], runs[run, 3]
        for tile in range(low, high, 2 * _TILE):
            for i in range(max(first, tile + 1), stop):
                here, count = point(cloud, i), min(2 * _TILE, high - tile, i - tile)
                half, energy, size = (count + -count % (2 * VECTOR)) // 2, 0.0, 0.0
                for k in range(half):
                    square, strength = _partner(cloud, here, tile + k, k < count)[3:]
                    other_square, other = _partner(cloud, here, tile + half + k, half + k < count)[3:]
                    term, other_term = strength / np.sqrt(square), other * inverse_root(other_square)
                    energy, size = energy + (term + other_term), size + (abs(term) + abs(other_term))
                _add_row(tallies[run], cloud[STRENGTH, i], (energy, size))


@shared(**IN_ORDER)
def _partner(cloud: Floats, here: Point, j: int, counts: bool) -> tuple[float, ...]:
    """The separation from particle j, r², and its strength. The last two are harmless if j only fills a vector."""
    (dx, dy, dz, square), strength = apart(here, point(cloud, np.uint64(j))), cloud[STRENGTH, np.uint64(j)]
    return dx, dy, dz, square if counts else 1.0, strength if counts else 0.0


@shared(fastmath=False, _nrt=False)
def _times(factor: float, x: float, y: float, z: float) -> tuple[float, float, float]:
    """Apart from the sums, so that the products keep an order in which none overflows."""
    return factor * x, factor * y, factor * z


@shared(fastmath=False, _nrt=False)
def _add_row(tally: Floats, strength: float, sums: tuple[float, ...]) -> None:
    """Kahan's addition to `tally` (2, TALLY): the running sums, and what rounding has dropped from them."""
    for column, value in enumerate(sums):
        term, before = (abs(strength) if column == SIZE else strength) * value, tally[0, column]
        corrected = term + tally[1, column]
        tally[0, column] = before + corrected
        tally[1, column] = corrected - (tally[0, column] - before)
