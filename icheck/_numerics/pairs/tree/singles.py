"""The sums between a cell and a block of its neighbours in single precision, with a strict bound on the round-off.

Places are taken from the cell's centre, in units of a length that no softened distance ρ exceeds. Rounding then moves
a separation r by at most UNIT (r + 2a), where a is the cell's radius, and so a term by UNIT (1 + 2a/ρ) of itself.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from icheck._arrays import Floats
from icheck._numerics.compiled import shared
from icheck._numerics.pairs.laws import ENERGY, SIZE, TENSOR, Coulomb
from icheck._numerics.vectorising import ANY_ORDER, IN_ORDER, aligned_rows

Singles: TypeAlias = NDArray[np.float32]

_UNIT = 1.01 * 2.0**-24  # the hundredth covers the second order, and the rounding of the bound itself
_CLOSEST = 1e-4  # of the unit of length; up to here the second order is that small
_FAINTEST = 1e-20  # a smaller sum may have lost terms to underflow. Added to ρ², it keeps all terms finite.
_THINNEST = 1e-12  # a narrower plane counts as this wide, which covers what underflows in it
# In UNITs. 1/ρ is good to 10, and the softened virial and the tensor take its cube. Each addition costs one more.
_PLAIN_ROUNDING, _CUBED_ROUNDING = 13.0, 43.0
AT_ONCE = 4  # particles of the cell, whose terms are added up before they join a running sum
WHOLE = 16  # loops run over a multiple of this, the number of singles in the widest vector
_ZERO = np.float32(0.0)

# A block has a column for each of so many neighbours, and in its rows a tally and the largest 1/ρ. The rows lie
# in one flat array, so that LLVM sees that they do not overlap.
BLOCK = 480
_ENERGY, _SIZE, _XX, _XY, _XZ, _YY, _YZ, _ZZ, _NEAREST, _END = range(0, 10 * BLOCK, BLOCK)


class ScaledParticles(NamedTuple):
    """Those of a cell, or its neighbours, in its units. Room for a block follows them."""

    number: NDArray[np.uint32]
    x: Singles
    y: Singles
    z: Singles
    strength: Floats


def room_for(count: int) -> ScaledParticles:
    x, y, z = aligned_rows(3, (count + BLOCK) // 2).view(np.float32)
    return ScaledParticles(np.zeros(count + BLOCK, np.uint32), x, y, z, np.zeros(count + BLOCK))


def empty_block() -> Singles:
    return aligned_rows(1, _END // 2).ravel().view(np.float32)


@shared(**IN_ORDER)
def _rounding(is_cubed: bool, members: int) -> float:
    """In UNITs, that of the arithmetic in a sum over the `members` of a cell."""
    return (_CUBED_ROUNDING if is_cubed else _PLAIN_ROUNDING) + AT_ONCE + members / AT_ONCE


@shared(**IN_ORDER)
def likely_rounding(law: Coulomb, members: int) -> float:
    """A guess at the bound for a cell of so many particles, as a share of the sum."""
    return 1.5 * _UNIT * _rounding(law.softening_squared > 0, members)


@shared(fastmath={"afn", "arcp", "contract", "ninf", "nsz"}, _nrt=False)
def _inverse_root(square: np.float32) -> np.float32:
    """With these flags, LLVM may refine the processor's estimate by a step of Newton's, to 7 UNITs."""
    return np.float32(np.float32(1.0) / np.sqrt(square))


@shared(**IN_ORDER)
def _member(own: ScaledParticles, k: int) -> tuple[np.uint32, np.float32, np.float32, np.float32, np.float32]:
    return own.number[k], own.x[k], own.y[k], own.z[k], np.float32(own.strength[k])


@shared(**IN_ORDER)
def fill_block(
    softening_squared: float,
    own: ScaledParticles,
    members: int,
    some: ScaledParticles,
    count: int,
    tensor: bool | None,
    block: Singles,
) -> None:
    """Give each of `count` neighbours its tally from the cell's `own` particles, which have no strength beyond them.

    `tensor` is None if it is not wanted, so that Numba leaves it out.
    """
    softening = np.float32(softening_squared + _FAINTEST)
    for k in range(_END):
        block[k] = 0.0
    for first in range(0, members, AT_ONCE):
        few = _member(own, first), _member(own, first + 1), _member(own, first + 2), _member(own, first + 3)
        for k in range(min(count + -count % WHOLE, BLOCK)):
            energy = size = xx = xy = xz = yy = yz = zz = _ZERO
            nearest = block[_NEAREST + k]
            for turn in range(AT_ONCE):
                number, x, y, z, strength = few[turn]
                dx, dy, dz = x - some.x[k], y - some.y[k], z - some.z[k]
                inverse = _inverse_root(softening + dx * dx + dy * dy + dz * dz)
                inverse = inverse if some.number[k] != number else _ZERO
                energy, size = energy + strength * inverse, size + abs(strength) * inverse
                nearest = inverse if inverse > nearest else nearest
                if tensor is not None:
                    push = strength * inverse * (inverse * inverse)
                    xx, xy, xz = xx + push * dx * dx, xy + push * dx * dy, xz + push * dx * dz
                    yy, yz, zz = yy + push * dy * dy, yz + push * dy * dz, zz + push * dz * dz
            block[_ENERGY + k] += energy
            block[_SIZE + k] += size
            block[_NEAREST + k] = nearest
            if tensor is not None:
                block[_XX + k] += xx
                block[_XY + k] += xy
                block[_XZ + k] += xz
                block[_YY + k] += yy
                block[_YZ + k] += yz
                block[_ZZ + k] += zz


@shared(**ANY_ORDER)
def bound_block(
    law: Coulomb, radius: float, members: int, limit: float, strengths: Floats, block: Singles, bounds: Floats
) -> int:
    """Bound the round-off of each neighbour's energy and virial, if it is within the `limit`.

    The others get the bound −1, and their columns are cleared. Returns how many those are.
    """
    constant, refused = _rounding(law.softening_squared > 0, members), 0
    steepness = 2 * radius * (5 if law.softening_squared else 1)
    for k in range(len(strengths)):
        size, nearest = block[_SIZE + k], block[_NEAREST + k]
        bound = _UNIT * abs(strengths[k]) * size * (constant + steepness * nearest)
        is_good = (nearest < 1 / _CLOSEST) & (size > _FAINTEST) & (bound <= limit)
        bounds[k], refused = bound if is_good else -1.0, refused + (not is_good)
    for k in range(len(strengths) if refused else 0):
        for place in range(k, _END if bounds[k] < 0 else 0, BLOCK):
            block[place] = 0.0
    return refused


@shared(**ANY_ORDER)
def add_energy(strengths: Floats, block: Singles, bounds: Floats, result: Floats) -> None:
    """To `result` (2, TALLY), which holds a tally and the bounds on its round-off."""
    energy = size = bound = 0.0
    for k in range(len(strengths)):
        energy, size = energy + strengths[k] * block[_ENERGY + k], size + abs(strengths[k]) * block[_SIZE + k]
        bound += bounds[k]
    result[0, ENERGY] += energy
    result[0, SIZE] += size
    result[1, ENERGY] += bound


@shared(**ANY_ORDER)
def add_tensor(
    radius: float,
    own: ScaledParticles,
    members: int,
    some: ScaledParticles,
    count: int,
    block: Singles,
    result: Floats,
) -> None:
    """Likewise. An entry holds 1/ρ³ and two components of the separation: five factors that the places move."""
    wide_x = wide_y = wide_z = xx = xy = xz = yy = yz = zz = 0.0
    for k in range(members):
        wide_x, wide_y, wide_z = (
            max(wide_x, abs(own.x[k])),
            max(wide_y, abs(own.y[k])),
            max(wide_z, abs(own.z[k])),
        )
    for k in range(count):
        nearest, size = block[_NEAREST + k], abs(some.strength[k]) * block[_SIZE + k]
        x, y = _share_of(some.x[k], wide_x, nearest), _share_of(some.y[k], wide_y, nearest)
        z, widest = (
            _share_of(some.z[k], wide_z, nearest),
            size * (_rounding(True, members) + 5 * 2 * radius * nearest),
        )
        xx, xy, xz = xx + widest * x * x, xy + widest * x * y, xz + widest * x * z
        yy, yz, zz = yy + widest * y * y, yz + widest * y * z, zz + widest * z * z
    for entry, bound in enumerate((xx, xy, xz, yy, yz, zz), TENSOR):
        total, sums = 0.0, block[entry * BLOCK :]
        for k in range(count):
            total += some.strength[k] * sums[k]
        result[0, entry] += total
        result[1, entry] += _UNIT * bound


@shared(**IN_ORDER)
def _share_of(place: float, half_width: float, nearest: float) -> float:
    """A bound on the share of ρ that lies along one axis, so that a thin plane gets a small error."""
    share = (abs(place) + half_width) * nearest + _THINNEST
    return share if share < 1.0 else 1.0
