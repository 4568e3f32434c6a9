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
from icheck._numerics.lanes import read, write
from icheck._numerics.simd import WIDTH, aligned_empty, broadcast, if_less, load, magnitude, repeat, store

_MAX_SWEEPS = 30
_LEAST = float(np.finfo(float).tiny)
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
        """(s, P): the nodes of P panels."""
        return left + self.nodes[:, None] * (right - left)


@cache
def gauss_rule(stages: int) -> Rule:
    points, weights = legendre.leggauss(stages)
    dense = polynomial.polyint(np.linalg.inv(np.vander(points, increasing=True)), lbnd=-1) / 2
    butcher = np.vander(points, stages + 1, increasing=True) @ dense
    tail = weights * legendre.legval(points, np.eye(stages)[-1]) / 4
    return Rule((points + 1) / 2, weights / 2, butcher, dense, tail)


def integrated(values: Floats, weights: Floats, widths: Floats, out: Floats | None = None) -> Floats:
    """(..., P), of `values` (..., s, P) at the nodes."""
    total = np.einsum("s,...sp->...p", weights, values, out=out) if len(weights) > 1 else values[..., 0, :]
    return np.multiply(total, widths, out=out)


class Solved(NamedTuple):
    """Attributes:
    ends: (..., n, n, P): U at the panels' ends; NaN where a panel is too wide.
    tails: (..., n, n, P): what the highest Legendre term of U' adds to U.
    within: (..., n, n, s, P): U at the nodes, or on request U' times the width.
    """

    ends: Floats
    tails: Floats
    within: Floats


def collocate(
    rule: Rule,
    matrices: Floats,
    widths: Floats,
    units: Floats,
    keeps_slopes: bool = False,
    is_adjoint: bool = False,
) -> Solved:
    """Solve from U = 1 across each of P panels. If it `is_adjoint`, the equation is U' = −Aᵀ U.

    Args:
        matrices: (..., n, n, s, P): A at the nodes.
        widths: (P,).
        units: (n, n): factors that make the entries of U comparable.
    """
    *shape, stages, panels = matrices.shape
    size = shape[-1]
    ends, tails = aligned_empty(2, *shape, panels)
    solved = Solved(ends, tails, aligned_empty(*matrices.shape))
    _collocate(
        np.ascontiguousarray(matrices).reshape(-1, stages, panels),
        -widths if is_adjoint else widths,
        (rule.butcher, rule.weights, rule.tail),
        units.ravel(),
        (0,) * size,  # the length of a tuple is known to the compiler, which then unrolls the small loops
        (0,) * stages,
        (keeps_slopes, is_adjoint),
        Solved(
            ends.reshape(-1, panels), tails.reshape(-1, panels), solved.within.reshape(-1, stages, panels)
        ),
    )
    return solved


@kernel()
def _collocate(
    matrices: Floats,
    widths: Floats,
    rule: tuple[Floats, Floats, Floats],
    units: Floats,
    size_tag: tuple[int, ...],
    stage_tag: tuple[int, ...],
    options: tuple[bool, bool],
    out: Solved,
) -> None:
    """The entries of all systems are the first axis. Each lane of a vector holds one panel."""
    n, stages = len(size_tag), len(stage_tag)
    butcher, weights, tail = rule
    keeps_slopes, is_adjoint = options
    shape = stages, n * n, WIDTH
    a, u, k, excess = np.empty(shape), np.empty(shape), np.empty(shape), np.empty(WIDTH)
    for system in range(0, len(matrices), n * n):
        for first in range(0, len(widths), WIDTH):
            width = read(widths, first)
            for entry in range(min(n * n, len(matrices))):  # no constant, since unrolling this gains nothing
                given = matrices[system + (entry % n * n + entry // n if is_adjoint else entry)]
                for stage in range(stages):
                    offset, value = (stage * n * n + entry) * WIDTH, width * read(given[stage], first)
                    store(a, offset, value)
                    store(k, offset, value)
                    store(u, offset, broadcast(0.0))
            for _ in range(_MAX_SWEEPS):
                if _sweep(a, u, k, butcher, units, size_tag, stage_tag, excess):
                    break
            kept = k if keeps_slopes else u
            for entry in range(min(n * n, len(matrices))):
                gain = last = broadcast(0.0)
                for stage in range(stages):
                    offset = (stage * n * n + entry) * WIDTH
                    gain, last = gain + weights[stage] * load(k, offset), last + tail[stage] * load(k, offset)
                    write(out.within[system + entry, stage], first, load(kept, offset))
                end = gain + (entry // n == entry % n)
                write(out.ends[system + entry], first, if_less(load(excess, 0), _LEAST, end, np.nan))
                write(out.tails[system + entry], first, last)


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
    before, now = np.empty((n * n, WIDTH)), np.empty((n * n, WIDTH))  # small ones stay in registers
    for entry in range(n * n):
        store(before, entry * WIDTH, load(u[stages - 1], entry * WIDTH))
    for stage in range(stages):
        for entry in range(n * n):
            store(now, entry * WIDTH, broadcast(entry // n == entry % n))
        for other in range(stages):
            weight = repeat(butcher, stage * stages + other)
            for entry in range(n * n):
                store(now, entry * WIDTH, load(now, entry * WIDTH) + weight * load(k[other], entry * WIDTH))
        for i in range(n):
            for j in range(n):
                value = load(a[stage], i * n * WIDTH) * load(now, j * WIDTH)
                for inner in range(1, n):
                    value += load(a[stage], (i * n + inner) * WIDTH) * load(now, (inner * n + j) * WIDTH)
                store(k[stage], (i * n + j) * WIDTH, value)
                store(u[stage], (i * n + j) * WIDTH, load(now, (i * n + j) * WIDTH))
    change = broadcast(0.0)
    for entry in range(n * n):  # of the last stage, which takes in all the others, and changes most
        value = load(now, entry * WIDTH)
        step = magnitude(value - load(before, entry * WIDTH))
        change += repeat(units, entry) * (step - _CONVERGED * magnitude(value))
    store(excess, 0, change)
    settled = True
    for lane in range(WIDTH):
        settled &= not excess[lane] > 0
    return settled


def chain(ends: Floats, interval: Ints) -> tuple[Floats, Floats]:
    """Join panels into their intervals.

    Args:
        ends: (B, n, n, P): the propagators of B systems across panels that follow one another.
        interval: (P,): the interval of each, rising from 0.

    Returns:
        The propagators from the interval's start to each panel's start, and across each interval.
    """
    starts = np.zeros(ends.shape)
    starts[:] = np.eye(ends.shape[1])[..., None]
    if interval[-1] + 1 == len(interval):
        return starts, ends
    whole = np.empty((*ends.shape[:-1], interval[-1] + 1))
    _chain(np.ascontiguousarray(ends), interval, starts, whole)
    return starts, whole


@kernel()
def _chain(ends: Floats, interval: Ints, starts: Floats, whole: Floats) -> None:
    blocks, n, _, panels = ends.shape
    for block in range(blocks):
        for panel in range(panels):
            goes_on = panel + 1 < panels and interval[panel + 1] == interval[panel]
            for row in range(n):
                for column in range(n):
                    total = 0.0
                    for inner in range(n):
                        total += ends[block, row, inner, panel] * starts[block, inner, column, panel]
                    if goes_on:
                        starts[block, row, column, panel + 1] = total
                    else:
                        whole[block, row, column, interval[panel]] = total
