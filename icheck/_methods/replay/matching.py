"""Which particle is which, in dumps without ids."""

from dataclasses import replace

import numpy as np

from icheck._arrays import Bools, Floats, Ints
from icheck._factors import FACTORS
from icheck._methods.replay.gaps import Bodies, Gaps

# Limits on work.
_CLOSE = 1e-3  # of a plane's size: if no particle misses by more, the file's order is right
_MOST_IN_DOUBT = 2000  # particles, for an assignment whose cost grows as their cube


def matched(gaps: Gaps, reached: Floats, bodies: Bodies) -> tuple[Gaps, Bools]:
    """The gaps with their last states put in the order of the `reached` ones; and in which gaps that order is sure."""
    is_sure = np.ones(len(gaps), dtype=bool)
    if bodies.by_id:
        return gaps, is_sure
    kinds = np.cumsum(np.append(0, np.diff(bodies.properties, axis=1).any(axis=0)))
    far = (np.abs(reached - gaps.last) / gaps.units).max(axis=(1, 2, 3), initial=0.0) > _CLOSE
    if kinds[-1] == len(bodies) - 1 or not far.any():
        return gaps, is_sure
    last = gaps.last.copy()
    for gap in np.flatnonzero(far):
        ours, theirs = (
            np.column_stack([*(state[gap] / gaps.units[gap]), 1e6 * kinds]) for state in (reached, gaps.last)
        )
        order, fits, is_best = _order(ours, theirs)
        # If even the best order misses, a particle is wrong, whichever it is. But a sample may be of others.
        is_sure[gap] = fits or (is_best and bodies.share == 1)
        last[gap] = last[gap][:, order]
    return replace(
        gaps, last=last, is_shuffled=(last != gaps.last).any(axis=(1, 2, 3)) | gaps.is_shuffled
    ), is_sure


def _order(ours: Floats, theirs: Floats) -> tuple[Ints, bool, bool]:
    """Match replayed particles (N, K) to dumped ones. A match is good if it is twice as near as the next one.

    Gives the order, whether most matches in it are good, and whether no other order would miss less.
    The file's own order holds if most of its matches are good, unless another fits clearly better.
    """
    from scipy.optimize import linear_sum_assignment
    from scipy.spatial import KDTree
    from scipy.spatial.distance import cdist

    order = np.arange(len(ours))
    if not np.isfinite(ours).all():
        return order, False, False
    apart, nearest = map(np.asarray, KDTree(theirs).query(ours, 2))
    doubtful = np.flatnonzero(nearest[:, 0] != order)
    found, is_best = order.copy(), True
    if len(np.unique(nearest[:, 0])) == len(order):
        found = nearest[:, 0]
    elif is_best := len(doubtful) <= _MOST_IN_DOUBT:
        found[doubtful] = doubtful[linear_sum_assignment(cdist(ours[doubtful], theirs[doubtful]))[1]]
    before, after = (np.linalg.norm(ours - theirs[each], axis=1) for each in (order, found))
    holds, fits = (bool(np.mean(misses < apart[:, 1] / 2) > 0.5) for misses in (before, after))
    if holds and not after[doubtful].sum() < FACTORS.replay.reordering_gain * before[doubtful].sum():
        return order, True, is_best
    return found, fits, is_best
