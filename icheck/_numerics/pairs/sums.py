"""The energy and the virial of Coulomb's law for one cloud: the checks, and the choice of method."""

import math

import numpy as np
from numpy.typing import ArrayLike

from icheck._arrays import Floats
from icheck._errors import InputError
from icheck._numerics.pairs import arrays, laws
from icheck._numerics.pairs.direct import ROUNDING, direct_tally
from icheck._numerics.pairs.laws import ENERGY, NOT_FINITE, SIZE, TENSOR, Coulomb, PairSums, separation

KERNEL_FROM = 2000  # particles, for which NumPy takes a hundredth of a second
_ALWAYS_DIRECT = 10_000  # particles; below this the tree would not repay its loading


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
    zero asks for the direct sum. A small cloud is summed in NumPy, unless `by_kernel`. The `tensor`
    is empty unless it is asked for.
    """
    law = Coulomb(float(softening * softening), bool(logarithmic))
    acts = slice(None) if strengths.all() else strengths != 0  # the slice makes no copy
    x, own = positions[acts], strengths[acts]
    sums = _by_tree(law, x, own, tolerance, tensor) if is_in_range(positions) else NOT_FINITE
    if sums is None:
        if by_kernel or len(own) >= KERNEL_FROM:
            tally = direct_tally(law, x, own, tensor)
        else:
            tally = arrays.tallies(law.terms, x.T[:, None], own[None, None])[0]
        virial = float(laws.virial_of(tally, law))
        sums = PairSums(tally[ENERGY], virial, ROUNDING * tally[SIZE], tally[TENSOR:], np.zeros(6))
    if not np.isfinite(sums[:3]).all():
        refuse_coincident(law, positions, strengths)
        sums = NOT_FINITE
    entries = laws.tensor_entries(positions.shape[1] if tensor else 0)
    return sums._replace(tensor=sums.tensor[entries], tensor_error=sums.tensor_error[entries])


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
    return float(energy)


def count_pairs(positions: Floats, cutoff: float) -> int:
    """The number of pairs that are closer than the cutoff."""
    count = len(positions)
    if cutoff == math.inf or not is_in_range(positions):
        return count * (count - 1) // 2
    if count < KERNEL_FROM:
        squares = sum(separation(along, along[:, None]) ** 2 for along in positions.T)
        return (int(np.count_nonzero(squares < cutoff**2)) - count) // 2
    from scipy.spatial import KDTree

    tree = KDTree(positions)
    return (int(tree.count_neighbors(tree, cutoff)) - count) // 2


def is_in_range(positions: Floats) -> bool:
    """Whether every squared distance is finite."""
    with np.errstate(all="ignore"):
        return not positions.size or bool(np.isfinite(3 * np.ptp(positions) ** 2))


def _by_tree(
    law: Coulomb, positions: Floats, strengths: Floats, tolerance: float, tensor: bool
) -> PairSums | None:
    """The multipole sum, if that is the faster way."""
    if len(strengths) <= _ALWAYS_DIRECT or (law.logarithmic and positions.shape[1] > 2):
        return None
    # By timing, the size from which the tree wins grows as the tenth root of 1/tolerance.
    smallest = 1000 if law.logarithmic else 6000 if law.softening_squared else 4000
    break_even = (smallest / len(strengths)) ** 10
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
