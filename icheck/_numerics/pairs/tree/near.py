"""The sums between neighbouring cells, pair by pair of their particles, in double or in single precision."""

import numpy as np

from icheck._arrays import EPSILON, Floats, Ints
from icheck._numerics.compiled import kernel, shared
from icheck._numerics.pairs.direct import tally_runs
from icheck._numerics.pairs.laws import (
    ENERGY,
    ENTRIES,
    SIZE,
    STRENGTH,
    TALLY,
    TENSOR,
    Coulomb,
    apart,
    energy_and_size,
    point,
    slope,
)
from icheck._numerics.pairs.tree import singles
from icheck._numerics.pairs.tree.cells import CHILD, RADIUS, START, STOP, UNSIGNED_CHARGE, between
from icheck._numerics.pairs.tree.moments import Forest
from icheck._numerics.pairs.tree.singles import AT_ONCE, BLOCK, WHOLE, ScaledParticles, Singles
from icheck._numerics.vectorising import IN_ORDER

_AWAY = 3.0  # spare particles have no strength, and stand where all terms are finite
_REDOING_COST = 40.0  # of a pair taken by itself in double precision, over that of one in single


def sum_doubles(law: Coulomb, forest: Forest, pairs: Ints, tensor: bool) -> Floats:
    """(n, TALLY) for the pairs of cells that the rows of `pairs` begin with."""
    one, other = forest.cells[pairs[:, 0], :CHILD], forest.cells[pairs[:, 1], :CHILD]
    return tally_runs(law, forest.cloud, np.hstack([np.maximum(one, other), np.minimum(one, other)]), tensor)


def sum_singles(
    law: Coulomb, forest: Forest, pairs: Ints, groups: Ints, tensor: bool, price: float
) -> tuple[Floats, Floats]:
    """(groups, TALLY): the tallies of the rows of `pairs` from each of `groups` on, and bounds on their round-off.

    The rows of a group have the same first cell, which meets all their second ones at once. `price` is that of a
    unit of round-off. The `tensor` may be left out unless it is wanted.
    """
    results = np.zeros((len(groups), 2, TALLY))
    if len(pairs):
        own, others = (forest.cells[pairs[:, :2], STOP] - forest.cells[pairs[:, :2], START]).T
        room = singles.room_for(own.max()), singles.room_for(np.add.reduceat(others, groups).max())
        groups, wanted = np.append(groups, len(pairs)), bool(tensor or law.softening_squared) or None
        block, bounds = singles.empty_block(), np.zeros(BLOCK)
        _add_singles(law, forest, pairs, groups, wanted, price, room, block, bounds, results)
    return results[:, 0], results[:, 1]


@kernel(**IN_ORDER)
def _add_singles(
    law: Coulomb,
    forest: Forest,
    pairs: Ints,
    groups: Ints,
    tensor: bool | None,
    price: float,
    room: tuple[ScaledParticles, ScaledParticles],
    block: Singles,
    bounds: Floats,
    results: Floats,
) -> None:
    (own, others), cloud, cells, outlines = room, forest.cloud, forest.cells, forest.outlines
    for group in range(len(groups) - 1):
        cell, neighbours = pairs[groups[group], 0], pairs[groups[group] : groups[group + 1], 1]
        outline, result, reach = outlines[cell], results[group], 0.0
        for other in neighbours:
            distance = between(outlines, cell, other, law.softening_squared)[3]
            reach = max(reach, distance + outline[RADIUS] + outlines[other, RADIUS])
        unit, charge, total = 1 / reach if reach else 1.0, outline[UNSIGNED_CHARGE], 0
        for other in neighbours:
            share = 0.5 if other == cell else 1.0  # the cell's own pairs come twice
            total = _append(others, total, cloud, cells[other], outline, unit, share * charge * unit)
        members = _append(own, 0, cloud, cells[cell], outline, unit, 1 / charge)
        for k in range(members, members + AT_ONCE):
            own.x[k], own.y[k], own.z[k], own.strength[k] = _AWAY, 0.0, 0.0, 0.0
        radius, limit = outline[RADIUS] * unit, _REDOING_COST * members / price

        for first in range(0, total, BLOCK):
            some, count = _from(others, first), min(total - first, BLOCK)
            singles.fill_block(law.softening_squared * unit * unit, own, members, some, count, tensor, block)
            if singles.bound_block(law, radius, members, limit, some.strength[:count], block, bounds):
                for k in range(count):
                    if bounds[k] < 0:  # as a rule, a particle with a very close partner
                        _redo(law, cloud, cells[cell, START], cells[cell, STOP], some.number[k], result)
                        bounds[k] = 0.0
            singles.add_energy(some.strength[:count], block, bounds, result)
            if tensor is not None:
                singles.add_tensor(radius, own, members, some, count, block, result)


@shared(**IN_ORDER)
def _from(these: ScaledParticles, k: int) -> ScaledParticles:
    return ScaledParticles(these.number[k:], these.x[k:], these.y[k:], these.z[k:], these.strength[k:])


@shared(**IN_ORDER)
def _append(
    particles: ScaledParticles,
    end: int,
    cloud: Floats,
    cell: Ints,
    centre: Floats,
    unit: float,
    factor: float,
) -> int:
    """Put a cell's particles after the `end` so far, their strengths times `factor`. Returns the new end."""
    start, count, new = cell[START], cell[STOP] - cell[START], _from(particles, end)
    width, strengths = count + -count % WHOLE, cloud[STRENGTH, start:]
    for axis, places in enumerate((new.x, new.y, new.z)):
        along, middle = cloud[axis, start:], centre[axis]
        for k in range(width):
            places[k] = (along[k] - middle) * unit
    for k in range(width):
        new.number[k], new.strength[k] = start + k, factor * strengths[k]
    return int(end + count)


@shared(**IN_ORDER)
def _redo(law: Coulomb, cloud: Floats, start: int, stop: int, j: int, result: Floats) -> None:
    """Add the pairs of one particle with a cell, in double precision."""
    for i in range(start, stop):
        if i != j:
            along = apart(point(cloud, i), point(cloud, j))
            both = (0.5 if start <= j < stop else 1.0) * cloud[STRENGTH, i] * cloud[STRENGTH, j]
            energy, push = both * energy_and_size(law, along[3])[0], both * slope(law, along[3])
            result[0, ENERGY] += energy
            result[0, SIZE] += abs(energy)
            result[1, ENERGY] += (stop - start) * EPSILON * abs(energy)
            for entry, (one, other) in enumerate(ENTRIES):
                result[0, TENSOR + entry] += push * along[one] * along[other]
