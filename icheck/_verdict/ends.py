"""A spike in the forces within a few dumps of a run's start or end.

The highest difference of a one-sided stencil gives its outer points almost no weight, so the usual
estimates miss this. Orbits are often started at their pericentre.
"""

import numpy as np

from icheck._arrays import Floats
from icheck._between.fields import fields_at
from icheck._between.interpolant import Run

_POINTS = 5  # of the polynomial that each dump is set against
_OUTER, _INNER = 3, 3  # dumps that are suspects, and dumps that show what is usual
_ROWS = _OUTER + _INNER + _POINTS
_OUTLIER = 3.0


def end_spikes(run: Run) -> Floats:
    """(I, 4): increments, as `Invariants.accumulate` takes them, of the size that such spikes can cause."""
    increments = np.zeros((len(run.series) - 1, 4))
    if len(run.series) < _ROWS:
        return increments
    axes = len(run.physics.axes)
    for end, rows in ((0, slice(_ROWS)), (-1, slice(-1, -_ROWS - 1, -1))):
        part = run.series[rows]
        if len(run.physics.edges(np.sort(part.time))):
            continue  # their corners would pass for spikes
        strengths = np.abs(fields_at(run.physics, part.layout, part.time[:1]).strengths[:, 0])
        value, power, virial = (
            _spike(part.time, sums.sum(axis=2)) @ strengths
            for sums in np.split(part.terms, [1, 1 + axes], axis=2)
        )
        virial += _spike(part.time, part.pair[:, 1:2])[0]
        half = abs(part.time[1] - part.time[0]) / 2
        work = (
            value + half * power
        )  # at the very pericentre the power is zero, and only the potential shows it
        increments[end] = work, half * virial, 0.0, work
    return increments


def _spike(time: Floats, values: Floats) -> Floats:
    """(Q,): by how much more the first of `values` (F, Q) miss the curve of the next ones than later ones do."""
    misses = []
    for first in range(_OUTER + _INNER):
        rows = slice(first + 1, first + 1 + _POINTS)
        places = (time[rows] - time[first]) / (time[rows][-1] - time[first])
        weights = [np.prod([other / (other - own) for other in places if other != own]) for own in places]
        misses.append(np.abs(values[first] - np.array(weights) @ values[rows]))
    return np.asarray(
        np.maximum(np.max(misses[:_OUTER], axis=0) - _OUTLIER * np.max(misses[_OUTER:], axis=0), 0)
    )
