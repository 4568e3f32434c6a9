"""Fit the moments that a file lacks: those values that leave the least of all the laws."""

import numpy as np

from icheck._arrays import Bools, Floats
from icheck._methods.transport import moments

_STIFFER, _NEIGHBOURS = 30.0, 3
_SLACK = 0.02  # of the sizes: by how much a fitted moment may exceed what is possible


def open_units(unknown: Bools) -> Floats:
    """(U, 27): a unit vector for each moment that some row lacks."""
    return np.eye(moments.SIZE)[moments.MOMENTS][unknown[:, moments.MOMENTS].any(axis=0)]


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
        misses: (I, 27): each row less what the row before leads to.
        slopes: (I, U, 27): how that follows each of the `open_units` of the row before.
        weights: (I, 21, 21), on the misses of the moments over their sizes.
        prior: The miss that a correlation of 1 counts as. It is raised where the fit needs impossible ones.
    """
    result, units, scales = np.zeros_like(states), open_units(unknown), moments.products(sizes)
    entries = units.argmax(axis=1)
    free = scales[:, entries] * unknown[:, entries]
    early = -slopes * free[:-1, :, None]
    system = np.concatenate([early, units * free[1:, :, None], -misses[:, None]], axis=1) / scales[1:, None]
    system = weights @ np.nan_to_num(system[..., moments.MOMENTS], posinf=0.0, neginf=0.0).transpose(0, 2, 1)
    present = np.where(unknown[:, entries], states[:, entries] / scales[:, entries], 0.0)
    possible = (moments.products(moments.widths(states)) / scales)[:, entries] + _SLACK
    is_open = np.asarray(unknown[:, entries].any(axis=1))
    priors = np.full(len(states), prior)
    while True:
        solution = _least_squares(system, present, priors, is_open)
        impossible = ~(np.abs(present + solution) <= possible).all(axis=1)
        if not (impossible & (priors < 1)).any():
            break
        # Only there, since the other rows may well be strongly correlated.
        priors[np.convolve(impossible, np.ones(2 * _NEIGHBOURS + 1))[_NEIGHBOURS:-_NEIGHBOURS] > 0] *= (
            _STIFFER
        )
        priors = np.minimum(priors, 1.0)
    result[:, entries] = solution * free
    return result


def _least_squares(system: Floats, present: Floats, prior: Floats, is_open: Bools) -> Floats:
    """Each interval ties only its two rows, so the rows are eliminated one by one and then recovered backward."""
    rows, size = present.shape
    height = system.shape[1]
    priors = (
        np.concatenate([np.broadcast_to(np.eye(size), (rows, size, size)), -present[..., None]], axis=2)
        * prior[:, None, None]
    )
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
