"""Faults that are known by the pattern of the residuals, and not by a fit: jumps, a step's error, and noise."""

import numpy as np

from icheck._arrays import Bools, Floats
from icheck._diagnosis.candidates import RINGING
from icheck._diagnosis.residuals import Family, Scaling
from icheck._factors import FACTORS
from icheck._methods.interpolation.laws.sources import Contribution
from icheck._methods.interpolation.scoring import Interpolated
from icheck._numerics.fitting import lower_median

# White noise changes its sign in half the intervals: over 50 or more, to within 1.4 standard deviations or better.
_FEWEST_FOR_NOISE, _SIGN_CHANGES = 50, (0.4, 0.6)
_WIDESPREAD = (
    0.3  # the median size over the standard deviation: it is 0.67 for noise, and near 0 for a few spikes
)


def outliers(misses: Floats, allowed: Bools) -> Bools:
    """Which of the `allowed` intervals or gaps are missed far more than the typical one. None, if many are."""
    factors = FACTORS.diagnosis
    found = allowed & (
        misses > max(factors.jump_over_typical * lower_median(misses), factors.exact * misses.max())
    )
    return np.asarray(found & (found.sum() <= max(1, factors.most_jumps * len(misses))))


def find_jumps(stretch: Interpolated, scaling: Scaling) -> list[tuple[float, float]]:
    """The intervals (start, end) in which the state jumps, if those explain the score."""
    figures, time = stretch.figures, stretch.stored.series.time
    misses = np.abs(figures.intervals.residuals * scaling.weights).max(axis=0)
    padded = np.pad(misses, 2)  # two away, since one bad dump spoils the intervals on both its sides
    alone = misses > FACTORS.diagnosis.jump_over_neighbours * np.maximum(padded[:-4], padded[4:])
    alone &= misses * 2 > np.maximum(padded[1:-3], padded[3:-1])  # not the ringing beside a jump
    if not len(jumps := np.flatnonzero(outliers(misses, alone))):
        return []
    kept = np.ones(len(misses))
    kept[np.clip(jumps[:, None] + np.arange(-RINGING, RINGING + 1), 0, len(misses) - 1)] = 0.0
    by_law = kept * figures.intervals.residuals * (scaling.weights > 0)
    without = np.abs(
        figures.accumulate(kept * figures.intervals.increments[Contribution.DEFECT], by_law)
    ).max()
    if without > FACTORS.diagnosis.explains * stretch.score:
        return []
    return [(float(time[jump]), float(time[jump + 1])) for jump in jumps]


def breaks_kinematics(residuals: Floats, scaling: Scaling) -> bool:
    """Whether the kinematic laws fail along with the others, by the scaled `residuals`.

    They hold whatever the forces are, so a wrong force cannot break them, while a finite step always does.
    """
    misses = scaling.by_family(residuals)
    return bool(misses[Family.KINEMATIC] >= FACTORS.diagnosis.kinematic_share * misses.max())


def is_noise(residuals: Floats, scaling: Scaling) -> bool:
    """Whether the energy residuals are random, as under a thermostat. An integrator's error is smooth."""
    energy = scaling.worst(residuals, Family.ENERGY)
    energy = energy - np.median(energy)
    is_white = _SIGN_CHANGES[0] < np.mean(energy[:-1] * energy[1:] < 0) < _SIGN_CHANGES[1]
    is_widespread = np.median(np.abs(energy)) > _WIDESPREAD * energy.std()
    return bool(len(energy) >= _FEWEST_FOR_NOISE and is_white and is_widespread)
