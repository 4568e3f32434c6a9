"""The tensor virial between two cells, from their moments alone.

A pair at the separation r = R + d adds r_i r_j g(r), where g is the companion law of series.py. With
⟨·⟩ for the sum over the pairs, that is R_i R_j ⟨g⟩ + R_i ⟨d_j g⟩ + R_j ⟨d_i g⟩ + ⟨d_i d_j g⟩.
"""

import math

from icheck._arrays import Floats, Ints
from icheck._numerics.jit import kernel
from icheck._numerics.pairs.moments import Forest
from icheck._numerics.pairs.old_direct import TALLY_LENGTH, TENSOR_ERRORS, TENSOR_SUMS
from icheck._numerics.pairs.series import Workspace, differentiate, fetch, group_product
from icheck._numerics.pairs.tables import TensorTables
from icheck._numerics.simd import (
    WIDTH,
    Vector,
    broadcast,
    count_from,
    if_less,
    load,
    magnitude,
    repeat,
    total,
)

_COMPANION = 1

TENSOR_NORMS = TALLY_LENGTH  # a walk's tally goes on with the tensor's errors in quadrature, batch by batch


@kernel(inline=True)
def _lowered(tables: TensorTables, derivatives: Floats, term: int, step: int) -> Vector:
    return repeat(tables.weights, 9 * term + step) * load(derivatives, tables.lowered[term, step])


@kernel(inline=True)
def _terms(
    tables: TensorTables, first: int, stop: int, space: Workspace, direction: tuple[Vector, ...]
) -> tuple[Vector, ...]:
    """The six entries, from the rows `first` to `stop` of the products."""
    products, derivatives = tables.series.products, space.derivatives[1]
    g = gx = gy = gz = xx = xy = xz = yy = yz = zz = moment = broadcast(0.0)
    for row in range(first, stop):
        moment += group_product(space.moments, products, row)
        if row + 1 < stop and products[row + 1, 2] == products[row, 2]:
            continue
        term = products[row, 2] // WIDTH
        g += moment * load(derivatives, products[row, 2])
        gx += moment * _lowered(tables, derivatives, term, 0)
        gy += moment * _lowered(tables, derivatives, term, 1)
        gz += moment * _lowered(tables, derivatives, term, 2)
        xx += moment * _lowered(tables, derivatives, term, 3)
        xy += moment * _lowered(tables, derivatives, term, 4)
        xz += moment * _lowered(tables, derivatives, term, 5)
        yy += moment * _lowered(tables, derivatives, term, 6)
        yz += moment * _lowered(tables, derivatives, term, 7)
        zz += moment * _lowered(tables, derivatives, term, 8)
        moment = broadcast(0.0)
    x, y, z = direction
    return (
        xx + x * (x * g + 2.0 * gx),
        xy + x * (y * g + gy) + y * gx,
        xz + x * (z * g + gz) + z * gx,
        yy + y * (y * g + 2.0 * gy),
        yz + y * (z * g + gz) + z * gy,
        zz + z * (z * g + 2.0 * gz),
    )


@kernel()
def add_tensor_series(
    forest: Forest,
    pairs: Ints,
    energy_order: int,
    tables: TensorTables,
    eps2: float,
    log: bool,
    space: Workspace,
    tally: Floats,
) -> None:
    """Add the tensor of at most WIDTH `pairs` of cells. Its error is the size of each pair's last two degrees."""
    order, series = tables.orders[energy_order], tables.series
    x, y, z, inverse = fetch(forest, forest.plain_moments, pairs, order, series, eps2, space)
    differentiate(series, _COMPANION, order, (x, y, z), space.derivatives[1])
    middle = series.product_starts[order - 2]
    last = _terms(tables, series.product_starts[order], middle, space, (x, y, z))
    rest = _terms(tables, middle, len(series.products), space, (x, y, z))
    unit = if_less(count_from(0), float(len(pairs)), broadcast(1.0) if log else inverse, 0.0)
    for entry in range(6):
        tally[TENSOR_SUMS + entry] += total(unit * (rest[entry] + last[entry]))
        error = total(unit * magnitude(last[entry]))
        tally[TENSOR_ERRORS + entry] += error
        tally[TENSOR_NORMS + entry] = math.hypot(tally[TENSOR_NORMS + entry], error)
