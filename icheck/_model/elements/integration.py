"""The motion through a static magnet that has no closed map, to about 1e-12. flows.py states the Hamiltonians.

Hamilton's equations are integrated by Gragg's midpoint rule with 2, 4, 6, ... substeps, whose results are
extrapolated to substeps of no length. All of it is whole-array arithmetic, which Numba takes as it is for large work.
"""

import math
from typing import NamedTuple

import numpy as np

from icheck._arrays import Floats
from icheck._model.elements.flows import FUSED, is_compiled
from icheck._numerics.compiled import kernel, shared

_BLOCK, _COMPILED_BLOCK = 4096, 256  # particles that take their steps together
_LEVELS = 7  # of extrapolation: order 14
_RELATIVE, _ABSOLUTE = 1e-11, 2e-14  # the error that the last level but one may have; the latter is round-off
_LONGEST_PHASE = 3.0  # radians a step. Over many the midpoint rule blows up, and particles seem to turn back
_SHORTEST = 2.0**-12  # of the length: a step this short is taken even if it has not converged


class MagnetHamiltonian(NamedTuple):
    """A magnet's h and α, the reference particle's 1/β, and whether the square root is kept whole.

    `slopes` (2, I, J) are the terms in xⁱ yʲ of ∂Ψ/∂x and ∂Ψ/∂y.
    """

    curvature: float
    larmor: float
    slowness: float
    is_exact: bool
    slopes: Floats


@np.errstate(all="ignore")
def integrate(cloud: Floats, hamiltonian: MagnetHamiltonian, length: float) -> None:
    """Move a cloud (6, N) in place."""
    gradient = max(np.abs(hamiltonian.slopes[:, 1, 0]).max(), np.abs(hamiltonian.slopes[:, 0, 1]).max())
    phase = abs(length) * (2 * abs(hamiltonian.larmor) + math.sqrt(gradient))
    longest = min(max(2.0 ** -math.frexp(phase / _LONGEST_PHASE)[1], _SHORTEST), 1.0) if phase > 1 else 1.0
    follow, size = (_compiled_follow, _COMPILED_BLOCK) if is_compiled.get() else (_follow, _BLOCK)
    for start in range(0, cloud.shape[1], size):
        block = cloud[:, start : start + size]
        block[:5] = follow(block[:5].flatten(), block[5].copy(), hamiltonian, length, longest).reshape(5, -1)


@shared(**FUSED)
def _polynomial(terms: Floats, x: Floats, y: Floats) -> Floats:
    """Σ terms[i, j] xⁱ yʲ, by Horner's rule in both. Most of a multipole's terms are zero, and are passed over."""
    total, is_begun = np.zeros(len(x)), False
    for j in range(terms.shape[1] - 1, -1, -1):
        if is_begun:
            total *= y
        top = terms.shape[0] - 1
        while top and terms[top, j] == 0:
            top -= 1
        if top:
            row = terms[top, j] * x
            for i in range(top - 1, 0, -1):
                row = (row + terms[i, j]) * x
            total += row
        if terms[0, j] != 0:
            total += terms[0, j]
        is_begun = is_begun or top > 0 or terms[0, j] != 0
    return total


@shared(**FUSED)
def _rates(z: Floats, squares: Floats, energies: Floats, hamiltonian: MagnetHamiltonian) -> Floats:
    """Hamilton's equations. `z` (5N,) has x, px, y, py and t in turn; `squares` is P², and `energies` is 1/β − pt."""
    h, larmor, slowness, is_exact, slopes = hamiltonian
    n = len(squares)
    x, pi_x, y, pi_y = z[:n], z[n : 2 * n], z[2 * n : 3 * n], z[3 * n : 4 * n]
    if larmor:
        pi_x, pi_y = pi_x + larmor * y, pi_y - larmor * x
    across = pi_x * pi_x + pi_y * pi_y
    if is_exact:
        root = np.sqrt(squares - across)
        delay = pace = (1 + h * x) / root if h else 1 / root
    else:
        root = np.sqrt(squares)
        pace = 1 / root
        delay = (1 + h * x + across / (2 * squares)) * pace
    x_rate, y_rate = pace * pi_x, pace * pi_y
    px_rate, py_rate = -_polynomial(slopes[0], x, y), -_polynomial(slopes[1], x, y)
    if h:
        px_rate = px_rate + h * root
    if larmor:
        px_rate, py_rate = px_rate + larmor * y_rate, py_rate - larmor * x_rate
    return np.concatenate((x_rate, px_rate, y_rate, py_rate, delay * energies - slowness))


@shared(**FUSED)
def _step(
    z: Floats, squares: Floats, energies: Floats, hamiltonian: MagnetHamiltonian, step: float
) -> tuple[Floats, bool]:
    """Where one step leads, and whether the extrapolation has converged."""
    first, n = _rates(z, squares, energies, hamiltonian), len(squares)
    table = [z] * _LEVELS  # the last level's results of each order
    for level in range(_LEVELS):
        width = step / (2 * level + 2)
        earlier, later = z, z + width * first
        for _ in range(2 * level + 1):
            earlier, later = later, earlier + 2 * width * _rates(later, squares, energies, hamiltonian)
        for order in range(level):
            weight = 1 / (((level + 1) / (level - order)) ** 2 - 1)
            table[order], later = later, later + weight * (later - table[order])
        table[level] = later
        if level and _agree(later, table[level - 1], z, n, _ABSOLUTE * max(abs(step), 1.0)):
            return later, True
    return later, False


@shared(**FUSED)
def _agree(best: Floats, second: Floats, start: Floats, n: int, round_off: float) -> bool:
    """In each coordinate, relative to its largest value. A particle that has become NaN does not count."""
    for row in range(5):
        own = slice(row * n, (row + 1) * n)
        change = np.abs(best[own] - second[own])
        size = np.where(change < np.inf, np.abs(best[own]) + np.abs(start[own]), 0.0).max() / 2
        if (change > _RELATIVE * size + round_off).any():
            return False
    return True


@shared(**FUSED)
def _follow(z: Floats, pt: Floats, hamiltonian: MagnetHamiltonian, length: float, longest: float) -> Floats:
    """A step that does not converge is halved. After four that do, the next is twice as long.

    `longest` is the largest share of the length that a step may take, and a power of two.
    """
    squares, energies = 1 + pt * (pt - 2 * hamiltonian.slowness), hamiltonian.slowness - pt
    done, share = 0.0, longest
    while done < 1:
        end, has_converged = _step(z, squares, energies, hamiltonian, share * length)
        if has_converged or share <= _SHORTEST:
            z, done = end, done + share
            share *= 2 if share < longest and done % (4 * share) == 0 else 1
        else:
            share /= 2
    return z


@kernel(**FUSED)
def _compiled_follow(
    z: Floats, pt: Floats, hamiltonian: MagnetHamiltonian, length: float, longest: float
) -> Floats:
    return _follow(z, pt, hamiltonian, length, longest)
