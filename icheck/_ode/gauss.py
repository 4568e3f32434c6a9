"""Gauss collocation for U' = A(t) U, on many panels at once.

With s nodes it has order 2s at a panel's end and s + 1 within. No node lies on an end, so a hard
edge there needs no choice of side.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import legendre, polynomial

from icheck._arrays import Floats, Ints
from icheck._jit import kernel

_MAX_SWEEPS = 30
_CONVERGED = 1e-15


@dataclass(frozen=True)
class Rule:
    """An s-node rule on [0, 1].

    Attributes:
        nodes, weights: (s,).
        butcher: (s, s): the integral up to node i of the polynomial that is 1 at node j.
        dense: (s + 1, s): that integral up to θ, as coefficients of the powers of 2θ − 1.
        tail: (s,): weights that give the size of the highest Legendre term's integral.
    """

    nodes: Floats
    weights: Floats
    butcher: Floats
    dense: Floats
    tail: Floats

    def times(self, left: Floats, right: Floats) -> Floats:
        """(P, s): the nodes of P panels."""
        return left[:, None] + (right - left)[:, None] * self.nodes


@cache
def gauss_rule(stages: int) -> Rule:
    points, weights = legendre.leggauss(stages)
    dense = polynomial.polyint(np.linalg.inv(np.vander(points, increasing=True)), lbnd=-1) / 2
    butcher = np.vander(points, stages + 1, increasing=True) @ dense
    tail = weights * legendre.legval(points, np.eye(stages)[-1]) / 4
    return Rule((points + 1) / 2, weights / 2, butcher, dense, tail)


def collocate(rule: Rule, matrices: Floats, widths: Floats, units: Floats) -> tuple[Floats, Floats, Floats]:
    """Solve from U = 1 across each of P panels.

    Args:
        matrices: (n, n, P, s): A at the nodes.
        widths: (P,).
        units: (n, n): factors that make the entries of U comparable.

    Returns:
        U at the ends (P, n, n), NaN where a panel is too wide; U and U' at the nodes, each (P, s, n, n).
    """
    size, _, panels, stages = matrices.shape
    ends = np.empty((panels, size, size))
    values, slopes = np.empty((2, panels, stages, size, size))
    # The length of a tuple is known to the compiler, which then unrolls the small loops.
    shape = ((0,) * size, (0,) * stages)
    _sweep(matrices, widths, rule.butcher, rule.weights, units, *shape, ends, values, slopes)
    return ends, values, slopes


@kernel(fastmath={"contract"})
def _sweep(
    matrices: Floats,
    widths: Floats,
    butcher: Floats,
    weights: Floats,
    units: Floats,
    size_tag: tuple[int, ...],
    stage_tag: tuple[int, ...],
    ends: Floats,
    values: Floats,
    slopes: Floats,
) -> None:
    n, stages = len(size_tag), len(stage_tag)
    a, u, k = np.empty(stages * n * n), np.empty(stages * n * n), np.empty(stages * n * n)
    new = np.empty(n * n)
    for panel in range(len(widths)):
        width = widths[panel]
        for stage in range(stages):
            for entry in range(n * n):
                place = stage * n * n + entry
                a[place] = k[place] = matrices[entry // n, entry % n, panel, stage]
                u[place] = 0.0
        converged = False
        for _ in range(_MAX_SWEEPS):
            change = norm = 0.0
            for stage in range(stages):
                first = stage * n * n
                for entry in range(n * n):
                    new[entry] = 0.0
                for other in range(stages):
                    factor = width * butcher[stage, other]
                    for entry in range(n * n):
                        new[entry] += factor * k[other * n * n + entry]
                for entry in range(n * n):
                    value = new[entry] + (entry // n == entry % n)
                    if stage == stages - 1:
                        change += abs(value - u[first + entry]) * units[entry // n, entry % n]
                        norm += abs(value) * units[entry // n, entry % n]
                    u[first + entry] = value
                for row in range(n):
                    for column in range(n):
                        total = 0.0
                        for inner in range(n):
                            total += a[first + row * n + inner] * u[first + inner * n + column]
                        k[first + row * n + column] = total
            if change <= _CONVERGED * norm:
                converged = True
                break
        for entry in range(n * n):
            row, column = entry // n, entry % n
            total = 0.0
            for stage in range(stages):
                total += weights[stage] * k[stage * n * n + entry]
                values[panel, stage, row, column] = u[stage * n * n + entry]
                slopes[panel, stage, row, column] = k[stage * n * n + entry]
            ends[panel, row, column] = (row == column) + width * total if converged else np.nan


@kernel()
def chain(ends: Floats, interval: Ints) -> tuple[Floats, Floats]:
    """Join panels into their intervals.

    Args:
        ends: (P, B, n, n): the propagators of B systems across panels that follow one another.
        interval: (P,): the interval of each, rising from 0.

    Returns:
        The propagators from the interval's start to each panel's start, and across each interval.
    """
    panels, blocks, n, _ = ends.shape
    starts = np.zeros_like(ends)
    whole = np.zeros((interval[-1] + 1, blocks, n, n))
    for panel in range(panels):
        place = interval[panel]
        first = panel == 0 or interval[panel - 1] != place
        for block in range(blocks):
            for row in range(n):
                for column in range(n):
                    starts[panel, block, row, column] = (
                        row == column if first else whole[place, block, row, column]
                    )
            for row in range(n):
                for column in range(n):
                    total = 0.0
                    for inner in range(n):
                        total += ends[panel, block, row, inner] * starts[panel, block, inner, column]
                    whole[place, block, row, column] = total
    return starts, whole
