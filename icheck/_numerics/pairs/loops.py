"""The pair forces inside a kernel, such as the compiled stepper's. Each pair is visited once, for both its fields."""

from typing import NamedTuple

import numpy as np

from icheck._arrays import Floats
from icheck._numerics.compiled import shared
from icheck._numerics.pairs.formula import PairFormula, add_formula_fields
from icheck._numerics.pairs.laws import FIELD, STRENGTH, Coulomb, apart, point, slope
from icheck._numerics.vectorising import ANY_ORDER, IN_ORDER, VECTOR, aligned_rows, indices

_TILE = 512  # particles, whose rows together fit a 32 kB cache
_WHOLE = 2 * VECTOR  # LLVM takes so many pairs at once, and any that are left over one by one
# Small clouds are taken together, if their particles fit a row of this length with some to spare. These rows lie in
# flat arrays, so that LLVM need not test each for an overlap with each other.
_ROW, _FEW = 46 * VECTOR, 44


class Pairs(NamedTuple):
    """A pair force among N particles in each of G clouds, and one thread's room for working it out.

    Attributes:
        law, formula: One of them is None.
        properties: (P, N): the strengths, and what else the formula reads.
        responses: (N,): each particle's acceleration per unit field.
        sources: Only the first so many particles have a strength.
        is_few: Whether all clouds are taken at once.
        room: The rows of one cloud. If `is_few`, it has three flat ones: all clouds, their fields and the recoils.
            In the place of the strengths, the second has each point's response.
    """

    law: Coulomb | None
    formula: PairFormula | None
    properties: Floats
    responses: Floats
    sources: int
    clouds: int
    is_few: bool
    room: Floats


def pairs_among(law: Coulomb | PairFormula, properties: Floats, responses: Floats, clouds: int) -> Pairs:
    count, sources = len(responses), len(np.trim_zeros(properties[0], "b"))
    is_few = isinstance(law, Coulomb) and count <= _FEW and count * clouds <= _ROW - _WHOLE
    if is_few:
        room = aligned_rows(3, FIELD * _ROW)
        room[:2, STRENGTH * _ROW :][:, : count * clouds] = np.repeat([properties[0], responses], clouds, 1)
    else:
        room = aligned_rows(FIELD + 3, count + _WHOLE)
        room[STRENGTH, :count] = properties[0]
    properties, responses = (np.array(each, np.float64, order="C") for each in (properties, responses))
    coulomb, formula = (law, None) if isinstance(law, Coulomb) else (None, law)
    return Pairs(coulomb, formula, properties, responses, sources, clouds, is_few, room)


def no_pairs() -> Pairs:
    """For particles that do not interact. `pair_accelerations` then writes nothing."""
    return pairs_among(Coulomb(), np.zeros((1, 0)), np.zeros(0), 1)


@shared(**IN_ORDER)
def pair_accelerations(
    law: Coulomb | None, formula: PairFormula | None, pairs: Pairs, x: Floats, out: Floats
) -> None:
    """Fill `out` for the positions `x`. Both are (3, N G or more), with particle i of cloud g in column i G + g.

    `law` and `formula` are those of `pairs`. Numba compiles no branch that an argument of None rules out.
    """
    room, count, clouds = pairs.room, len(pairs.responses), pairs.clouds
    if law is not None and pairs.is_few:
        for axis in range(3):
            for p in range(count * clouds):
                room[0, axis * _ROW + p] = x[axis, p]
        _fields_of_few(law, room[0], room[1], room[2], count * clouds, clouds)
        for axis in range(3):
            fields, recoils = room[1, axis * _ROW :], room[2, axis * _ROW :]
            for p in range(count * clouds):
                out[axis, p] = room[1, STRENGTH * _ROW + p] * (fields[p] - recoils[p])
                fields[p] = recoils[p] = 0.0
        return
    for cloud in range(clouds):
        for axis in range(3):
            for i in range(count):
                room[axis, i], room[FIELD + axis, i] = x[axis, np.uint64(i * clouds + cloud)], 0.0
        if law is not None:
            add_fields(law, room, 0, pairs.sources, count)
        if formula is not None:
            add_formula_fields(formula, room, pairs.properties, room[FIELD:])
        for axis in range(3):
            for i in range(count):
                out[axis, np.uint64(i * clouds + cloud)] = pairs.responses[i] * room[FIELD + axis, i]


@shared(**ANY_ORDER)
def add_fields(law: Coulomb, cloud: Floats, first: int, stop: int, count: int) -> None:
    """Add the fields of the pairs i < j < `count`, for i from `first` to `stop`. `cloud` has _WHOLE columns to spare.

    The loop over j runs over whole vectors, and leaves out what is beyond its true ends.
    """
    for tile in range(first // _TILE * _TILE, count, _TILE):
        end = min(tile + _TILE, count + -count % _WHOLE)
        for i in range(first, min(stop, end, count - 1)):
            here, own = point(cloud, i), cloud[STRENGTH, i]
            along_x = along_y = along_z = 0.0
            for j in indices(max(tile, (i + 1) // _WHOLE * _WHOLE), end):
                dx, dy, dz, square = apart(here, point(cloud, j))
                push = slope(law, square)
                if (j <= np.uint64(i)) | (j >= np.uint64(count)) | (square > law.cutoff_squared):
                    push = 0.0
                push, recoil = push * cloud[STRENGTH, j], push * own
                along_x, along_y, along_z = along_x + push * dx, along_y + push * dy, along_z + push * dz
                cloud[FIELD, j] -= recoil * dx
                cloud[FIELD + 1, j] -= recoil * dy
                cloud[FIELD + 2, j] -= recoil * dz
            cloud[FIELD, i] += along_x
            cloud[FIELD + 1, i] += along_y
            cloud[FIELD + 2, i] += along_z


@shared(**IN_ORDER)
def _fields_of_few(
    law: Coulomb, cloud: Floats, fields: Floats, recoils: Floats, points: int, clouds: int
) -> None:
    """Each particle meets the one that is 1, 2, ... places further on, in one loop over all particles and clouds.

    The first of a pair adds to its `fields`, and the second to its `recoils`, which count negative.
    """
    for shift in range(clouds, points, clouds):
        partners, theirs, count = cloud[shift:], recoils[shift:], points - shift
        for p in range(min(count + -count % _WHOLE, _ROW)):
            here = cloud[p], cloud[_ROW + p], cloud[2 * _ROW + p]
            dx, dy, dz, square = apart(here, (partners[p], partners[_ROW + p], partners[2 * _ROW + p]))
            own, other = cloud[STRENGTH * _ROW + p], partners[STRENGTH * _ROW + p]
            push = slope(law, square)
            if (p >= count) | (square > law.cutoff_squared) | ((own == 0) & (other == 0)):
                push = 0.0
            push, recoil = push * other, push * own
            fields[p] += push * dx
            fields[_ROW + p] += push * dy
            fields[2 * _ROW + p] += push * dz
            theirs[p] += recoil * dx
            theirs[_ROW + p] += recoil * dy
            theirs[2 * _ROW + p] += recoil * dz
