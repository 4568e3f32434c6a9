"""Faults that are known by their pattern, not by a fit: jumps, and an integrator's truncation error."""

import numpy as np

from icheck._arrays import Floats
from icheck._diagnosis.residuals import Family, Scaling
from icheck._methods.interpolation.laws.sources import Contribution
from icheck._methods.interpolation.scoring import Interpolated

_JUMP_OVER_TYPICAL = 20.0
_JUMP_OVER_NEIGHBOURS = 4.0
_RINGING = 4  # intervals on either side of a jump, into which the interpolation carries it
_KINEMATIC_SHARE = 0.06  # just under the least that the engine's integrators show in any system of the tests
_FEWEST_FOR_NOISE = 50


def find_jumps(stretch: Interpolated, scaling: Scaling, explains: float) -> list[tuple[float, float]]:
    """The intervals (start, end) with a jump, if at most the share `explains` of the score is left without."""
    figures = stretch.figures
    misses = np.abs(figures.intervals.residuals * scaling.weights).max(axis=0)
    padded = np.pad(misses, 2)  # two away, since one bad dump spoils the intervals on both its sides
    alone = misses > _JUMP_OVER_NEIGHBOURS * np.maximum(padded[:-4], padded[4:])
    alone &= misses * 2 > np.maximum(padded[1:-3], padded[3:-1])  # not the ringing beside a jump
    jumps = np.flatnonzero(
        alone & (misses > max(_JUMP_OVER_TYPICAL * np.median(misses), 0.01 * misses.max()))
    )
    if not 0 < len(jumps) <= max(1, len(misses) // 8):
        return []
    kept = np.ones(len(misses))
    kept[np.clip(jumps[:, None] + np.arange(-_RINGING, _RINGING + 1), 0, len(misses) - 1)] = 0.0
    by_law = kept * figures.intervals.residuals * (scaling.weights > 0)
    if (
        np.abs(figures.accumulate(kept * figures.intervals.increments[Contribution.DEFECT], by_law)).max()
        > explains * stretch.score
    ):
        return []
    time = stretch.stored.series.time
    return [(float(time[jump]), float(time[jump + 1])) for jump in jumps]


def breaks_kinematics(residuals: Floats, scaling: Scaling) -> bool:
    """Whether the kinematic laws fail along with the others, by the scaled `residuals`.

    They hold whatever the forces are, so a wrong force cannot break them, while a finite step always does.
    """
    misses = scaling.by_family(residuals)
    return bool(misses[Family.KINEMATIC] >= _KINEMATIC_SHARE * misses.max())


def is_noise(residuals: Floats, scaling: Scaling) -> bool:
    """Whether the energy residuals are random, as under a thermostat: an integrator's error is smooth."""
    energy = scaling.worst(residuals, Family.ENERGY)
    energy = energy - np.median(energy)
    turns = np.mean(energy[:-1] * energy[1:] < 0)  # a half, for noise
    widespread = np.median(np.abs(energy)) > 0.3 * energy.std()  # 0.67 for noise, far less for a few spikes
    return bool(len(energy) >= _FEWEST_FOR_NOISE and 0.4 < turns < 0.6 and widespread)
