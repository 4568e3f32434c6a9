"""The test for chaos, for particles that are replayed in time or along a lattice.

Replay a particle twice, the second time from a start that is nudged. Regular orbits with slightly different
frequencies drift apart in proportion to the time; chaotic ones part exponentially. What chaos adds to a particle's miss
is no error of the run.
"""

import numpy as np

from icheck._arrays import Floats


def chaos_factor(growth: Floats, regular: Floats | float) -> Floats:
    """By how much chaos has blown up each miss: at least 1, and infinite if the nudged particle was lost.

    Args:
        growth: The factor by which the nudge has grown.
        regular: The most by which regular motion would have stretched it over the same gap.
    """
    return np.asarray(np.maximum(np.nan_to_num(growth / regular, nan=np.inf, posinf=np.inf), 1.0))
