"""The front of the pair sums: checks, and the choice of method."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from icheck._arrays import Floats
from icheck._errors import InputError
from icheck._numerics.pairs.direct import (
    DROPPED,
    NOT_FINITE,
    ROUNDING,
    SIZE,
    TENSOR_ERRORS,
    TENSOR_SUMS,
    THREADED_FROM,
    Sums,
    direct_sums,
    tally_frames,
)
from icheck._numerics.pairs.forces import fill_forces
from icheck._numerics.pairs.points import SCALARS, TENSOR

_ALWAYS_DIRECT = 10_000  # particles; below this the tree would not repay its loading
TENSOR_ENTRIES = [np.array(places, dtype=int) for places in ([], [0], [0, 1, 3], range(6))]  # by dimension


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


def pair_sums(
    positions: Floats,
    strengths: Floats,
    *,
    softening: float = 0.0,
    logarithmic: bool = False,
    tolerance: float = 1e-12,
    tensor: bool = False,
) -> PairSums:
    """The sums over the pairs of `positions` (N, D) with `strengths` (N,); NaN if any is not finite.

    A pair has the energy s_i s_j / ρ with ρ² = r² + softening², or -s_i s_j ln ρ if `logarithmic`
    (D = 2). `tolerance` is relative to the energy, or to the virial if `logarithmic`. A tolerance of
    zero asks for the direct sum.
    """
    positions, strengths = _contiguous(positions, strengths)
    eps2, log = float(softening * softening), bool(logarithmic)
    sums = _by_tree(positions, strengths, eps2, log, tolerance, tensor)
    method = "tree" if sums else "direct"
    sums = sums or direct_sums(positions, strengths, eps2, log, TENSOR if tensor else SCALARS)
    if not (math.isfinite(sums.energy) and math.isfinite(sums.virial)):
        _refuse_coincident(positions, strengths, eps2)
        sums = NOT_FINITE
    entries = TENSOR_ENTRIES[positions.shape[1] if tensor else 0]
    values, errors = (tuple(part[entries].tolist()) for part in (sums.tensor, sums.tensor_error))
    return PairSums(*sums[:3], values, errors, method)


def sums_of_small_frames(
    positions: Floats, strengths: Floats, softening: float, logarithmic: bool
) -> Floats | None:
    """(B, 3 + 2 T): the numbers of `PairSums`, with the tensor, for frames (B, N, D).

    None if they are large, or if a sum is not finite. `pair_sums` then takes them one by one.
    """
    if strengths.shape[1] >= THREADED_FROM:
        return None
    positions, strengths = (np.require(each, np.float64, ["C", "W"]) for each in (positions, strengths))
    tallies = tally_frames(positions, strengths, float(softening * softening), bool(logarithmic), TENSOR)
    tallies[:, SIZE] *= ROUNDING
    entries = TENSOR_ENTRIES[positions.shape[2]]
    columns = np.r_[:DROPPED, TENSOR_SUMS + entries, TENSOR_ERRORS + entries]
    return tallies[:, columns] if np.isfinite(tallies).all() else None


def pair_forces(
    positions: Floats,
    strengths: Floats,
    *,
    softening: float = 0.0,
    logarithmic: bool = False,
    last: int | None = None,
) -> Floats:
    """Minus the gradient of the energy of `pair_sums`, (N, D), always by the direct sum.

    With `last`, only the rows of so many particles at the end, in a time that grows as N.
    """
    positions, strengths = _contiguous(positions, strengths)
    eps2 = float(softening * softening)
    forces, last = np.empty(positions.shape), last or len(positions)
    if not fill_forces(positions, strengths, eps2, bool(logarithmic), forces, last):
        _refuse_coincident(positions, strengths, eps2)
        forces.fill(math.nan)
    return forces[-last:]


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
    energy = pair_sums(points, strengths, softening=length, tolerance=allowed).energy
    if math.isnan(energy):
        raise InputError(
            "The pair energy or a squared distance is beyond the range of double precision. "
            "Give positions and charges in units that bring them nearer to 1."
        )
    return energy


def _by_tree(
    positions: Floats, strengths: Floats, eps2: float, log: bool, tolerance: float, tensor: bool
) -> Sums | None:
    """The multipole sum, if that is the faster way."""
    if len(strengths) <= _ALWAYS_DIRECT or (log and positions.shape[1] > 2):
        return None
    # By timing, the size from which the tree wins grows as the tenth root of 1/tolerance.
    break_even = ((1000 if log else 6000 if eps2 > 0 else 4000) / len(strengths)) ** 10
    if not tolerance > break_even:
        return None
    from icheck._numerics.pairs.tree import tree_sums

    return tree_sums(positions, strengths, eps2, log, tolerance, break_even, tensor)


def _contiguous(positions: Floats, strengths: Floats) -> tuple[Floats, Floats]:
    """One layout means one compilation. The kernels check no index, so the shapes must be right."""
    if positions.ndim != 2 or not 1 <= positions.shape[1] <= 3:
        raise InputError(
            f"positions has shape {positions.shape}. Give one row a particle: (N, 3), (N, 2) or (N, 1)."
        )
    if strengths.shape != positions.shape[:1]:
        raise InputError(
            f"There are {len(positions)} positions, but the charges have shape {strengths.shape}. "
            f"Give one charge a particle: shape ({len(positions)},)."
        )
    return np.ascontiguousarray(positions, np.float64), np.ascontiguousarray(strengths, np.float64)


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


def _refuse_coincident(positions: Floats, strengths: Floats, eps2: float) -> None:
    """Raise if a sum is not finite because two particles are at one place."""
    if eps2 > 0 or not (np.isfinite(positions).all() and np.isfinite(strengths).all()):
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
