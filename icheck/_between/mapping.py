"""Carry second moments through transfer matrices: Σ → U Σ Uᵀ.

A row of quantities starts with the upper triangle of each block's Σ. The columns after those are
carried unchanged.
"""

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._between.stencils import REACH
from icheck._numerics.jit import kernel


def to_anchors(rows: Floats, steps: Floats, dumps: Ints, sizes: Ints) -> Floats:
    """(I, S, Q): `rows` (F, Q) at each stencil's dumps, carried to the start of its interval.

    Each interval has its own anchor, since over many intervals the map can be unstable.
    """
    inverses = _inverses(steps)
    return _to_anchors(rows, steps, inverses, dumps, sizes, (0,) * steps.shape[-1])


def from_anchors(rows: Floats, maps: Floats, columns: int) -> Floats:
    """(columns, P, s): the first `columns` of `rows` (P, s, Q), carried on through `maps` (P, s, B, n, n)."""
    count, (blocks, n, _) = rows.shape[0] * rows.shape[1], maps.shape[2:]
    carried = _from_anchors(rows.reshape(count, -1), maps.reshape(count, blocks, n, n), columns, (0,) * n)
    return carried.reshape(-1, *rows.shape[:2])


def _inverses(steps: Floats) -> Floats:
    if steps.shape[-1] > 2:
        try:
            return np.asarray(np.linalg.inv(steps), dtype=float)
        except np.linalg.LinAlgError:
            return np.full_like(steps, np.nan)
    a, b, c, d = steps[..., 0, 0], steps[..., 0, 1], steps[..., 1, 0], steps[..., 1, 1]
    return np.asarray(np.stack([d, -b, -c, a], axis=-1) / (a * d - b * c)[..., None]).reshape(steps.shape)


@kernel(inline="always")
def _packed(i: int, j: int, n: int) -> int:
    low, high = min(i, j), max(i, j)
    return low * n - low * (low - 1) // 2 + high - low


@kernel(fastmath={"contract"})
def _to_anchors(
    rows: Floats, steps: Floats, inverses: Floats, dumps: Ints, sizes: Ints, tag: tuple[int, ...]
) -> Floats:
    n, blocks = len(tag), steps.shape[1]
    width = n * (n + 1) // 2
    result = np.zeros((dumps.shape[0], dumps.shape[1], rows.shape[1]))
    maps = np.zeros((2 * REACH + 2, n, n))  # from dump `interval + place - REACH` to the anchor
    for i in range(n):
        maps[REACH, i, i] = 1.0
    for interval in range(len(sizes)):
        lowest = highest = interval
        for point in range(sizes[interval]):
            dump = dumps[interval, point]
            lowest, highest = min(lowest, dump), max(highest, dump)
            for column in range(blocks * width, rows.shape[1]):
                result[interval, point, column] = rows[dump, column]
        for block in range(blocks):
            for count in range(highest - lowest):
                ahead = count < highest - interval
                place = REACH + count + 1 if ahead else REACH + highest - interval - count - 1
                nearer = place - 1 if ahead else place + 1
                step = interval + min(place, nearer) - REACH
                for i in range(n):
                    for j in range(n):
                        total = 0.0
                        for k in range(n):
                            factor = inverses[step, block, k, j] if ahead else steps[step, block, k, j]
                            total += maps[nearer, i, k] * factor
                        maps[place, i, j] = total
            for point in range(sizes[interval]):
                dump = dumps[interval, point]
                place = dump - interval + REACH
                for i in range(n):
                    for j in range(i, n):
                        total = 0.0
                        for k in range(n):
                            for m in range(n):
                                moment = rows[dump, block * width + _packed(k, m, n)]
                                total += maps[place, i, k] * maps[place, j, m] * moment
                        result[interval, point, block * width + _packed(i, j, n)] = total
    return result


@kernel(fastmath={"contract"})
def _from_anchors(rows: Floats, maps: Floats, columns: int, tag: tuple[int, ...]) -> Floats:
    n, blocks = len(tag), maps.shape[1]
    width = n * (n + 1) // 2
    result = np.empty((columns, rows.shape[0]))
    for node in range(rows.shape[0]):
        for block in range(blocks):
            for i in range(n):
                for j in range(i, n):
                    total = 0.0
                    for k in range(n):
                        for m in range(n):
                            moment = rows[node, block * width + _packed(k, m, n)]
                            total += maps[node, block, i, k] * maps[node, block, j, m] * moment
                    result[block * width + _packed(i, j, n), node] = total
        for column in range(blocks * width, columns):
            result[column, node] = rows[node, column]
    return result
