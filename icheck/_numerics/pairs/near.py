"""The direct sum between two neighbouring cells in single precision, with a strict bound on its round-off.

Places are taken from the centre of one cell, in units of the pair's `reach`, which no softened distance ρ
exceeds. Rounding then moves a separation by at most one UNIT, and changes a term by at most UNIT/ρ of itself.
"""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from icheck._arrays import Floats
from icheck._numerics.jit import kernel
from icheck._numerics.pairs.cells import CHARGE, RADIUS, START, STOP, UNSIGNED_CHARGE, squared_distance
from icheck._numerics.pairs.moments import Forest
from icheck._numerics.pairs.old_direct import TENSOR_SUMS, add_to_tally
from icheck._numerics.pairs.points import Span, Wanted
from icheck._numerics.pairs.singles import AT_ONCE, as_sources, as_targets, narrow, two_over_root, widen
from icheck._numerics.pairs.tensor import TENSOR_NORMS
from icheck._numerics.simd import WIDTH, Vector, broadcast, count_from, if_less, load, magnitude, store, total

Sources: TypeAlias = NDArray[np.float32]  # rows x, y, z, s and |s| of a cell's particles, each _ROOM long
Triple: TypeAlias = tuple[Vector, Vector, Vector]

_ROOM = 512  # the most particles in the smaller cell
# A walk's tally ends with the round-off of these sums: of the energy and the virial, then of the tensor.
NEAR_ERRORS = TENSOR_NORMS + 6
WALK_TALLY_LENGTH = NEAR_ERRORS + 7

_UNIT = 1.01 * 2.0**-24  # the hundredth covers the second order, and the rounding of the bound itself
_CLOSEST = 1e-4  # of the reach; up to here the second order is that small
_RUN = 16  # terms in a running sum, each of which may add one UNIT of error
# In UNITs. 1/ρ is good to 10, and the softened virial and the tensor take its cube.
_PLAIN_ROUNDING, _CUBED_ROUNDING = _RUN + 12.0, _RUN + 42.0
_AWAY = 3.0  # spare lanes have no strength, and stand well outside the reach, where all terms are finite
_THINNEST = 1e-12  # a narrower plane counts as this wide, which covers what underflows in it


@kernel(inline=True)
def _rounding(eps2: float) -> float:
    return _CUBED_ROUNDING if eps2 > 0 else _PLAIN_ROUNDING


@kernel(inline=True)
def _reach(forest: Forest, first: int, second: int, eps2: float) -> float:
    radii = float(forest.shapes[first, RADIUS] + forest.shapes[second, RADIUS])
    return math.sqrt(squared_distance(forest.shapes, first, second) + eps2) + radii


@kernel(inline=True)
def likely_error(forest: Forest, first: int, second: int, eps2: float) -> float:
    """A guess at the bound that `add_near` will find."""
    charges = forest.shapes[first, UNSIGNED_CHARGE] * forest.shapes[second, UNSIGNED_CHARGE]
    return float(2 * _rounding(eps2) * _UNIT * charges / _reach(forest, first, second, eps2))


@kernel(inline=True)
def _places(points: Floats, i: int, stop: int, centre: Floats, scale: float) -> Triple:
    """Of the WIDTH particles from i on; zero from `stop` on."""
    stride, index, end = points.shape[1], count_from(i), float(stop)
    return (
        if_less(index, end, (load(points, i) - centre[0]) * scale, 0.0),
        if_less(index, end, (load(points, stride + i) - centre[1]) * scale, 0.0),
        if_less(index, end, (load(points, 2 * stride + i) - centre[2]) * scale, 0.0),
    )


@kernel(inline=True)
def _fill(points: Floats, span: Span, shape: Floats, scale: float, sources: Sources) -> None:
    per_charge = 1 / shape[UNSIGNED_CHARGE]
    for j in range(0, span[1] - span[0], WIDTH):
        x, y, z = _places(points, span[0] + j, span[1], shape, scale)
        index, end = count_from(j), float(span[1] - span[0])
        strength = if_less(index, end, load(points, 3 * points.shape[1] + span[0] + j) * per_charge, 0.0)
        for row, values in enumerate((if_less(index, end, x, -_AWAY), y, z, strength, magnitude(strength))):
            store(sources, row * _ROOM + j, narrow(values))


@kernel(inline=True)
def _added(singles: Vector) -> Vector:
    """Each target's lanes, in double precision."""
    return widen(singles, 0) + widen(singles, 1)


@kernel(inline=True)
def _potentials(
    place: Triple, sources: Sources, count: int, eps2: float, soft: bool, mixed: bool, wanted: Wanted
) -> tuple[Vector, Vector, tuple[Vector, ...]]:
    """Per unit strength: the size; the largest 1/ρ; and the energy, the virial and the tensor's six entries.

    Unless the sources' signs are `mixed`, the size is that of the energy.
    """
    x, y, z, softening = (
        as_targets(place[0]),
        as_targets(place[1]),
        as_targets(place[2]),
        as_targets(broadcast(eps2)),
    )
    zero = broadcast(0.0)
    sums: tuple[Vector, ...] = zero, zero, zero, zero, zero, zero, zero, zero
    size = closest = as_targets(zero)
    for first in range(0, count, AT_ONCE * _RUN):
        energy = virial = xx = xy = xz = yy = yz = zz = as_targets(zero)
        for j in range(first, min(first + AT_ONCE * _RUN, count), AT_ONCE):
            dx = x - as_sources(sources, j)
            dy = y - as_sources(sources, _ROOM + j)
            dz = z - as_sources(sources, 2 * _ROOM + j)
            r2 = dx * dx + dy * dy + dz * dz
            term = two_over_root(r2 + softening if soft else r2)
            share = as_sources(sources, 3 * _ROOM + j) * term
            energy += share
            if mixed:
                size += as_sources(sources, 4 * _ROOM + j) * term
            closest = if_less(term, closest, closest, term)
            weight = share * (term * term)
            if soft:
                virial += weight * r2
            if len(wanted):
                along_x, along_y = weight * dx, weight * dy
                xx, xy, xz = xx + along_x * dx, xy + along_x * dy, xz + along_x * dz
                yy, yz, zz = yy + along_y * dy, yz + along_y * dz, zz + weight * dz * dz
        sums = (
            sums[0] + _added(energy), sums[1] + _added(virial if soft else energy),
            sums[2] + _added(xx), sums[3] + _added(xy), sums[4] + _added(xz),
            sums[5] + _added(yy), sums[6] + _added(yz), sums[7] + _added(zz),
        )  # fmt: skip
    one, other = widen(closest, 0), widen(closest, 1)
    sums = (
        0.5 * sums[0], (0.125 if soft else 0.5) * sums[1], 0.125 * sums[2], 0.125 * sums[3],
        0.125 * sums[4], 0.125 * sums[5], 0.125 * sums[6], 0.125 * sums[7],
    )  # fmt: skip
    return 0.5 * _added(size) if mixed else magnitude(sums[0]), 0.5 * if_less(one, other, other, one), sums


@kernel(inline=True)
def _half_widths(sources: Sources, count: int) -> tuple[float, float, float]:
    x = y = z = 0.0
    for j in range(count):
        x, y, z = (
            max(x, abs(sources[j])),
            max(y, abs(sources[_ROOM + j])),
            max(z, abs(sources[2 * _ROOM + j])),
        )
    return x, y, z


@kernel(inline=True)
def _steepest(place: Vector, half_width: float, closest: Vector) -> Vector:
    """A bound on the share of ρ that lies along one axis, so that a thin plane gets a small error."""
    share = (magnitude(place) + half_width) * closest
    return if_less(0.0, share, if_less(share, 1.0, share + _THINNEST, 1.0), 0.0)


@kernel()
def add_near(
    forest: Forest, first: int, second: int, eps2: float, wanted: Wanted, limit: float, tally: Floats
) -> bool:
    """Add the pairs between two different cells, unless their error would exceed `limit`. Tells if it did."""
    cells, points = forest.cells, forest.points
    if cells[first, STOP] - cells[first, START] < cells[second, STOP] - cells[second, START]:
        first, second = second, first
    stop, count = cells[first, STOP], cells[second, STOP] - cells[second, START]
    if count > _ROOM:
        return False
    shape, scale = forest.shapes[second], 1 / _reach(forest, first, second, eps2)
    sources = np.empty(5 * _ROOM, np.float32)
    tensor = np.zeros((12 * len(wanted), WIDTH))  # six entries, then their errors
    _fill(points, (cells[second, START], cells[second, STOP]), shape, scale, sources)
    widths = _half_widths(sources, count if len(wanted) else 0)
    unit, rounding, softening = shape[UNSIGNED_CHARGE] * scale, _rounding(eps2), eps2 * scale * scale
    energy = virial = size = error = broadcast(0.0)
    for i in range(cells[first, START], stop, WIDTH):
        index, end = count_from(i), float(stop)
        x, y, z = _places(points, i, stop, shape, scale)
        place = if_less(index, end, x, _AWAY), y, z
        own = if_less(index, end, load(points, 3 * points.shape[1] + i), 0.0) * unit
        if eps2 > 0:
            sizes, closest, sums = _potentials(place, sources, count, softening, True, True, wanted)
        elif abs(shape[CHARGE]) < shape[UNSIGNED_CHARGE]:
            sizes, closest, sums = _potentials(place, sources, count, 0.0, False, True, wanted)
        else:
            sizes, closest, sums = _potentials(place, sources, count, 0.0, False, False, wanted)
        own_size = magnitude(own * sizes)
        energy, virial, size = energy + own * sums[0], virial + own * sums[1], size + own_size
        error += if_less(closest, 1 / _CLOSEST, own_size * (rounding + closest), math.inf)
        if len(wanted):
            # An entry holds two components of the separation and 1/ρ³: five factors that the places move.
            widest = _UNIT * own_size * (_CUBED_ROUNDING + 5.0 * closest)
            x, y = _steepest(x, widths[0], closest), _steepest(y, widths[1], closest)
            z = _steepest(z, widths[2], closest)
            for entry, share in enumerate((x * x, x * y, x * z, y * y, y * z, z * z)):
                store(tensor, entry * WIDTH, load(tensor, entry * WIDTH) + own * sums[2 + entry])
                store(tensor, (6 + entry) * WIDTH, load(tensor, (6 + entry) * WIDTH) + widest * share)
    bound = _UNIT * total(error)
    if not (bound <= limit and math.isfinite(bound)):
        return False
    add_to_tally(tally, total(energy), total(virial), total(size))
    tally[NEAR_ERRORS] += bound
    if len(wanted):
        for entry in range(6):
            tally[TENSOR_SUMS + entry] += total(load(tensor, entry * WIDTH))
            tally[NEAR_ERRORS + 1 + entry] += total(load(tensor, (6 + entry) * WIDTH))
    return True
