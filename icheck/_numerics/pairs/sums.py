"""The energy and the virial of Coulomb's law for one cloud: the checks, and the choice of method."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from icheck._arrays import Floats
from icheck._errors import InputError
from icheck._numerics.pairs import arrays
from icheck._numerics.pairs.direct import ROUNDING, direct_tally
from icheck._numerics.pairs.laws import (
    ENERGY,
    NOT_FINITE,
    SIZE,
    TENSOR,
    Coulomb,
    Totals,
    energy_and_size,
    separation,
    slope,
    tensor_entries,
    virial_of,
)

KERNEL_FROM = 2000  # particles, for which NumPy takes a hundredth of a second
_ALWAYS_DIRECT = 10_000  # particles; below this the tree would not repay its loading


@dataclass(frozen=True)
class PairSums:
    """The pair energy and its virial Σ x·F. `error` is absolute, and covers that of each.

    `tensor` is the upper triangle of Σ x_i F_j, row by row, and `tensor_error` an estimate for each entry.
    Both are empty unless the tensor was asked for.
    """

    energy: float
    virial: float
    error: float
    tensor: tuple[float, ...]
    tensor_error: tuple[float, ...]
    method: str  # "direct" or "tree"


def coulomb_terms(law: Coulomb, square: Floats, *_: Floats) -> tuple[Floats, Floats, Floats]:
    """The law as `arrays.tallies` takes it, without a cutoff."""
    return *energy_and_size(law, square), slope(law, square)


def pair_sums(
    positions: Floats,
    strengths: Floats,
    *,
    softening: float = 0.0,
    logarithmic: bool = False,
    tolerance: float = 1e-12,
    tensor: bool = False,
    by_kernel: bool = False,
) -> PairSums:
    """The sums over the pairs of `positions` (N, D) with `strengths` (N,); NaN if any is not finite.

    A pair has the energy s_i s_j / ρ with ρ² = r² + softening², or -s_i s_j ln ρ if `logarithmic`
    (D = 2). `tolerance` is relative to the energy, or to the virial if `logarithmic`. A tolerance of
    zero asks for the direct sum. A small cloud is summed in NumPy, unless `by_kernel`.
    """
    law = Coulomb(float(softening * softening), bool(logarithmic))
    acting, own = (
        (positions, strengths) if strengths.all() else (positions[strengths != 0], strengths[strengths != 0])
    )
    method, totals = "direct", None
    if not is_in_range(positions):
        totals = NOT_FINITE
    elif totals := _by_tree(law, acting, own, tolerance, tensor):
        method = "tree"
    elif len(own) < KERNEL_FROM and not by_kernel:
        totals = _of_tally(
            law, arrays.tallies(partial(coulomb_terms, law), acting.T[:, None], own[None, None])[0]
        )
    else:
        totals = _of_tally(law, direct_tally(law, acting, own, tensor))
    if not all(map(math.isfinite, totals[:3])):
        refuse_coincident(law, positions, strengths)
        totals = NOT_FINITE
    entries = tensor_entries(positions.shape[1] if tensor else 0)
    values, errors = (tuple(part[entries].tolist()) for part in (totals.tensor, totals.tensor_error))
    return PairSums(float(totals.energy), float(totals.virial), float(totals.error), values, errors, method)


def _of_tally(law: Coulomb, tally: Floats) -> Totals:
    return Totals(
        tally[ENERGY], float(virial_of(tally, law)), ROUNDING * tally[SIZE], tally[TENSOR:], np.zeros(6)
    )


def pair_energy(
    positions: ArrayLike, charges: ArrayLike, softening: float = 0.0, tolerance: float = 1e-12
) -> float:
    """The sum over pairs i < j of q_i q_j / sqrt(r² + softening²), without a coupling constant.

    `positions` is (N, D) with D = 1, 2 or 3, and `charges` is (N,). `tolerance` is the error allowed,
    relative to the result; it is met as far as round-off permits. Large N goes to a multipole sum,
    whose time grows as N and falls with a wider tolerance.
    """
    points, strengths = _finite_array("positions", positions), _finite_array("charges", charges)
    length, allowed = _non_negative("softening", softening), _non_negative("tolerance", tolerance)
    if points.ndim != 2 or not 1 <= points.shape[1] <= 3:
        raise InputError(
            f"positions has shape {points.shape}. Give one row a particle: (N, 3), (N, 2) or (N, 1)."
        )
    if strengths.shape != points.shape[:1]:
        raise InputError(
            f"There are {len(points)} positions, but the charges have shape {strengths.shape}. "
            f"Give one charge a particle: shape ({len(points)},)."
        )
    energy = pair_sums(points, strengths, softening=length, tolerance=allowed).energy
    if math.isnan(energy):
        raise InputError(
            "The pair energy or a squared distance is beyond the range of double precision. "
            "Give positions and charges in units that bring them nearer to 1."
        )
    return energy


def count_pairs(positions: Floats, cutoff: float) -> int:
    """The number of pairs that are closer than the cutoff."""
    count = len(positions)
    if cutoff == math.inf or not is_in_range(positions):
        return count * (count - 1) // 2
    if count < KERNEL_FROM:
        return sum(
            int(((separation(positions[:i], positions[i]) ** 2).sum(axis=1) < cutoff**2).sum())
            for i in range(count)
        )
    from scipy.spatial import KDTree

    tree = KDTree(positions)
    return (int(tree.count_neighbors(tree, cutoff)) - count) // 2


def is_in_range(positions: Floats) -> bool:
    """Whether every squared distance is finite."""
    with np.errstate(all="ignore"):
        return not positions.size or bool(np.isfinite(3 * np.ptp(positions) ** 2))


def _by_tree(
    law: Coulomb, positions: Floats, strengths: Floats, tolerance: float, tensor: bool
) -> Totals | None:
    """The multipole sum, if that is the faster way."""
    if len(strengths) <= _ALWAYS_DIRECT or (law.logarithmic and positions.shape[1] > 2):
        return None
    # By timing, the size from which the tree wins grows as the tenth root of 1/tolerance.
    break_even = (
        (1000 if law.logarithmic else 6000 if law.softening_squared else 4000) / len(strengths)
    ) ** 10
    if not tolerance > break_even:
        return None
    from icheck._numerics.pairs.tree.driver import tree_sums

    return tree_sums(law, positions, strengths, tolerance, break_even, tensor)


def _finite_array(name: str, values: ArrayLike) -> Floats:
    try:
        array = np.asarray(values).astype(np.float64, casting="same_kind", copy=False)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold real numbers only, in rows of equal length.") from None
    if not np.isfinite(array).all():
        place = np.argwhere(~np.isfinite(array))[0].tolist()
        raise InputError(f"{name}{place or ''} is {array[tuple(place)]}. Give finite numbers only.")
    return array


def _non_negative(name: str, value: float) -> float:
    number = _finite_array(name, value)
    if number.ndim or number < 0:
        raise InputError(f"{name} is {value}. Give one number, zero or greater.")
    return float(number)


def refuse_coincident(law: Coulomb, positions: Floats, strengths: Floats) -> None:
    """Raise if a sum is not finite because two particles are at one place."""
    if law.softening_squared or not (np.isfinite(positions).all() and np.isfinite(strengths).all()):
        return
    active = np.flatnonzero(strengths)
    ranked = active[np.lexsort(positions[active].T)]
    repeats = np.flatnonzero((positions[ranked[1:]] == positions[ranked[:-1]]).all(axis=1))
    if len(repeats):
        first, second = ranked[repeats[0]], ranked[repeats[0] + 1]
        place = ", ".join(f"{value:g}" for value in positions[first])
        raise InputError(
            f"Particles {first} and {second} (counted from 0) are both at ({place}), so their pair "
            "energy is infinite. Remove the duplicate, or give the softening that the simulation used."
        )
