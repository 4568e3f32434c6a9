"""The motion through a static magnet that has no closed map, to about 1e-12. flows.py states the Hamiltonians.

Hamilton's equations are integrated by Gragg's midpoint rule with 2, 4, 6, ... substeps, whose results are
extrapolated to substeps of no length.
"""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from icheck._arrays import Floats
from icheck._model.elements.base import PT, PX, PY, T, X, Y
from icheck._model.elements.flows import FUSED, is_compiled
from icheck._numerics.compiled import in_kernels, kernel, shared

_BLOCK = 4096  # particles that take their steps together, within the cache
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
    """Move a cloud (6, N) in place. A step that does not converge is halved; after four that do, it is doubled."""
    gradient = max(np.abs(hamiltonian.slopes[:, 1, 0]).max(), np.abs(hamiltonian.slopes[:, 0, 1]).max())
    phase = abs(length) * (2 * abs(hamiltonian.larmor) + math.sqrt(gradient))
    longest = min(max(2.0 ** -math.frexp(phase / _LONGEST_PHASE)[1], _SHORTEST), 1.0) if phase > 1 else 1.0
    for start in range(0, cloud.shape[1], _BLOCK):
        z = cloud[:, start : start + _BLOCK].copy()
        done, share = 0.0, longest  # of the length, in powers of two
        while done < 1:
            end, has_converged = _step(z, hamiltonian, share * length)
            if has_converged or share <= _SHORTEST:
                z, done = end, done + share
                share *= 2 if share < longest and done % (4 * share) == 0 else 1
            else:
                share /= 2
        cloud[:, start : start + _BLOCK] = z


@cache
def _extrapolation(first: int, last: int) -> Floats:
    """Lagrange's weights for the results of these levels, which take 2 × level substeps."""
    levels = range(first, last + 1)
    return np.array([math.prod(i * i / (i * i - j * j) for j in levels if j != i) for i in levels])


def _step(z: Floats, hamiltonian: MagnetHamiltonian, length: float) -> tuple[Floats, bool]:
    """Where one step leads, and whether that has converged: whether the first level no longer makes a difference."""
    leap = _compiled_leap if is_compiled.get() else _leap
    first, gains = np.zeros(z.shape), np.empty((6, _LEVELS, z.shape[1]))  # by Euler's step, and by each level
    leap(first, z, hamiltonian, length, 1)
    round_off = _ABSOLUTE * max(abs(length), 1.0)
    for level in range(1, _LEVELS + 1):
        leap(end := z.copy(), z + first / (2 * level), hamiltonian, length / level, 2 * level - 1)
        np.subtract(end, z, out=gains[:, level - 1])
        rows = (_agree(z[row], gains[row, :level], round_off) for row in range(PT))
        if has_converged := level > 1 and all(rows):
            break
    return z + _extrapolation(1, level) @ gains[:, :level], has_converged


def _agree(start: Floats, gains: Floats, round_off: float) -> bool:
    """Of one coordinate, relative to its largest value. A particle that has become NaN does not count."""
    best = _extrapolation(1, len(gains)) @ gains
    change = np.abs(best - _extrapolation(2, len(gains)) @ gains[1:])
    size = (np.abs(start + best) + np.abs(start)).max(initial=0.0, where=change < np.inf) / 2
    return not (change > _RELATIVE * size + round_off).any()


def _particles(count: int) -> Any:
    """What to loop over: all particles at once for NumPy, and one by one for Numba."""
    return (slice(None),)


in_kernels(_particles, inline="always")(lambda count: range(count))


@shared(**FUSED)
def _polynomial(terms: Floats, x: Floats, y: Floats) -> Floats:
    """Σ terms[i, j] xⁱ yʲ, by Horner's rule in both. Most of a multipole's terms are zero, and are passed over."""
    total, is_begun = np.zeros(len(x)), False
    for j in range(terms.shape[1] - 1, -1, -1):
        if is_begun:
            total = total * y
        top = terms.shape[0] - 1
        while top and terms[top, j] == 0:
            top -= 1
        if top:
            row = terms[top, j] * x
            for i in range(top - 1, 0, -1):
                row = (row + terms[i, j]) * x
            total = total + row if is_begun else row
        if terms[0, j] != 0:
            total = total + terms[0, j]
        is_begun = is_begun or top > 0 or terms[0, j] != 0
    return total


def _leap(early: Floats, late: Floats, hamiltonian: MagnetHamiltonian, width: float, count: int) -> None:
    """Hamilton's equations: `count` times in turn, `early` first, one cloud goes a `width` at the other's rates."""
    h, larmor, slowness, is_exact, slopes = hamiltonian
    pt = late[PT]
    squares, energies = 1 + pt * (pt - 2 * slowness), slowness - pt
    for _ in range(count):
        x, px, y, py = late[X], late[PX], late[Y], late[PY]
        to_x, to_px, to_y, to_py, to_t = early[X], early[PX], early[Y], early[PY], early[T]
        slope_x, slope_y = _polynomial(slopes[0], x, y), _polynomial(slopes[1], x, y)
        for n in _particles(len(x)):
            pi_x, pi_y = (px[n] + larmor * y[n], py[n] - larmor * x[n]) if larmor else (px[n], py[n])
            across, way = pi_x * pi_x + pi_y * pi_y, width + width * h * x[n] if h else width
            root = np.sqrt(squares[n] - across if is_exact else squares[n])
            pace = way / root if is_exact else width / root
            delay = pace if is_exact else (way + width / 2 * across / squares[n]) / root
            x_gain, y_gain = pace * pi_x, pace * pi_y
            px_loss, py_loss = width * slope_x[n], width * slope_y[n]
            if larmor:
                px_loss, py_loss = px_loss - larmor * y_gain, py_loss + larmor * x_gain
            to_x[n] += x_gain
            to_y[n] += y_gain
            to_px[n] -= px_loss - width * h * root if h else px_loss
            to_py[n] -= py_loss
            to_t[n] += delay * energies[n] - width * slowness
        early, late = late, early


_compiled_leap = kernel(**FUSED)(_leap)
