"""Which particle is which, in dumps without ids."""

from dataclasses import replace

import numpy as np

from icheck._arrays import Bools, Floats, Ints
from icheck._methods.replay.gaps import Bodies, Gaps

_CLOSE = 1e-3  # of a plane's size: no two particles are mixed up by less
_CLEARLY_BETTER = 0.1
_MOST_IN_DOUBT = 2000


def matched(gaps: Gaps, reached: Floats, bodies: Bodies) -> tuple[Gaps, Bools]:
    """The gaps with their last states in the order of the replayed ones, and where their misses can be trusted."""
    borne_out = np.ones(len(gaps), dtype=bool)
    if bodies.by_id:
        return gaps, borne_out
    kinds = np.cumsum(np.append(0, np.diff(bodies.properties, axis=1).any(axis=0)))
    far = (np.abs(reached - gaps.last) / gaps.units).max(axis=(1, 2, 3), initial=0.0) > _CLOSE
    if kinds[-1] == len(bodies) - 1 or not far.any():
        return gaps, borne_out
    last = gaps.last.copy()
    for gap in np.flatnonzero(far):
        ours, theirs = (
            np.column_stack([*(state[gap] / gaps.units[gap]), 1e6 * kinds]) for state in (reached, gaps.last)
        )
        order, fits, is_best = _order(ours, theirs)
        # If even the best order misses, a particle is wrong, whichever it is. But a sample may be of others.
        borne_out[gap] = fits or (is_best and bodies.share == 1)
        last[gap] = last[gap][:, order]
    return replace(
        gaps, last=last, is_shuffled=(last != gaps.last).any(axis=(1, 2, 3)) | gaps.is_shuffled
    ), borne_out


def _order(ours: Floats, theirs: Floats) -> tuple[Ints, bool, bool]:
    """The order; whether most particles find their match in it; and whether no other would miss less.

    The file's order holds where most do, unless another fits clearly better.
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
    if holds and not after[doubtful].sum() < _CLEARLY_BETTER * before[doubtful].sum():
        return order, True, is_best
    return found, fits, is_best
