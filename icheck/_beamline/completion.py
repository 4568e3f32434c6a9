"""Fit the moments that a file lacks: those values that leave the least of all the laws."""

import numpy as np

from icheck._arrays import Bools, Floats
from icheck._beamline import moments

_PRIORS = (1e-9, 1e-7, 1e-5, 1e-4, 1e-3, 1e-2)  # what a correlation of 1 costs, as a residual
_MOST_CORRELATION = 1.5


def corrections(
    states: Floats,
    unknown: Bools,
    misses: Floats,
    matrices: Floats,
    sizes: Floats,
    weights: Floats,
    least: float,
) -> Floats:
    """(R, 27): what to add to the `unknown` entries of `states`.

    Args:
        misses: (I, 27): each row less what the row before leads to, through `matrices`.
        weights: (I, 21, 21), on the misses of the moments over their sizes.
        least: The smallest prior to try. A fit that needs impossible correlations is done again with a larger one.
    """
    result = np.zeros_like(states)
    entries = np.flatnonzero(unknown[:, moments.MOMENTS].any(axis=0)) + moments.MOMENTS.start
    if not len(entries):
        return result
    scales = moments.products(sizes)
    free = scales[:, entries] * unknown[:, entries]
    units = np.eye(moments.SIZE)[entries]
    early = -moments.carried(matrices[:, None], units) * free[:-1, :, None]
    system = np.concatenate([early, units * free[1:, :, None], -misses[:, None]], axis=1) / scales[1:, None]
    system = weights @ np.nan_to_num(system[..., moments.MOMENTS], posinf=0.0, neginf=0.0).transpose(0, 2, 1)
    present = np.where(unknown[:, entries], states[:, entries] / scales[:, entries], 0.0)
    for prior in (each for each in _PRIORS if each >= least):
        solution = _least_squares(
            system, present, prior / np.sqrt(len(states)), np.asarray(unknown[:, entries].any(axis=1))
        )
        if np.abs(present + solution).max() <= _MOST_CORRELATION:
            break
    result[:, entries] = solution * free
    return result


def _least_squares(system: Floats, present: Floats, prior: float, is_open: Bools) -> Floats:
    """Each interval ties only its two rows, so the rows are eliminated one by one and then recovered backward."""
    rows, size = present.shape
    height = system.shape[1]
    priors = (
        np.concatenate([np.broadcast_to(np.eye(size), (rows, size, size)), -present[..., None]], axis=2)
        * prior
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
