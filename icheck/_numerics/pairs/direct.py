"""Coulomb's law summed over every pair of a large cloud, by kernels on threads.

The work is divided by the number of particles alone, so the number of threads changes no bit of a result.
"""

import math

import numpy as np

from icheck._arrays import EPSILON, Floats
from icheck._numerics.compiled import kernel, shared
from icheck._numerics.pairs.laws import TALLY, Coulomb, energy_and_size, separation, slope
from icheck._numerics.pairs.loops import FIELD, STRENGTH, add_fields
from icheck._numerics.threads import thread_map
from icheck._numerics.vectorising import ANY_ORDER, VECTOR, aligned_rows, indices

# Round-off, as a share of the sum of the terms' magnitudes. A term is good to about 3 EPSILON. A running sum of n
# terms loses up to n/8 EPSILON when they are all alike, and one lane takes at most half a tile, then _ROWS.
ROUNDING = 40 * EPSILON
_TILE, _ROWS = 512, 32

_PAIRS_PER_TASK = 2**21
_MOST_TASKS, _MOST_FIELD_TASKS = 512, 16  # each of the latter has a cloud of its own


def as_cloud(positions: Floats, strengths: Floats, rows: int = FIELD) -> Floats:
    """The rows x, y, z and strength, with room to read a few vectors from any particle on. Missing axes are zero."""
    cloud = aligned_rows(rows, len(strengths) + 4 * VECTOR)
    cloud[: positions.shape[1], : len(strengths)], cloud[STRENGTH, : len(strengths)] = positions.T, strengths
    return cloud


def direct_tally(law: Coulomb, positions: Floats, strengths: Floats) -> Floats:
    """(TALLY,) for `positions` (N, D). No strength may be zero."""
    cloud = as_cloud(positions, strengths)

    def of_rows(rows: tuple[int, int]) -> Floats:
        tally = np.zeros((2, TALLY))
        _tally_rows(law, cloud, *rows, tally)
        return tally

    return total(np.concatenate(thread_map(of_rows, _equal_shares(len(strengths), _MOST_TASKS))))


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


@kernel(**ANY_ORDER)
def _add_fields(law: Coulomb, cloud: Floats, first: int, stop: int, count: int) -> None:
    add_fields(law, cloud, first, stop, count)


@kernel(**ANY_ORDER)
def _tally_rows(law: Coulomb, cloud: Floats, first: int, stop: int, tally: Floats) -> None:
    add_pairs(law, cloud, first, stop, 0, stop, tally)


@shared(**ANY_ORDER)
def add_pairs(law: Coulomb, cloud: Floats, first: int, stop: int, low: int, high: int, tally: Floats) -> None:
    """Add to `tally` the pairs j < i, with i from `first` to `stop` and j from `low` to `high`.

    The tensor costs no time, since the loop waits for its roots and divisions.
    """
    for tile in range(low, high, _TILE):
        for rows in range(max(first, tile + 1), stop, _ROWS):
            sums = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
            for i in indices(rows, min(rows + _ROWS, stop)):
                x, y, z, own = cloud[0, i], cloud[1, i], cloud[2, i], cloud[STRENGTH, i]
                end = min(tile + _TILE, high, np.int64(i))
                energy = size = xx = xy = xz = yy = yz = zz = 0.0
                for j in indices(tile, end + (tile - end) % VECTOR):  # whole vectors
                    dx, dy = separation(x, cloud[0, j]), separation(y, cloud[1, j])
                    dz, other = separation(z, cloud[2, j]), cloud[STRENGTH, j]
                    square = dx * dx + dy * dy + dz * dz
                    if j >= np.uint64(end):
                        square, other = 1.0, 0.0
                    term, magnitude = energy_and_size(law, square)
                    energy, size = energy + other * term, size + abs(other) * magnitude
                    fx, fy, fz = _times(other * slope(law, square), dx, dy, dz)
                    xx, xy, xz = xx + fx * dx, xy + fx * dy, xz + fx * dz
                    yy, yz, zz = yy + fy * dy, yz + fy * dz, zz + fz * dz
                sums = (
                    sums[0] + own * energy, sums[1] + abs(own) * size, sums[2] + own * xx, sums[3] + own * xy,
                    sums[4] + own * xz, sums[5] + own * yy, sums[6] + own * yz, sums[7] + own * zz,
                )  # fmt: skip
            for column in range(TALLY):
                add_exactly(tally, column, sums[column])


@shared(fastmath=False, _nrt=False)
def _times(factor: float, x: float, y: float, z: float) -> tuple[float, float, float]:
    """Apart from the sums, so that the products keep an order in which none overflows."""
    return factor * x, factor * y, factor * z


@shared(fastmath=False, _nrt=False)
def add_exactly(tally: Floats, column: int, value: float) -> None:
    """Kahan's addition to `tally` (2, columns): the running sums, and what rounding has dropped from them."""
    corrected, before = value + tally[1, column], tally[0, column]
    tally[0, column] = before + corrected
    tally[1, column] = corrected - (tally[0, column] - before)
