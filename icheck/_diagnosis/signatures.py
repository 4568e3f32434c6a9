"""Faults that are known by their pattern, not by a fit: jumps, and an integrator's truncation error."""

import numpy as np

from icheck._arrays import Floats
from icheck._diagnosis.fitting import natural_sizes, spreads
from icheck._laws.intervals import Source
from icheck._verdict.assessment import Assessment

_JUMP_OVER_TYPICAL = 20.0
_JUMP_OVER_NEIGHBOURS = 4.0
_RINGING = 4  # intervals on either side of a jump, into which the interpolation carries it
_KINEMATIC_SHARE = 0.06  # just under the least that the engine's integrators show in any system of the tests
_FEWEST_FOR_NOISE = 50


def find_jumps(stretch: Assessment, explains: float) -> list[tuple[float, float]]:
    """The intervals (start, end) with a jump, if at most the share `explains` of the score is left without."""
    invariants = stretch.invariants
    misses = np.abs(invariants.intervals.residuals / natural_sizes(invariants.run)).max(axis=1)
    padded = np.pad(misses, 2)  # two away, since one bad dump spoils the intervals on both its sides
    alone = misses > _JUMP_OVER_NEIGHBOURS * np.maximum(padded[:-4], padded[4:])
    alone &= misses * 2 > np.maximum(padded[1:-3], padded[3:-1])  # not the ringing beside a jump
    jumps = np.flatnonzero(
        alone & (misses > max(_JUMP_OVER_TYPICAL * np.median(misses), 0.01 * misses.max()))
    )
    if not 0 < len(jumps) <= max(1, len(misses) // 8):
        return []
    defects = invariants.intervals.increments[Source.DEFECT].copy()
    defects[np.clip(jumps[:, None] + np.arange(-_RINGING, _RINGING + 1), 0, len(defects) - 1)] = 0.0
    if np.abs(invariants.accumulate(defects)).max() > explains * stretch.score:
        return []
    time = invariants.run.series.time
    return [(float(time[jump]), float(time[jump + 1])) for jump in jumps]


def breaks_kinematics(residuals: Floats) -> bool:
    """Whether the kinematic law fails along with the others, by `residuals` (I, 3) over their natural sizes.

    It holds whatever the forces are, so a wrong force cannot break it, while a finite step always does.
    """
    misses = spreads(residuals)
    return bool(misses[2] >= _KINEMATIC_SHARE * misses.max())


def is_noise(residuals: Floats) -> bool:
    """Whether the energy residuals (I, 3) are random, as under a thermostat: an integrator's error is smooth."""
    energy = residuals[:, 0] - np.median(residuals[:, 0])
    turns = np.mean(energy[:-1] * energy[1:] < 0)  # a half, for noise
    widespread = np.median(np.abs(energy)) > 0.3 * energy.std()  # 0.67 for noise, far less for a few spikes
    return bool(len(energy) >= _FEWEST_FOR_NOISE and 0.4 < turns < 0.6 and widespread)
