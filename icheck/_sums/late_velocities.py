"""Bring particles' velocities that were stored late to the time of their positions."""

import numpy as np

from icheck._arrays import Floats
from icheck._dynamics.dynamics import Dynamics
from icheck._input.records import Frame


def missing_kick(
    dynamics: Dynamics,
    lag: float,
    frame: Frame,
    x: Floats,
    v: Floats,
    properties: Floats,
) -> Floats:
    """(N, D): the lag times the acceleration, which is exactly what a leapfrog code's velocities lack.

    `x` and `v` are the frame's along the judged axes; `properties` are (4, N).
    """
    # Just before the frame, so that on a hard edge it is the field which the lag has seen.
    before = frame.time - 1e-6 * lag
    pair = np.zeros_like(x)
    if law := dynamics.pair:
        inertia, forces = properties[0] * properties[2], law.forces(x, properties)
        pair = law.constant * frame.pair_scale * forces / np.where(inertia, inertia, 1.0)[:, None]

    def kick(velocities: Floats) -> Floats:
        return lag * (pair + dynamics.acceleration(before, x, velocities, properties))

    return kick(v + kick(v) / 2)
