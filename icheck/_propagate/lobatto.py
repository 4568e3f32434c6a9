"""The polynomial through values at the eight Lobatto nodes of a step, and its integrals."""

from typing import Any

import numpy as np
from numpy.polynomial import legendre

from icheck._arrays import Floats
from icheck._numerics.compiled import in_kernels
from icheck._numerics.vectorising import IN_ORDER

NODES = 8

# On [−1, 1], the nodes are the ends and the extrema of the highest Legendre polynomial, polished by Newton's method.
_SLOPE = legendre.Legendre.basis(NODES - 1).deriv()
_ROOTS = _SLOPE.roots().real  # complex from NumPy 2.6 on
_X = np.concatenate([[-1.0], _ROOTS - _SLOPE(_ROOTS) / _SLOPE.deriv()(_ROOTS), [1.0]])
_X = (_X - _X[::-1]) / 2
_LEGENDRE = legendre.legvander(_X, NODES - 1)
_W = 2 / (NODES * (NODES - 1) * _LEGENDRE[:, -1] ** 2)

# For a step τ from 0 to 1: the nodes' places, and their weights in the quadrature.
PLACES = (_X + 1) / 2
WEIGHTS = _W / _W.sum()
# (n, k): node k's share of Legendre term n. By the rule's orthogonality, which keeps more digits than an inverse.
SERIES = np.ascontiguousarray((_LEGENDRE * _W[:, None] / (_W @ _LEGENDRE**2)).T)
# (k, j): node k's share of the integral from 0 to node j.
INTEGRALS = np.ascontiguousarray(legendre.legval(_X, legendre.legint(SERIES, lbnd=-1)) / 2 * (PLACES > 0))
# (8, k): the polynomial that is 1 at node k and 0 at the others, in 2τ − 1, from the highest power down.
BASIS = np.ascontiguousarray(np.linalg.inv(np.vander(_X)))


def place_of(node: Any) -> Any:
    """In a shape that broadcasts against the lanes."""
    return PLACES[node, None]


def extrapolation(matrix: Floats, start: Any, ratio: Any) -> None:
    """Fill the `matrix` by which `combine` continues a polynomial over a step that begins at τ = `start`."""
    powers = np.vander((2 * (start + ratio * PLACES[:, None]) - 1).ravel(), NODES)
    matrix[...] = (BASIS.T @ powers.T).reshape(matrix.shape)


def weighted(weights: Floats, values: Floats, axis: Any, i: Any) -> Any:
    """The sum over the nodes of a coordinate's `values` (3, N, nodes, lanes)."""
    return weights @ values[axis, i]


def combine(result: Floats, base: Floats, factor: Any, matrix: Floats, values: Floats) -> None:
    """At each node j, base + factor × Σₖ matrix[k, j] × the value at node k. Each lane may have its own matrix."""
    sums = matrix.T @ values if matrix.ndim == 2 else np.einsum("kjl,aikl->aijl", matrix, values)
    np.add(base[:, :, None], factor * sums, out=result)


@in_kernels(place_of, **IN_ORDER)
def _place_of(node: int) -> Any:
    return PLACES[node]


@in_kernels(extrapolation, **IN_ORDER)
def _extrapolation(matrix: Floats, start: float, ratio: float) -> None:
    for k in range(NODES):
        for j in range(len(matrix)):
            place, value = 2 * (start + ratio * PLACES[j]) - 1, 0.0
            for power in range(NODES):
                value = value * place + BASIS[power, k]
            matrix[k, j] = value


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
            for j in range(result.shape[2]):  # LLVM would unroll a constant count, and not vectorise it
                own = 0.0
                for k in range(NODES):
                    own += matrix[k, j] * values[axis, i, k]
                result[axis, i, j] = base[axis, i] + factor * own
