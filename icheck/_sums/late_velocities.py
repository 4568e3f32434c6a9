"""Bring particles' velocities that were stored late to the time of their positions."""

import numpy as np

from icheck._arrays import Floats
from icheck._input.records import Frame
from icheck._model.physics import Physics, potential_force
from icheck._numerics.pairs import pair_forces


def missing_kick(
    physics: Physics,
    lag: float,
    frame: Frame,
    x: Floats,
    v: Floats,
    properties: tuple[Floats, Floats, Floats],
) -> Floats:
    """(N, D): the lag times the acceleration, which is exactly what a leapfrog code's velocities lack.

    `x` and `v` are the frame's along the judged axes; `properties` are masses, charges and weights.
    """
    masses, charges, weights = properties
    # Just before the frame, so that on a hard edge it is the field which the lag has seen.
    before = np.asarray(frame.time - 1e-6 * lag)
    total = -np.array([drive(before) for drive in physics.focusing]) * x
    if physics.terms:
        total += potential_force(physics, float(before), x, masses, charges) / masses[:, None]
    if law := physics.pair:
        inertia = masses * weights
        strengths = inertia if law.between_masses else charges * weights
        forces = pair_forces(x, strengths, softening=law.softening, logarithmic=law.logarithmic)
        total += law.constant * frame.pair_scale * forces / np.where(inertia, inertia, 1.0)[:, None]

    def kick(velocities: Floats) -> Floats:
        acceleration = total - physics.friction(before) * velocities
        if physics.magnetic:
            turn = physics.magnetic(before) * charges / masses
            acceleration[:, 0] += turn * velocities[:, 1]
            acceleration[:, 1] -= turn * velocities[:, 0]
        return np.asarray(lag * acceleration)

    return kick(v + kick(v) / 2)
