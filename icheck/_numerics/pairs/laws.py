"""The pair laws that have loops of their own. Each takes numbers in a kernel, and arrays in Python."""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from icheck._arrays import Floats
from icheck._numerics.compiled import shared
from icheck._numerics.vectorising import IN_ORDER, log

Point: TypeAlias = tuple[float, float, float] | Floats

STRENGTH, FIELD = 3, 4  # rows of a cloud, after x, y and z. The force per unit strength, or field, has three.
# Added to r² for a formula, so that a soft energy gives two particles at one place a force of zero, and not 0/0.
LEAST_SQUARE = 1e-300
# The entries of a symmetric tensor, as pairs of axes: xx, xy, xz, yy, yz, zz.
ENTRIES = ((0, 0), (0, 1), (0, 2), (1, 1), (1, 2), (2, 2))
# A tally of some pairs holds their energy; the sum of the terms' magnitudes, which sets the round-off; and the
# entries of the tensor virial Σ x_i F_j.
ENERGY, SIZE, TENSOR, TALLY = 0, 1, 2, 8


class Coulomb(NamedTuple):
    """The energy 1/ρ of two unit charges, or −ln ρ of two line charges, where ρ² = r² + softening².

    There is no force beyond the cutoff. Gravity is the same law with a negative constant.
    """

    softening_squared: float = 0.0
    logarithmic: bool = False
    cutoff_squared: float = math.inf

    def slopes(self, square: Floats, *_: Floats) -> Floats:
        """The law as `arrays.field_function` takes it."""
        slopes: Floats = slope(self, square)
        return (
            np.where(square > self.cutoff_squared, 0.0, slopes) if self.cutoff_squared < math.inf else slopes
        )

    def terms(self, square: Floats, *_: Floats) -> tuple[Floats, Floats, Floats]:
        """As `arrays.tallies` takes it, for pairs within the cutoff."""
        return *energy_and_size(self, square), slope(self, square)


class PairSums(NamedTuple):
    """The pair energy and its virial Σ x·F. `error` is absolute, and covers that of each.

    `tensor` is the upper triangle of Σ x_i F_j, row by row, and `tensor_error` an estimate for each entry.
    """

    energy: float
    virial: float
    error: float
    tensor: Floats
    tensor_error: Floats
    method: str = "direct"  # or "tree"


NOT_FINITE = PairSums(math.nan, math.nan, math.nan, np.full(6, np.nan), np.full(6, np.nan))


def tensor_entries(size: int) -> list[int]:
    """Those of the six that a tensor has in so many dimensions."""
    return [entry for entry, axes in enumerate(ENTRIES) if max(axes) < size]


def virial_of(tallies: Floats, law: Coulomb | None = None) -> Floats:
    """For tallies (..., TALLY), the trace of the tensor. For a `law` of plain 1/r, that is the energy."""
    if law is not None and not (law.softening_squared or law.logarithmic):
        return tallies[..., ENERGY]
    return np.asarray(sum(tallies[..., TENSOR + ENTRIES.index((axis, axis))] for axis in range(3)))


@shared(**IN_ORDER)
def separation(x: Any, other: Any) -> Any:
    """From the other particle to this one, along one axis or along all. Space is open."""
    return x - other


@shared(**IN_ORDER)
def apart(here: Point, there: Point) -> tuple[float, float, float, float]:
    """The `separation` along each axis, and r²."""
    dx, dy, dz = separation(here[0], there[0]), separation(here[1], there[1]), separation(here[2], there[2])
    return dx, dy, dz, dx * dx + dy * dy + dz * dz


@shared(**IN_ORDER)
def point(cloud: Floats, i: Any) -> Point:
    """Particle i of a cloud, whose first rows are x, y and z."""
    return cloud[0, i], cloud[1, i], cloud[2, i]


@shared(**IN_ORDER)
def slope(law: Coulomb, square: Any) -> Any:
    """−V′(r)/r at r² = `square`. Times the separation, it is the force."""
    if law.logarithmic:
        return 1.0 / (square + law.softening_squared)
    inverse = 1.0 / np.sqrt(square + law.softening_squared)
    return inverse * inverse * inverse


@shared(**IN_ORDER)
def energy_and_size(law: Coulomb, square: Any) -> tuple[Any, Any]:
    """V(r), and a bound on its magnitude and on that of the virial −r V′(r)."""
    if law.logarithmic:
        energy = -0.5 * log(square + law.softening_squared)
        return energy, abs(energy) + 1.0
    inverse = 1.0 / np.sqrt(square + law.softening_squared)
    return inverse, inverse
