"""The polynomial through values at the eight Lobatto nodes of a step, and its integrals."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre

from icheck._arrays import Floats
from icheck._numerics.compiled import in_kernels
from icheck._numerics.vectorising import IN_ORDER

NODES = 8


class LobattoRule(NamedTuple):
    """For a step from 0 to 1. The first four have an entry for each node.

    Attributes:
        places, weights: Of the quadrature.
        last, before_last: Each node's share of the polynomial's two highest Legendre terms.
        integrals: (k, j): node k's share of the integral from 0 to node j.
        basis: (8, k): the polynomial that is 1 at node k and 0 at the others, in 2τ − 1, from the highest power down.
    """

    places: Floats
    weights: Floats
    last: Floats
    before_last: Floats
    integrals: Floats
    basis: Floats


@cache
def lobatto_rule() -> LobattoRule:
    inner = legendre.Legendre.basis(NODES - 1).deriv()
    roots = inner.roots().real  # complex from NumPy 2.6 on
    nodes = np.concatenate([[-1.0], roots - inner(roots) / inner.deriv()(roots), [1.0]])
    nodes = (nodes - nodes[::-1]) / 2
    # By the rule's own orthogonality, which keeps more digits than a matrix inverse.
    values = legendre.legvander(nodes, NODES - 1)
    weights = 2 / (NODES * (NODES - 1) * values[:, -1] ** 2)
    series = (values * weights[:, None] / (weights @ values**2)).T
    integrals = legendre.legval(nodes, legendre.legint(series, lbnd=-1)) / 2
    integrals[:, 0] = 0.0
    parts = (
        (nodes + 1) / 2,
        weights / weights.sum(),
        series[-1],
        series[-2],
        integrals,
        np.linalg.inv(np.vander(nodes)),
    )
    return LobattoRule(*map(np.ascontiguousarray, parts))


def weighted(weights: Floats, values: Floats, axis: Any, i: Any) -> Any:
    """The sum over the nodes of a coordinate's `values` (3, N, nodes, lanes)."""
    return weights @ values[axis, i]


def combine(result: Floats, base: Floats, factor: Any, matrix: Floats, values: Floats) -> None:
    """At each node j, base + factor × Σₖ matrix[k, j] × the value at node k. Each lane may have its own matrix."""
    sums = matrix.T @ values if matrix.ndim == 2 else np.einsum("kjl,aikl->aijl", matrix, values)
    np.add(base[:, :, None], factor * sums, out=result)


@in_kernels(weighted, **IN_ORDER)
def _weighted(weights: Floats, values: Floats, axis: int, i: int) -> float:
    result = 0.0
    for node in range(NODES):
        result += weights[node] * values[axis, i, node]
    return result


@in_kernels(combine, **IN_ORDER)
def _combine(result: Floats, base: Floats, factor: float, matrix: Floats, values: Floats) -> None:
    for axis in range(3):
        for i in range(base.shape[1]):
            for j in range(NODES):
                own = 0.0
                for k in range(NODES):
                    own += matrix[k, j] * values[axis, i, k]
                result[axis, i, j] = base[axis, i] + factor * own
