"""The running products of a long chain of small matrices, without a loop over the chain."""

import numpy as np

from icheck._arrays import Bools, Floats, Ints

_LARGEST = 1e100  # the product of two matrices with such entries is still far from overflow


def running_products(steps: Floats, is_first: Bools | None = None) -> tuple[Floats, Ints]:
    """For each k, steps[k] @ ... @ steps[1] @ steps[0].

    Neighbours are multiplied in pairs, then the pairs in pairs, and so on. That takes 2n products in all.

    Args:
        steps: (n, m, m).
        is_first: (n,): the steps with which a new chain begins, if there are several.

    Returns:
        Matrices (n, m, m) and exponents (n,): each product is its matrix times 2 to its exponent. So unstable
        motion does not overflow. An exponent is 0 until the entries pass 1e100.
    """
    is_first = np.zeros(len(steps), dtype=bool) if is_first is None else is_first
    products, exponents = np.array(steps, dtype=float), np.zeros(len(steps), dtype=np.int64)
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
    joined, gained, begins = products[later] @ products[earlier], exponents[earlier].copy(), is_first[later]
    joined[begins], gained[begins] = products[later][begins], 0
    exponents[later] += gained
    # Once they have been scaled down, products of nearly singular matrices would go on to underflow.
    if exponents[later].any() or not max(joined.max(initial=0.0), -joined.min(initial=0.0)) <= _LARGEST:
        largest = np.abs(joined).max(axis=(1, 2))
        excess = np.where((largest > _LARGEST) | (exponents[later] != 0), np.frexp(largest)[1], 0)
        joined = np.ldexp(joined, -excess[:, None, None])
        exponents[later] += excess
    products[later] = joined
