"""Error control: split each panel until its estimated error is within the tolerance."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from icheck._arrays import EPSILON, Floats, Ints

MAX_PANELS = 100_000
_MAX_ROUNDS = 60
_MAX_PARTS = 8
_PANELS_PER_CHECK = 8


class UnresolvedError(Exception):
    """The coefficients change too fast, or the solution grows too much, to follow between these dumps."""


@dataclass(frozen=True)
class Panels:
    """Accepted panels in rising order; each array of `results` has a row for each."""

    left: Floats
    right: Floats
    results: list[Floats]


def refine(
    mesh: Floats,
    attempt: Callable[[Floats, Floats], tuple[Floats, list[Floats]]],
    tolerance: float,
    order: int,
) -> Panels:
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
            return Panels(left, right, results)
        accepted.append([part[good] for part in (left, right, *results)])
        if good.all():
            parts = [np.concatenate(rounds) for rounds in zip(*accepted, strict=True)]
            rising = np.argsort(parts[0])
            left, right, *results = (part[rising] for part in parts)
            return Panels(left, right, results)
        counts = np.clip(np.ceil(1.1 * excess[~good] ** (1 / order)), 2, _MAX_PARTS).astype(int)
        left, right = _split(left[~good], right[~good], counts)
        total += len(left) - len(counts)
    raise UnresolvedError


def spot_check(
    count: int, errors: Callable[[Ints], Floats], unevenness: Callable[[], Floats], tolerance: float
) -> tuple[Floats, Floats]:
    """The errors of `count` panels, and for how many panels each stands. Both are 0 for one that is passed over.

    `errors(panels)` is costly. `unevenness()` is a cheap measure for all panels, which rises with the error.
    The first few panels stand for all that are no more uneven, if those few meet the tolerance.
    """
    few, uneven, result = -(-count // _PANELS_PER_CHECK), unevenness(), np.zeros(count)
    passed_over = (uneven <= uneven[:few].max()) & (np.arange(count) >= few)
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
    """(P,): the size of `difference` against that of the propagators `ends`, both (P, ..., n, n).

    What the round-off of the times alone explains is taken off: no splitting would remove it.
    """
    weights = np.broadcast_to(units, ends.shape[1:]).ravel()

    def norm(matrices: Floats) -> Floats:
        return np.asarray(np.einsum("pe,e->p", np.abs(matrices).reshape(len(left), -1), weights))

    jitter = EPSILON * np.abs(right) / np.maximum(right - left, np.finfo(float).tiny)
    noise = np.minimum(jitter, 1.0) * norm(ends - np.eye(ends.shape[-1]))
    return np.asarray(np.maximum(norm(difference) - noise, 0.0) / norm(ends))
