"""What a replay's misses say of the run's own error, which it had between the dumps and nobody saw."""

import numpy as np

from icheck._arrays import Floats
from icheck._replay.paths import Passage

# How many times the misses' score the true one can be: with short gaps, and with those in which the error swings.
HIDING, STROBOSCOPIC_HIDING = 3.0, 25.0
PLANE_HIDING = 2.0  # the same for a plane's difference over a whole gap
SHOWN = 3.0  # how many times the true score that of the misses can be
OFFSET = 3.0  # times the misses' score: the most that they take away from that of a hypothesis
MISS_DOUBT = 3.0  # times what the digits, and all else that is known only roughly, can cause
STEADY_GROWTH = 1.0  # of a small error in an exact step: what the passage over a gap already makes up for


def hiding(gaps: Floats, pace: float) -> float:
    """For these lengths of the gaps. An exact step is `pace` long, which is about a radian of the fastest motion."""
    return HIDING + STROBOSCOPIC_HIDING * min(float(gaps.max()) / pace / np.pi, 1.0) ** 2


def trust_in(passage: Passage, pace: float) -> Floats:
    """(G,): the share of each miss that is neither the digits' nor blown up by chaos or a close encounter."""
    beyond = np.maximum(1 - MISS_DOUBT * passage.noises / (passage.misses + np.finfo(float).tiny), 0.0)
    return np.asarray(
        beyond / np.maximum(passage.growths / (2 + STEADY_GROWTH * passage.gaps.lengths / pace), 1.0)
    )
