"""Gauss collocation for U' = A(t) U, on many panels at once.

With s nodes it has order 2s at a panel's end and s + 1 within. No node lies on an end, so a hard
edge there needs no choice of side.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre, polynomial

from icheck._arrays import Floats, Ints
from icheck._numerics.jit import kernel
from icheck._numerics.simd import WIDTH, broadcast, load, magnitude, repeat, store

_MAX_SWEEPS = 30
_CONVERGED = 1e-14  # the change in a sweep; the error that is left is a tenth of it or less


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


class Solved(NamedTuple):
    """Attributes:
    ends: (P, n, n): U at the panels' ends; NaN where a panel is too wide.
    tails: (P, n, n): what the highest Legendre term of U' adds to U.
    within: (P, s, n, n): U at the nodes, or on request U'.
    """

    ends: Floats
    tails: Floats
    within: Floats


def collocate(
    rule: Rule, matrices: Floats, widths: Floats, units: Floats, keeps_slopes: bool = False
) -> Solved:
    """Solve from U = 1 across each of P panels.

    Args:
        matrices: (n, n, P, s): A at the nodes.
        widths: (P,).
        units: (n, n): factors that make the entries of U comparable.
    """
    size, _, panels, stages = matrices.shape
    ends, tails = np.empty((2, panels, size, size))
    solved = Solved(ends, tails, np.empty((panels, stages, size, size)))
    # The length of a tuple is known to the compiler, which then unrolls the small loops.
    tags = (0,) * size, (0,) * stages
    _collocate(
        matrices, widths, rule.butcher, rule.weights, rule.tail, units.ravel(), *tags, keeps_slopes, solved
    )
    return solved


@kernel()
def _collocate(
    matrices: Floats,
    widths: Floats,
    butcher: Floats,
    weights: Floats,
    tail: Floats,
    units: Floats,
    size_tag: tuple[int, ...],
    stage_tag: tuple[int, ...],
    keeps_slopes: bool,
    out: Solved,
) -> None:
    """Each lane of a vector holds one panel."""
    n, stages = len(size_tag), len(stage_tag)
    shape = stages, n * n, WIDTH
    a, u, k = np.empty(shape), np.empty(shape), np.empty(shape)
    excess, sums = np.empty(WIDTH), np.empty((2, n * n, WIDTH))
    for first in range(0, len(widths), WIDTH):
        used = min(WIDTH, len(widths) - first)
        for lane in range(WIDTH):
            panel = first + min(lane, used - 1)
            width = widths[panel]
            for i in range(n):
                for j in range(n):
                    for stage in range(stages):
                        a[stage, i * n + j, lane] = width * matrices[i, j, panel, stage]
        for offset in range(0, a.size, WIDTH):
            store(k, offset, load(a, offset))
            store(u, offset, broadcast(0.0))
        for _ in range(_MAX_SWEEPS):
            if _sweep(a, u, k, butcher, units, size_tag, stage_tag, excess):
                break
        for entry in range(n * n):
            gain = last = broadcast(0.0)
            for stage in range(stages):
                slope = load(k, (stage * n * n + entry) * WIDTH)
                gain, last = gain + weights[stage] * slope, last + tail[stage] * slope
            store(sums, entry * WIDTH, gain)
            store(sums, (n * n + entry) * WIDTH, last)
        kept = k if keeps_slopes else u
        for lane in range(used):
            panel, factor = first + lane, 1 / widths[first + lane] if keeps_slopes else 1.0
            for i in range(n):
                for j in range(n):
                    for stage in range(stages):
                        out.within[panel, stage, i, j] = kept[stage, i * n + j, lane] * factor
                    out.ends[panel, i, j] = (
                        (i == j) + sums[0, i * n + j, lane] if excess[lane] <= 0 else np.nan
                    )
                    out.tails[panel, i, j] = sums[1, i * n + j, lane]


@kernel(inline=True)
def _sweep(
    a: Floats,
    u: Floats,
    k: Floats,
    butcher: Floats,
    units: Floats,
    size_tag: tuple[int, ...],
    stage_tag: tuple[int, ...],
    excess: Floats,
) -> bool:
    """Once u = 1 + butcher·k and k = a u, stage by stage. `excess` is positive in lanes that have not settled."""
    n, stages = len(size_tag), len(stage_tag)
    change = broadcast(0.0)
    for stage in range(stages):
        first = stage * n * n
        for entry in range(n * n):
            value = broadcast(1.0 * (entry // n == entry % n))
            for other in range(stages):
                value = value + repeat(butcher, stage * stages + other) * load(
                    k, (other * n * n + entry) * WIDTH
                )
            if stage == stages - 1:  # which takes in all the others, and changes most
                step = magnitude(value - load(u, (first + entry) * WIDTH))
                change = change + repeat(units, entry) * (step - _CONVERGED * magnitude(value))
            store(u, (first + entry) * WIDTH, value)
        for i in range(n):
            for j in range(n):
                value = broadcast(0.0)
                for inner in range(n):
                    value = value + load(a, (first + i * n + inner) * WIDTH) * load(
                        u, (first + inner * n + j) * WIDTH
                    )
                store(k, (first + i * n + j) * WIDTH, value)
    store(excess, 0, change)
    settled = True
    for lane in range(WIDTH):
        settled &= not excess[lane] > 0
    return settled


def chain(ends: Floats, interval: Ints) -> tuple[Floats, Floats]:
    """Join panels into their intervals.

    Args:
        ends: (P, B, n, n): the propagators of B systems across panels that follow one another.
        interval: (P,): the interval of each, rising from 0.

    Returns:
        The propagators from the interval's start to each panel's start, and across each interval.
    """
    starts, whole = np.empty(ends.shape), np.zeros((interval[-1] + 1, *ends.shape[1:]))
    _chain(np.ascontiguousarray(ends), interval, starts, whole)
    return starts, whole


@kernel()
def _chain(ends: Floats, interval: Ints, starts: Floats, whole: Floats) -> None:
    panels, blocks, n, _ = ends.shape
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
