"""Pair sums by the plain double loop."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from icheck._arrays import EPSILON, Floats
from icheck._errors import InputError
from icheck._jit import kernel


@dataclass(frozen=True)
class PairSums:
    """The pair energy and its virial, with an absolute error that covers both."""

    energy: float
    virial: float
    error: float
    method: str


@kernel()
def _loop(x: Floats, s: Floats, eps2: float, log: bool, forces: Floats) -> tuple[float, ...]:
    energy = virial = size = 0.0
    for i in range(len(x)):
        for j in range(i):
            product = s[i] * s[j]
            if product == 0:
                continue
            r2 = 0.0
            for k in range(x.shape[1]):
                r2 += (x[i, k] - x[j, k]) ** 2
            if r2 + eps2 == 0:
                return math.nan, float(j), float(i), 1.0
            term = -0.5 * product * np.log(r2 + eps2) if log else product / np.sqrt(r2 + eps2)
            pull = (product if log else term) / (r2 + eps2)
            energy += term
            virial += pull * r2
            size += abs(term) + abs(pull * r2)
            for k in range(x.shape[1]):
                forces[i, k] += pull * (x[i, k] - x[j, k])
                forces[j, k] -= pull * (x[i, k] - x[j, k])
    return energy, virial, size, 0.0


def _run(x: Floats, s: Floats, softening: float, log: bool) -> tuple[PairSums, Floats]:
    forces = np.zeros(x.shape)
    if not np.isfinite(x).all():
        return PairSums(math.nan, math.nan, math.nan, "direct"), forces + math.nan
    energy, virial, size, clash = _loop(x, s, float(softening) ** 2, log, forces)
    if clash:
        raise InputError(
            f"Particles {virial:.0f} and {size:.0f} are at the same place, so their pair energy "
            "is infinite. Remove the duplicate, or give the softening that the simulation used."
        )
    return PairSums(energy, virial, 16 * EPSILON * size, "direct"), forces


def pair_sums(
    positions: Floats,
    strengths: Floats,
    *,
    softening: float = 0.0,
    logarithmic: bool = False,
    tolerance: float = 1e-12,
) -> PairSums:
    """The energy and virial of `positions` (N, D) with `strengths` (N,)."""
    return _run(positions, strengths, softening, logarithmic)[0]


def pair_forces(
    positions: Floats, strengths: Floats, *, softening: float = 0.0, logarithmic: bool = False
) -> Floats:
    """Minus the gradient of the energy, (N, D)."""
    return _run(positions, strengths, softening, logarithmic)[1]


def pair_energy(
    positions: ArrayLike, charges: ArrayLike, softening: float = 0.0, tolerance: float = 1e-12
) -> float:
    """The sum over pairs of q_i q_j / sqrt(r² + softening²)."""
    x, q = np.asarray(positions, float), np.asarray(charges, float)
    return pair_sums(x, q, softening=softening, tolerance=tolerance).energy
