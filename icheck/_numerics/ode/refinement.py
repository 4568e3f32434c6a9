"""Error control: split each panel until its estimated error is within the tolerance."""

from collections.abc import Callable

import numpy as np

from icheck._arrays import EPSILON, Floats, Ints
from icheck._numerics.ode.gauss import identity

# These set the work and the memory. Whatever they are, an accepted panel meets the tolerance.
_MOST_PANELS, _MOST_ROUNDS, _MOST_PARTS = 100_000, 60, 8
_SPARE_PARTS = 1.1  # times the parts that should just do, so that few panels need a further round
_PANELS_PER_CHECK, _MOST_CHECKS = 8, 500

_FEW_ULPS = 64 * EPSILON  # a panel so narrow cannot be split again, and adds next to nothing
_TINY = float(np.finfo(float).tiny)


class UnresolvedError(Exception):
    """The coefficients change too fast, or the solution grows too much, to follow between these dumps."""


Results = dict[str, Floats]  # whatever is known of some panels, which are the last axis of each array


def refine(
    mesh: Floats,
    attempt: Callable[[Floats, Floats], tuple[Floats, Results]],
    tolerance: float,
    order: int,
) -> tuple[Floats, Results]:
    """Cover the rising times of `mesh` with panels that never straddle one of them.

    `attempt(left, right)` solves some panels. It gives each one's relative error, which falls as its width to the
    power `order`, and its results.

    Returns:
        The starts (P,) of the panels that were accepted, in rising order, and their results.
    """
    left, right = mesh[:-1], mesh[1:]
    accepted: list[tuple[Floats, Results]] = []
    total = len(left)
    for _ in range(_MOST_ROUNDS):
        if total > _MOST_PANELS:
            break
        error, results = attempt(left, right)
        excess = np.where(np.isnan(error), np.inf, error / tolerance)
        good = (excess <= 1) | ((right - left <= _FEW_ULPS * np.abs(right)) & np.isfinite(excess))
        if good.all() and not accepted:
            return left, results
        accepted.append((left[good], {name: each.compress(good, axis=-1) for name, each in results.items()}))
        if good.all():
            starts, rounds = zip(*accepted, strict=True)
            rising = np.argsort(left := np.concatenate(starts))
            joined = {name: np.concatenate([each[name] for each in rounds], axis=-1) for name in results}
            return left[rising], {name: each.take(rising, axis=-1) for name, each in joined.items()}
        counts = np.clip(np.ceil(_SPARE_PARTS * excess[~good] ** (1 / order)), 2, _MOST_PARTS).astype(int)
        left, right = _split(left[~good], right[~good], counts)
        total += len(left) - len(counts)
    raise UnresolvedError


def spot_check(
    errors: Callable[[Ints], Floats], unevenness: Floats, tolerance: float
) -> tuple[Floats, Floats]:
    """Estimate the errors of many similar panels from a few of them.

    The first few panels stand for all that are no more uneven, provided that those few meet the tolerance.

    Args:
        errors: Gives the errors of the panels with these indices, at some cost.
        unevenness: (P,): a cheap measure that rises with the error.

    Returns:
        The error of each panel, and for how many panels it stands. Both are 0 for one that was passed over.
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


def _split(left: Floats, right: Floats, counts: Ints) -> tuple[Floats, Floats]:
    """The ends of the parts, if each panel is cut into so many equal ones."""
    parent = np.repeat(np.arange(len(left)), counts)
    last = np.cumsum(counts) - 1
    place = np.arange(len(parent)) - (last - counts + 1)[parent]
    starts = left[parent] + (right - left)[parent] * place / counts[parent]
    ends = np.append(starts[1:], 0.0)
    ends[last] = right
    return starts, ends


def relative_error(difference: Floats, ends: Floats, units: Floats, left: Floats, right: Floats) -> Floats:
    """(P,): the size of `difference` against that of the solutions `ends`. Both are (n, n, ..., P).

    `units` are as for `collocate`. What the round-off of the times alone explains is taken off, since no splitting
    would remove it.
    """

    def size(matrices: Floats) -> Floats:
        return np.asarray(
            np.einsum("ij,ijbp->p", units, np.abs(matrices).reshape(*units.shape, -1, len(left)))
        )

    jitter = np.minimum(EPSILON * np.abs(right) / (right - left + _TINY), 1.0)
    change = ends - identity(*ends.shape[1:-1], 1)
    return np.asarray(np.maximum(size(difference) - jitter * size(change), 0.0) / size(ends))
