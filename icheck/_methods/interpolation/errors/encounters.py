"""How much of the curves a close encounter between two dumps can account for.

The dumps see only the tails of its 1/r spike, whose area grows with the logarithm of its height. That can
fake a deviation, but would cancel a true one only by a fluke. Apart from that, the run's own error peaks there.
"""

import numpy as np

from icheck._arrays import Floats
from icheck._methods.interpolation.laws.figures import PARTS, Figures
from icheck._methods.interpolation.laws.laws import Laws
from icheck._methods.interpolation.laws.rates import FieldRates, PairRates
from icheck._methods.interpolation.laws.sources import Contribution
from icheck._methods.interpolation.stretch import Stretch
from icheck._numerics.blocks import by_columns

ENCOUNTER_SAFETY, END_SAFETY = 30.0, 10.0
_POINTS = 5  # of the polynomial that each dump is set against
_OUTER = 3  # dumps that are suspects; as many more show what is usual
_ROWS = 2 * _OUTER + _POINTS
OUTLIER = 3.0
PASSING = 6.0  # the most that a peak adds, in times what the dumps show


def encounter_errors(figures: Figures, derived: Floats | None) -> tuple[Floats | float, Floats | float]:
    """How much larger the curves can have been in an encounter, and how much of them one can fake.

    `derived` is the band for pair sums that come from a derivative, which an encounter spoils at the dumps too.
    """
    stretch, law = figures.stretch, figures.stretch.system.pair
    if not (stretch.summed_terms or (law and not law.logarithmic)):
        return 0.0, 0.0
    sharpness = 1.0
    if law and law.softening and not any(any(term.force) for term in stretch.summed_terms):
        # No spike is shorter than the time that two particles take to pass within the softening length.
        speed = np.sqrt(2 * (stretch.series.sums.centred.vv.sum(axis=0) / stretch.series.total_mass).max())
        sharpness = min(speed * np.diff(stretch.series.time).max() / law.softening / ENCOUNTER_SAFETY, 1.0)
    within = figures.curves(Contribution.ENCOUNTERS, in_quadrature=True)
    spikes = figures.by_law(_end_spikes(stretch))
    band = by_columns(
        lambda within, spikes: ENCOUNTER_SAFETY * within + END_SAFETY * spikes, within, spikes, out=within
    )
    higher = _passing(figures, band) if law and not law.softening else 0.0
    if derived is not None:
        rough = figures.curves(Contribution.ROUGHNESS, in_quadrature=True)
        band += ENCOUNTER_SAFETY * (rough + np.maximum.accumulate(derived, axis=1))
    # An encounter turns the particles in every plane, whichever one the dumps happen to show it in.
    of_planes = np.maximum.accumulate(band[PARTS["planes"]].max(axis=0, initial=0.0))
    band[PARTS["planes"]] = of_planes
    return higher, np.multiply(band, sharpness, out=band)


def _passing(figures: Figures, band: Floats) -> Floats:
    """(F,): the peak of a symplectic step's error, which rises in every curve and mostly goes again.

    It is a multiple of the error that the dumps show. That multiple follows the encounter's band over the
    squared interval, in crossing times, whatever the dump rate is.
    """
    interval = np.diff(figures.planes.scales.crossings).mean() + np.finfo(float).tiny
    severity = np.minimum(np.maximum.accumulate(band.max(axis=0)) / interval / interval, 1.0)
    return np.asarray(PASSING * severity**2 * figures.largest)


def _end_spikes(stretch: Stretch) -> Floats:
    """(3 + L, I): what a spike within a few dumps of the start or the end can add to each law.

    The highest difference of a one-sided stencil gives its outer points almost no weight, and orbits are
    often started at their pericentre.
    """
    laws = Laws(stretch)
    increments = np.zeros((len(laws), len(stretch.series) - 1))
    for end, rows in (
        ((0, slice(_ROWS)), (-1, slice(-1, -_ROWS - 1, -1))) if len(stretch.series) >= _ROWS else ()
    ):
        time, sums = stretch.series.time[rows], stretch.series[rows].sums
        if len(stretch.system.edges(np.sort(time))):
            continue  # their corners would pass for spikes
        fields = stretch.fields(np.full(_ROWS, time[0]))
        rates = laws.rates(FieldRates(sums, fields), PairRates(sums, fields))
        increments[:, end] = abs(time[1] - time[0]) / 2 * _spike(time, rates)
        # At the very pericentre the power is zero, and only the potential shows it.
        increments[0, end] += _spike(time, fields.strengths * sums.potential).sum()
    return increments


def _spike(time: Floats, values: Floats) -> Floats:
    """(Q,): by how much more the first of `values` (Q, F) miss the curve of the next ones than later ones do."""
    misses = []
    for first in range(2 * _OUTER):
        rows = slice(first + 1, first + 1 + _POINTS)
        places = (time[rows] - time[first]) / (time[rows][-1] - time[first])
        weights = [np.prod([other / (other - own) for other in places if other != own]) for own in places]
        misses.append(np.abs(values[:, first] - values[:, rows] @ weights))
    return np.asarray(
        np.maximum(np.max(misses[:_OUTER], axis=0) - OUTLIER * np.max(misses[_OUTER:], axis=0), 0)
    )
