"""How much of the curves a close encounter between two dumps can account for.

The dumps see only the tails of its 1/r spike, whose area grows with the logarithm of its height. That can
fake a deviation, but would cancel a true one only by a fluke. Apart from that, the run's own error peaks there.
"""

import numpy as np

from icheck._arrays import Floats
from icheck._factors import FACTORS
from icheck._methods.interpolation.laws.figures import PARTS, Figures
from icheck._methods.interpolation.laws.laws import Laws
from icheck._methods.interpolation.laws.rates import FieldRates, PairRates
from icheck._methods.interpolation.laws.sources import Contribution
from icheck._methods.interpolation.stretch import Stretch
from icheck._numerics.pieces import running_max


def encounter_errors(figures: Figures, derived: Floats | None) -> tuple[Floats | float, Floats | float]:
    """How much larger the curves can have been in an encounter, and how much of them one can fake.

    `derived` is the band for pair sums that come from a derivative, which an encounter spoils at the dumps too.
    """
    stretch, law = figures.stretch, figures.stretch.system.pair
    if not (stretch.summed_terms or (law and law.has_spikes)):
        return 0.0, 0.0
    factors, sharpness = FACTORS.interpolation, 1.0
    if law and law.softening and not any(any(term.force) for term in stretch.summed_terms):
        # No spike is shorter than the time that two particles take to pass within the softening length.
        speed = np.sqrt(2 * (stretch.series.sums.centred.vv.sum(axis=0) / stretch.series.total_mass).max())
        passages = speed * np.diff(stretch.series.time).max() / law.softening  # in the longest interval
        sharpness = min(passages / factors.encounter_safety, 1.0)
    band = figures.curves(Contribution.ENCOUNTERS, in_quadrature=True)
    band *= factors.encounter_safety
    spikes = factors.end_spike_safety * _end_spikes(stretch)
    band += figures.accumulate(
        spikes[[0, 1, 2, 0]], spikes, in_quadrature=True
    )  # the fourth curve is K's too
    higher = _peak_of_step_error(figures, band) if law and not law.softening else 0.0
    if derived is not None:
        rough = figures.curves(Contribution.ROUGHNESS, in_quadrature=True)
        band += factors.encounter_safety * (rough + running_max(derived))
    # An encounter turns the particles in every plane, whichever one the dumps happen to show it in.
    band[PARTS["planes"]] = running_max(band[PARTS["planes"]].max(axis=0, initial=0.0))
    return higher, np.multiply(band, sharpness, out=band)


def _peak_of_step_error(figures: Figures, band: Floats) -> Floats:
    """(F,): the peak of a symplectic step's error, which rises in every curve in an encounter and mostly goes.

    It is a multiple of the error that the dumps show. Whatever the rate of dumps, that multiple follows the encounter's
    `band` over the square of the interval, measured in crossing times.
    """
    interval = np.diff(figures.planes.scales.crossings).mean() + np.finfo(float).tiny
    severity = np.minimum(running_max(band.max(axis=0)) / interval / interval, 1.0)
    return np.asarray(FACTORS.interpolation.encounter_peak * severity**2 * figures.largest)


def _end_spikes(stretch: Stretch) -> Floats:
    """(3 + L, I): what a spike within a few dumps of the start or the end can add to each law.

    The highest difference of a one-sided stencil gives its outer points almost no weight, and orbits are
    often started at their pericentre.
    """
    laws = Laws(stretch)
    increments = np.zeros((len(laws), len(stretch.series) - 1))
    count = 2 * FACTORS.interpolation.end_suspects + FACTORS.interpolation.fewest_points
    if len(stretch.series) < count:
        return increments
    for end, rows in ((0, slice(count)), (-1, slice(-1, -count - 1, -1))):
        time, sums = stretch.series.time[rows], stretch.series[rows].sums
        if len(stretch.system.edges(np.sort(time))):
            continue  # their corners would pass for spikes
        fields = stretch.fields(np.full(count, time[0]))
        rates = laws.rates(FieldRates(sums, fields), PairRates(sums, fields))
        increments[:, end] = abs(time[1] - time[0]) / 2 * _spike(time, rates)
        # At the very pericentre the power is zero, and only the potential shows it.
        increments[0, end] += _spike(time, fields.strengths * sums.potential).sum()
    return increments


def _spike(time: Floats, values: Floats) -> Floats:
    """(Q,): by how much the first few of `values` (Q, F) stand out.

    Each dump is set against the polynomial through the next ones. As many later dumps show what miss is usual.
    """
    factors = FACTORS.interpolation
    firsts = np.arange(2 * factors.end_suspects)
    rows = firsts[:, None] + 1 + np.arange(factors.fewest_points)
    places = time[rows] - time[firsts, None]
    is_other = ~np.eye(factors.fewest_points, dtype=bool)
    apart = np.where(is_other, places[:, None] - places[..., None], 1.0)
    weights = np.prod(places[:, None] / apart, axis=2, where=is_other)  # Lagrange's, for the place 0
    suspect, usual = np.split(np.abs(values[:, firsts] - (values[:, rows] * weights).sum(axis=2)), 2, axis=1)
    excess = suspect - factors.end_outlier * usual.max(axis=1, keepdims=True, initial=0.0)
    return np.asarray(excess.max(axis=1, initial=0.0))
