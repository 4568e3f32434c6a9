"""The running products of a long chain of small matrices, without a loop over the chain."""

import numpy as np

from icheck._arrays import Bools, Floats, Ints

_LARGEST = 1e100  # the product of two matrices with such entries is still far from overflow
_NO_TERM = -(2**30)  # the exponent of a column of zeros


def running_products(steps: Floats, is_first: Bools | None = None) -> tuple[Floats, Ints]:
    """For each k, steps[k] @ ... @ steps[1] @ steps[0].

    Neighbours are multiplied in pairs, then the pairs in pairs, and so on. That takes 2n products in all.

    Args:
        steps: (n, m, m).
        is_first: (n,): the steps with which a new chain begins, if there are several.

    Returns:
        Matrices (n, m, m) and exponents (n, 1, m): each product is `numpy.ldexp` of the two. So unstable motion does
        not overflow. Each column has its own exponent, since one may stay small while others grow. All are 0 until
        the entries pass 1e100.
    """
    is_first = np.zeros(len(steps), dtype=bool) if is_first is None else is_first
    products = np.array(steps, dtype=float)
    exponents = np.zeros((len(steps), 1, steps.shape[2]), dtype=np.int64)
    _scale(products, exponents)
    _multiply_up(products, exponents, is_first)
    return products, exponents


def _multiply_up(products: Floats, exponents: Ints, is_first: Bools) -> None:
    if len(products) > 1:
        _join(products, exponents, is_first, 1)
        _multiply_up(products[1::2], exponents[1::2], is_first[1::2] | is_first[:-1:2])
        _join(products, exponents, is_first, 2)


def _join(products: Floats, exponents: Ints, is_first: Bools, start: int) -> None:
    """Multiply every second matrix from `start` on by the one before it, unless it begins a chain."""
    later, earlier = slice(start, None, 2), slice(start - 1, -1, 2)
    begins, right, gained = is_first[later], products[earlier], exponents[earlier]
    if exponents[later].any():  # those of the left factor's columns belong to the right factor's rows
        of_rows = exponents[later].mT
        largest = np.where(right != 0, np.frexp(right)[1] + of_rows, _NO_TERM).max(axis=1, keepdims=True)
        right, gained = np.ldexp(right, of_rows - largest), np.maximum(gained + largest, _NO_TERM)
    joined, gained = products[later] @ right, gained.copy()
    joined[begins], gained[begins] = products[later][begins], exponents[later][begins]
    _scale(joined, gained)
    products[later], exponents[later] = joined, gained


def _scale(matrices: Floats, exponents: Ints) -> None:
    """In place. Once they have been scaled down, they must be scaled up too, or they would go on to underflow."""
    if exponents.any() or not max(matrices.max(initial=0.0), -matrices.min(initial=0.0)) <= _LARGEST:
        excess = np.frexp(np.abs(matrices).max(axis=1, keepdims=True))[1]
        np.ldexp(matrices, -excess, out=matrices)
        exponents += excess
