"""Gauss collocation for a linear system U' = A(t) U, across many short spans of time at once.

Such a span is a panel. Within it, U is taken as the polynomial whose slope obeys the equation at the s nodes of Gauss's
quadrature. That has order 2s at the panel's end, and s + 1 within. No node lies on an end, so a force that jumps there
needs no choice of side.

Matrices have their row and column as the first two axes, and the P panels as the last, along which NumPy then runs.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre, polynomial

from icheck._arrays import Floats, Ints
from icheck._numerics.pieces import WIDE_COLUMNS, pieces
from icheck._numerics.products import running_products

SparseMatrix = dict[tuple[int, int], Floats]  # by row and column, the entries that are not always zero

_UNCHECKED_SWEEPS, _MOST_SWEEPS = 2, 30  # a panel that needs more is too wide for any tolerance
_ROUND_OFF = 2e-15  # of U: a sweep that would change it by less is not made


@dataclass(frozen=True)
class Rule:
    """Gauss's rule with s nodes, for a panel that runs from θ = 0 to 1.

    Attributes:
        nodes, weights: (s,): those of the quadrature.
        butcher: (s, s): the integral up to node i of the polynomial that is 1 at node j, and 0 at the others.
        dense: (s + 1, s): that integral up to any θ, as coefficients of the powers of 2θ − 1.
        tail: (s,): weights that give the size of the integral of the highest Legendre term.
    """

    nodes: Floats
    weights: Floats
    butcher: Floats
    dense: Floats
    tail: Floats

    def times(self, left: Floats, right: Floats) -> Floats:
        """(s, P): the nodes of the panels that run from `left` to `right`."""
        return left + self.nodes[:, None] * (right - left)

    def integrals_to(self, places: Floats) -> Floats:
        """(s, ...): the weights of values at the nodes that give their integral from 0 to θ = `places` (...)."""
        return np.asarray(polynomial.polyval(2 * places - 1, self.dense))


@cache
def gauss_rule(stages: int) -> Rule:
    """The rule with this number of nodes."""
    points, weights = legendre.leggauss(stages)
    dense = polynomial.polyint(np.linalg.inv(np.vander(points, increasing=True)), lbnd=-1) / 2
    butcher = np.vander(points, stages + 1, increasing=True) @ dense
    tail = weights * legendre.legval(points, np.eye(stages)[-1]) / 4
    return Rule((points + 1) / 2, weights / 2, butcher, dense, tail)


def integrated(values: Floats, weights: Floats, widths: Floats) -> Floats:
    """(..., P): the integral over each panel of `values` (..., s, P), which are given at its nodes."""
    total = np.einsum("s,...sp->...p", weights, values) if len(weights) > 1 else values[..., 0, :]
    return np.asarray(total * widths)


def identity(size: int, *shape: int) -> Floats:
    """(size, size, *shape): unit matrices."""
    matrices = np.zeros((size * size, *shape))
    matrices[:: size + 1] = 1.0
    return matrices.reshape(size, size, *shape)


def product(first: Floats, second: Floats) -> Floats:
    """`first @ second`, for matrices whose row and column are the first two axes."""
    return np.asarray(np.einsum("ik...,kj...->ij...", first, second))


class Collocation(NamedTuple):
    """The solution that starts from U = 1 in each panel.

    Attributes:
        ends: (n, n, ..., P): U at the panel's end. NaN where the panel is too wide to be solved.
        tails: (n, n, ..., P): what the highest Legendre term of U' adds to U. It is small where U is smooth.
        at_nodes: (n, n, ..., s, P): U, or on request dU/dθ.
    """

    ends: Floats
    tails: Floats
    at_nodes: Floats


def collocate(
    rule: Rule, matrix: SparseMatrix, widths: Floats, units: Floats, keeps_slopes: bool = False
) -> Collocation:
    """Solve U' = A U across each panel.

    Args:
        matrix: A at the nodes. Its entries broadcast to (..., s, P), where (...) counts independent systems.
        widths: (P,): the panels' lengths in time.
        units: (n, n): factors that make the entries of U comparable.
        keeps_slopes: Whether to give dU/dθ at the nodes, in place of U.
    """
    shape = np.broadcast_shapes((len(rule.nodes), len(widths)), *(each.shape for each in matrix.values()))
    at_nodes = np.empty((*units.shape, *shape))
    ends, tails = identity(len(units), *shape[:-2], len(widths)), np.empty(at_nodes[..., 0, :].shape)
    for panels in pieces(len(widths), WIDE_COLUMNS):
        scaled = {
            place: (each[..., panels] if each.ndim else each) * widths[panels]
            for place, each in matrix.items()
        }
        within, slopes, failure = _iterate(rule, scaled, units, at_nodes[0, 0, ..., panels].shape)
        at_nodes[..., panels] = slopes if keeps_slopes else within
        totals = np.array([rule.weights, rule.tail]) @ slopes
        ends[..., panels] += totals[..., 0, :] + failure
        tails[..., panels] = totals[..., 1, :]
    return Collocation(ends, tails, at_nodes)


def _iterate(
    rule: Rule, matrix: SparseMatrix, units: Floats, shape: tuple[int, ...]
) -> tuple[Floats, Floats, Floats]:
    """Repeat U = 1 + ∫ A U dθ until it settles. Each such pass is a sweep.

    Each row of U takes in the rows that were renewed before it, so a sweep gains two orders for an oscillator.

    Returns:
        U and dU/dθ, each (n, n, *shape). Then (..., P): 0 where they have settled, and NaN elsewhere.
    """
    within, slopes = identity(len(units), *shape), np.zeros((*units.shape, *shape))
    rows: dict[int, list[tuple[int, Floats]]] = {}
    for row, column in sorted(matrix, reverse=True):
        rows.setdefault(row, []).append((column, matrix[row, column]))

    def sweep() -> None:
        for row, ((column, entry), *others) in rows.items():
            np.multiply(entry, within[column], out=slopes[row])
            for column, entry in others:
                slopes[row] += entry * within[column]
            np.matmul(rule.butcher, slopes[row], out=within[row])
            within[row, row] += 1.0

    def size(matrices: Floats) -> Floats:
        return np.asarray(np.einsum("ij,ij...->...", units, np.abs(matrices)))

    for _ in range(_UNCHECKED_SWEEPS):
        sweep()
    last_node = within[..., -1, :]  # it takes in all the others, and changes most
    allowed, change = _ROUND_OFF * size(last_node), np.zeros(1)
    for _ in range(_MOST_SWEEPS - _UNCHECKED_SWEEPS):
        before, earlier = last_node.copy(), change
        sweep()
        change = size(last_node - before)
        # The next change would be smaller by about the same ratio as this one was.
        excess = change * change - allowed * np.maximum(change, earlier)
        if not (excess > 0).any():
            break
    return within, slopes, np.where(excess <= 0, 0.0, np.nan)


def chain(ends: Floats, intervals: Ints) -> tuple[Floats, Floats]:
    """Join panels that follow one another into longer intervals.

    Args:
        ends: (n, n, ..., P): U across each panel.
        intervals: (P,): the interval of each panel, rising from 0.

    Returns:
        U from the interval's start to each panel's start (n, n, ..., P), and across each interval (n, n, ..., I).
    """
    is_first = np.diff(intervals, prepend=-1) > 0
    steps = np.moveaxis(ends, (0, 1), (-2, -1))
    products, exponents = running_products(
        steps.reshape(-1, *ends.shape[:2]), np.broadcast_to(is_first, ends.shape[2:]).ravel()
    )
    so_far = np.moveaxis(np.ldexp(products, exponents).reshape(steps.shape), (-2, -1), (0, 1))
    starts = identity(*ends.shape[1:])
    np.copyto(starts[..., 1:], so_far[..., :-1], where=~is_first[1:])
    return starts, so_far.compress(np.append(is_first[1:], True), axis=-1)
