"""Fit the moments that a file lacks: they get the values that leave the smallest residuals along the whole line.

The laws do not fix all of them. So each is also drawn weakly toward zero, and more strongly where the fit would need a
correlation beyond 1.
"""

import numpy as np

from icheck._arrays import Bools, Floats
from icheck._factors import FACTORS
from icheck._methods.transport import moments

_STIFFER = 30.0  # the pull toward zero grows by this in each round


def unknown_directions(unknown: Bools) -> Floats:
    """(U, 27): a unit vector for each moment that some row lacks."""
    return np.eye(moments.SIZE)[moments.MOMENTS][unknown[:, moments.MOMENTS].any(axis=0)]


def fit_weights(spread: Floats, counts: Bools, trusted: float) -> Floats:
    """(I, 21, 21): the weight of each moment's law, on the diagonal. `counts` (I, 27) marks the laws to be fitted.

    A weight falls once the law's `spread` (I, 27), which is over its size, passes `trusted`.
    """
    weights = counts * trusted / (trusted + np.nan_to_num(spread, nan=np.inf))
    return weights[:, moments.MOMENTS, None] * np.eye(21)


def corrections(
    states: Floats,
    unknown: Bools,
    misses: Floats,
    slopes: Floats,
    sizes: Floats,
    weights: Floats,
    prior: float,
) -> Floats:
    """(R, 27): what to add to the `unknown` entries of `states`.

    Args:
        misses: (I, 27): the residuals as they stand.
        slopes: (I, U, 27): how each prediction follows the `unknown_directions` of the row before.
        sizes: (R, 6): the beam's.
        weights: (I, 21, 21): they multiply the residuals of the moments, over their sizes.
        prior: The pull toward zero: a correlation of 1 costs as much as a residual of this size.
    """
    result, units, scales = np.zeros_like(states), unknown_directions(unknown), moments.products(sizes)
    entries = units.argmax(axis=1)
    free = scales[:, entries] * unknown[:, entries]
    early = -slopes * free[:-1, :, None]
    system = np.concatenate([early, units * free[1:, :, None], -misses[:, None]], axis=1) / scales[1:, None]
    system = weights @ moments.finite(system[..., moments.MOMENTS]).transpose(0, 2, 1)
    present = np.where(unknown[:, entries], states[:, entries] / scales[:, entries], 0.0)
    possible = (moments.products(moments.widths(states)) / scales)[:, entries]
    possible += FACTORS.transport.correlation_slack
    is_open = np.asarray(unknown[:, entries].any(axis=1))
    priors = np.full(len(states), prior)
    while True:
        solution = _least_squares(system, present, priors, is_open)
        impossible = ~(np.abs(present + solution) <= possible).all(axis=1)
        if not (impossible & (priors < 1)).any():
            break
        # Only near there, since the other rows may well be strongly correlated.
        reach = FACTORS.transport.stiffened_rows
        near = np.convolve(impossible, np.ones(2 * reach + 1))[reach : reach + len(priors)] > 0
        priors[near] = np.minimum(_STIFFER * priors[near], 1.0)
    result[:, entries] = solution * free
    return result


def _least_squares(system: Floats, present: Floats, prior: Floats, is_open: Bools) -> Floats:
    """(R, U): the corrections to the `present` correlations that minimise the residuals and the pull toward zero.

    `system` (I, 21, 2U + 1) has each interval's slopes by its first row and by its last, and then the right-hand side.
    An interval ties only its two rows, so the rows are eliminated one by one and then recovered backward. `is_open`
    (R,) marks those with any unknown moment.
    """
    (rows, size), height = present.shape, system.shape[1]
    pulls = np.concatenate([np.broadcast_to(np.eye(size), (rows, size, size)), -present[..., None]], axis=2)
    priors = pulls * prior[:, None, None]
    stack, eliminated, known = np.zeros((2 * size + height, 2 * size + 1)), {}, priors[0]
    for row in range(rows - 1):
        if not (is_open[row] or is_open[row + 1]):
            known = priors[row + 1]
            continue
        stack[:size, :size], stack[:size, -1] = known[:, :-1], known[:, -1]
        stack[size:-size], stack[-size:, size:] = system[row], priors[row + 1]
        triangle = np.asarray(np.linalg.qr(stack, mode="r"))
        eliminated[row], known = triangle[:size], triangle[size : 2 * size, size:]
    solution = np.zeros((rows, size))
    solution[-1] = np.linalg.solve(known[:, :-1], known[:, -1])
    for row in reversed(eliminated):
        part = eliminated[row]
        solution[row] = np.linalg.solve(part[:, :size], part[:, -1] - part[:, size:-1] @ solution[row + 1])
    return solution
