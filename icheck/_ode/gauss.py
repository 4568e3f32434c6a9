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
_CONVERGED = 1e-14  # the change in a sweep; the error that is left is a tenth of it or less
_LANES = 64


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
    _collocate(matrices, widths, rule.butcher, rule.weights, units, ends, values, slopes)
    return ends, values, slopes


@kernel()
def _collocate(
    matrices: Floats,
    widths: Floats,
    butcher: Floats,
    weights: Floats,
    units: Floats,
    ends: Floats,
    values: Floats,
    slopes: Floats,
) -> None:
    n, _, panels, stages = matrices.shape
    # Panels lie side by side in the last axis, so that the compiler can use vector instructions.
    a, u, k = (
        np.zeros((stages, n, n, _LANES)),
        np.zeros((stages, n, n, _LANES)),
        np.zeros((stages, n, n, _LANES)),
    )
    for first in range(0, panels, _LANES):
        lanes = min(_LANES, panels - first)
        for i in range(n):
            for j in range(n):
                for lane in range(lanes):
                    for stage in range(stages):
                        entry = widths[first + lane] * matrices[i, j, first + lane, stage]
                        a[stage, i, j, lane] = k[stage, i, j, lane] = entry
                        u[stage, i, j, lane] = 0.0
        excess = _sweep(a, u, k, butcher, units, lanes)
        for lane in range(lanes):
            panel, per_width = first + lane, 1 / widths[first + lane]
            for i in range(n):
                for j in range(n):
                    total = 0.0
                    for stage in range(stages):
                        total += weights[stage] * k[stage, i, j, lane]
                        values[panel, stage, i, j] = u[stage, i, j, lane]
                        slopes[panel, stage, i, j] = k[stage, i, j, lane] * per_width
                    ends[panel, i, j] = (i == j) + total if excess[lane] <= 0 else np.nan


@kernel(fastmath={"contract"})
def _sweep(a: Floats, u: Floats, k: Floats, butcher: Floats, units: Floats, lanes: int) -> Floats:
    """Iterate u = 1 + butcher·k and k = a u, stage by stage. The result is positive where that fails to settle."""
    stages, n = a.shape[0], a.shape[1]
    total, excess = np.empty(lanes), np.empty(lanes)
    for _ in range(_MAX_SWEEPS):
        for lane in range(lanes):
            excess[lane] = 0.0
        for stage in range(stages):
            for i in range(n):
                for j in range(n):
                    for lane in range(lanes):
                        total[lane] = 0.0
                    for other in range(stages):
                        factor = butcher[stage, other]
                        for lane in range(lanes):
                            total[lane] += factor * k[other, i, j, lane]
                    one, unit = 1.0 * (i == j), units[i, j]
                    for lane in range(lanes):
                        value = total[lane] + one
                        excess[lane] += unit * (abs(value - u[stage, i, j, lane]) - _CONVERGED * abs(value))
                        u[stage, i, j, lane] = value
            for i in range(n):
                for j in range(n):
                    for lane in range(lanes):
                        k[stage, i, j, lane] = a[stage, i, 0, lane] * u[stage, 0, j, lane]
                    for inner in range(1, n):
                        for lane in range(lanes):
                            k[stage, i, j, lane] += a[stage, i, inner, lane] * u[stage, inner, j, lane]
        unsettled = 0
        for lane in range(lanes):
            unsettled += excess[lane] > 0
        if not unsettled:
            break
    return excess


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
