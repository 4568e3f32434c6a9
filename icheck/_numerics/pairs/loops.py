"""The pair forces inside a kernel, such as the compiled stepper's.

The field at a particle is the force on it per unit of its strength. Each pair is visited once, for both its fields.
"""

from typing import NamedTuple

import numpy as np

from icheck._arrays import Floats
from icheck._numerics.compiled import shared
from icheck._numerics.pairs.formula import PairFormula, add_formula_fields
from icheck._numerics.pairs.laws import Coulomb, separation, slope
from icheck._numerics.vectorising import ANY_ORDER, IN_ORDER, VECTOR, aligned_rows, indices

STRENGTH, FIELD = 3, 4  # rows of a cloud, after x, y and z. The field has three.
_TILE = 512  # particles, whose rows together fit a 32 kB cache
_FEW_ALONE, _FEW_IN_BATCH = (
    6,
    40,
)  # up to so many particles, a row of pairs is too short for a loop of its own


class Pairs(NamedTuple):
    """A pair force among N particles in each of G clouds, and one thread's room for working it out.

    Attributes:
        formula: If it is given, it takes the place of the `law`. Only then are its loops compiled.
        properties: (P, N): the strengths, and what else the formula reads.
        responses: (N,): each particle's acceleration per unit field.
        sources: Only the first so many particles have a strength.
        is_few: Whether all clouds are taken at once. If so, `room` has a column for each particle of each.
        room: The rows of a cloud, and three more.
    """

    law: Coulomb
    formula: PairFormula | None
    properties: Floats
    responses: Floats
    sources: int
    clouds: int
    is_few: bool
    room: Floats


def pairs_among(
    law: Coulomb, formula: PairFormula | None, properties: Floats, responses: Floats, clouds: int
) -> Pairs:
    count, sources = len(responses), len(np.trim_zeros(properties[0], "b"))
    is_few = formula is None and count <= (_FEW_IN_BATCH if clouds > 1 else _FEW_ALONE)
    strengths = np.repeat(properties[0], clouds if is_few else 1)
    room = aligned_rows(FIELD + 6, len(strengths))
    room[STRENGTH, : len(strengths)] = strengths
    properties, responses = (np.array(each, np.float64, order="C") for each in (properties, responses))
    return Pairs(law, formula, properties, responses, sources, clouds, is_few, room)


def no_pairs() -> Pairs:
    """For particles that do not interact. `pair_accelerations` then writes nothing."""
    return pairs_among(Coulomb(), None, np.zeros((1, 0)), np.zeros(0), 1)


@shared(inline="always", **IN_ORDER)
def pair_accelerations(pairs: Pairs, x: Floats, out: Floats) -> None:
    """Fill `out` for the positions `x`. Both are (3, N G or more), with particle i of cloud g in column i G + g."""
    _accelerations(pairs.formula, pairs, x, out)


@shared(**IN_ORDER)
def _accelerations(formula: PairFormula | None, pairs: Pairs, x: Floats, out: Floats) -> None:
    """Numba compiles no branch that an argument of None rules out, which is why `formula` comes apart."""
    room, count, clouds = pairs.room, len(pairs.responses), pairs.clouds
    if pairs.is_few:
        _fields_of_few(pairs.law, x, room, count * clouds, clouds)
        for axis in range(3):
            for i in range(count):
                for p in indices(i * clouds, (i + 1) * clouds):
                    out[axis, p] = pairs.responses[i] * (room[FIELD + axis, p] - room[FIELD + 3 + axis, p])
        return
    for cloud in range(clouds):
        for axis in range(3):
            for i in range(count):
                room[axis, i], room[FIELD + axis, i] = x[axis, np.uint64(i * clouds + cloud)], 0.0
        if formula is None:
            add_fields(pairs.law, room, 0, pairs.sources, count)
        else:
            add_formula_fields(formula, room, pairs.properties, room[FIELD:])
        for axis in range(3):
            for i in range(count):
                out[axis, np.uint64(i * clouds + cloud)] = pairs.responses[i] * room[FIELD + axis, i]


@shared(**ANY_ORDER)
def add_fields(law: Coulomb, cloud: Floats, first: int, stop: int, count: int) -> None:
    """Add the fields of the pairs i < j < `count`, for i from `first` to `stop`. `cloud` is from `aligned_rows`.

    The loop over j runs over whole vectors, and leaves out what is beyond its true ends.
    """
    for tile in range(first // _TILE * _TILE, count, _TILE):
        end = min(tile + _TILE, (count + VECTOR - 1) // VECTOR * VECTOR)
        for i in indices(first, min(stop, end, count - 1)):
            x, y, z, own = cloud[0, i], cloud[1, i], cloud[2, i], cloud[STRENGTH, i]
            along_x = along_y = along_z = 0.0
            for j in indices(max(tile, (np.int64(i) + 1) // VECTOR * VECTOR), end):
                dx, dy, dz = (
                    separation(x, cloud[0, j]),
                    separation(y, cloud[1, j]),
                    separation(z, cloud[2, j]),
                )
                square = dx * dx + dy * dy + dz * dz
                push = slope(law, square)
                if (j <= i) | (j >= np.uint64(count)) | (square > law.cutoff_squared):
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
def _fields_of_few(law: Coulomb, x: Floats, room: Floats, points: int, clouds: int) -> None:
    """Each particle meets the one that is 1, 2, ... places further on, in one loop over all particles and clouds.

    The field is that of the later partners, in the rows from FIELD on, less the recoil in the three after those.
    """
    for row in range(FIELD, FIELD + 6):
        for p in range(points):
            room[row, p] = 0.0
    for shift in range(clouds, points, clouds):
        for p in indices(0, points - shift):
            q = p + np.uint64(shift)
            dx, dy, dz = (
                separation(x[0, p], x[0, q]),
                separation(x[1, p], x[1, q]),
                separation(x[2, p], x[2, q]),
            )
            square, own, other = dx * dx + dy * dy + dz * dz, room[STRENGTH, p], room[STRENGTH, q]
            push = slope(law, square)
            if (square > law.cutoff_squared) | ((own == 0) & (other == 0)):
                push = 0.0
            push, recoil = push * other, push * own
            room[FIELD, p] += push * dx
            room[FIELD + 1, p] += push * dy
            room[FIELD + 2, p] += push * dz
            room[FIELD + 3, q] += recoil * dx
            room[FIELD + 4, q] += recoil * dy
            room[FIELD + 5, q] += recoil * dz
