"""Error control: split each panel until its estimated error is within the tolerance."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from icheck._arrays import EPSILON, Floats, Ints
from icheck._numerics.jit import kernel
from icheck._numerics.lanes import read, write
from icheck._numerics.simd import WIDTH, broadcast, if_less, magnitude

MAX_PANELS = 100_000
AMPLE = 100.0  # times within the tolerance: the rule of lower order is then as good as the other
_MAX_ROUNDS = 60
_MAX_PARTS = 8
_PANELS_PER_CHECK, _MOST_CHECKS = 8, 500
_TINY = float(np.finfo(float).tiny)


class UnresolvedError(Exception):
    """The coefficients change too fast, or the solution grows too much, to follow between these dumps."""


@dataclass(frozen=True)
class Refined:
    """Accepted panels in rising order; they are the last axis of each array of `results`."""

    left: Floats
    right: Floats
    results: list[Floats]


def refine(
    mesh: Floats,
    attempt: Callable[[Floats, Floats], tuple[Floats, list[Floats]]],
    tolerance: float,
    order: int,
) -> Refined:
    """Cover the rising `mesh` with panels that never straddle its points.

    `attempt(left, right)` gives each panel's relative error, which falls as width**order, and its results.
    """
    left, right = mesh[:-1], mesh[1:]
    accepted: list[list[Floats]] = []
    total = len(left)
    for _ in range(_MAX_ROUNDS):
        if total > MAX_PANELS:
            break
        error, results = attempt(left, right)
        excess = np.nan_to_num(error / tolerance, nan=np.inf, posinf=np.inf)
        # A panel a few ulps wide cannot be split, and adds next to nothing.
        good = (excess <= 1) | ((right - left <= 64 * EPSILON * np.abs(right)) & np.isfinite(excess))
        if good.all() and not accepted:
            return Refined(left, right, results)
        accepted.append([part.compress(good, axis=-1) for part in (left, right, *results)])
        if good.all():
            parts = [np.concatenate(rounds, axis=-1) for rounds in zip(*accepted, strict=True)]
            rising = np.argsort(parts[0])
            left, right, *results = (part.take(rising, axis=-1) for part in parts)
            return Refined(left, right, results)
        counts = np.clip(np.ceil(1.1 * excess[~good] ** (1 / order)), 2, _MAX_PARTS).astype(int)
        left, right = _split(left[~good], right[~good], counts)
        total += len(left) - len(counts)
    raise UnresolvedError


def spot_check(
    errors: Callable[[Ints], Floats], unevenness: Floats, tolerance: float
) -> tuple[Floats, Floats]:
    """The errors of the panels, and for how many panels each stands. Both are 0 for one that is passed over.

    `errors(panels)` is costly. `unevenness` is a cheap measure for all panels, which rises with the error.
    The first few panels stand for all that are no more uneven, if those few meet the tolerance.
    """
    count = len(unevenness)
    few, result = min(-(-count // _PANELS_PER_CHECK), _MOST_CHECKS), np.zeros(count)
    passed_over = (unevenness <= unevenness[:few].max()) & (np.arange(count) >= few)
    result[~passed_over] = errors(np.flatnonzero(~passed_over))
    if passed_over.any() and not (result[:few] <= tolerance).all():
        result[passed_over] = errors(np.flatnonzero(passed_over))
        return result, np.ones(count)
    weights = 1.0 - passed_over
    weights[:few] += passed_over.sum() / few
    return result, weights


def _split(left: Floats, right: Floats, counts: np.ndarray) -> tuple[Floats, Floats]:
    parent = np.repeat(np.arange(len(left)), counts)
    last = np.cumsum(counts) - 1
    place = np.arange(len(parent)) - (last - counts + 1)[parent]
    starts = left[parent] + (right - left)[parent] * place / counts[parent]
    ends = np.append(starts[1:], 0.0)
    ends[last] = right
    return starts, ends


def relative_error(difference: Floats, ends: Floats, units: Floats, left: Floats, right: Floats) -> Floats:
    """(P,): the size of `difference` against that of the propagators `ends`, both (..., n, n, P).

    What the round-off of the times alone explains is taken off: no splitting would remove it.
    """
    errors, flat = np.empty(len(left)), (-1, len(left))
    left, right, difference, ends = map(np.ascontiguousarray, (left, right, difference, ends))
    _relative_error(difference.reshape(flat), ends.reshape(flat), units, left, right, errors)
    return errors


@kernel()
def _relative_error(
    difference: Floats, ends: Floats, units: Floats, left: Floats, right: Floats, errors: Floats
) -> None:
    n = len(units)
    for first in range(0, len(left), WIDTH):
        error = size = change = broadcast(0.0)
        for row in range(0, len(ends), n):
            i = row // n % n
            for j in range(n):
                end = read(ends[row + j], first)
                error += units[i, j] * magnitude(read(difference[row + j], first))
                size += units[i, j] * magnitude(end)
                change += units[i, j] * magnitude(end - (i == j))
        jitter = EPSILON * magnitude(read(right, first)) / (read(right, first) - read(left, first) + _TINY)
        error -= if_less(jitter, 1.0, jitter, 1.0) * change
        write(errors, first, if_less(error, 0.0, 0.0, error) / size)
