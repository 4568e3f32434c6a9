"""A time step that was changed in mid-run, in data whose times are counted from step numbers."""

from dataclasses import replace

import numpy as np

from icheck._diagnosis import wording
from icheck._diagnosis.finding import Finding
from icheck._methods.replay.hidden_errors import MISS_DOUBT
from icheck._methods.replay.probe import Probe, SpentError
from icheck._methods.replay.replayed import Replayed
from icheck._methods.replay.scheme_fit import SchemeFit
from icheck._methods.replay.session import ReplaySession
from icheck._physics.faults import clock_since

_ROUND_RATIOS = (2.0, 4.0, 5.0, 10.0, 2.5, 8.0, 3.0, 20.0, 1.25, 1.5, 16.0, 100.0)
_MET = 1e-3  # of the miss with the stated step, at most, may be left


def first_missed(replayed: Replayed) -> int | None:
    """The first gap that the replay clearly misses, if it meets all before."""
    missed = replayed.misses > max(100 * MISS_DOUBT * replayed.noises[0], 100 * replayed.misses[0])
    return int(replayed.rows[missed][0]) if missed.any() else None


def changed_step(session: ReplaySession, found: SchemeFit, row: int) -> Finding | None:
    """The twin lands up to this gap. Sparse dumps cannot point to the ratio, so round ones are tried."""
    gaps = session.dumps.gaps(np.intersect1d([row], session.dumps.rows), exact_times=True)
    if not len(gaps):
        return None
    probe, since = Probe(session.problem, gaps, session.budget / 10), float(gaps.times[0, 0])
    try:
        with np.errstate(all="ignore"):
            stated = probe.trial(found.hypothesis).miss
            for ratio in (each**sign for each in _ROUND_RATIOS for sign in (-1, 1)):
                deviation = clock_since(since).deviation(ratio - 1)
                if (miss := probe.trial(replace(found.hypothesis, deviation=deviation)).miss) < _MET * stated:
                    evidence = f"with that, a replay misses the next dump by {miss:.1e}, not {stated:.1e}"
                    return wording.changed_step(since, ratio, miss / stated * abs(ratio - 1), evidence)
    except SpentError:
        pass
    return None
