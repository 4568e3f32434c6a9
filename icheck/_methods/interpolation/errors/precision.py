"""The error from the digits that the file was written with."""

import numpy as np

from icheck._arrays import Floats
from icheck._factors import FACTORS
from icheck._methods.interpolation.between.interpolant import over_interpolants
from icheck._methods.interpolation.laws.figures import PARTS, Figures
from icheck._methods.interpolation.laws.laws import TRACE_LAWS
from icheck._methods.interpolation.laws.sources import Contribution
from icheck._numerics.pieces import running_max


def _averaging(figures: Figures) -> float:
    """The relative error of the sums, over that of the stored numbers.

    A square doubles the error of a particle's coordinate, and N of them average it down by √N. A table has the sums.
    """
    series = figures.stretch.series
    return 1.0 if series.layout.from_table else float(2 / np.sqrt(series.count[0]))


def precision_error(figures: Figures) -> Floats:
    """(4 + L, F): from the rounding of the coordinates, the times, and the masses and charges."""
    stretch, invariants, planes = figures.stretch, figures.invariants, figures.planes
    series = stretch.series
    noise, size = figures.rounding * _averaging(figures), len(stretch.system.axes)
    of_times = series.time_error * np.abs(figures.intervals.rates)
    of_invariants = invariants.from_errors_at_dumps(noise * stretch.sizes + of_times[:TRACE_LAWS])

    # A plane's digits are spent on its distance from the origin. Errors as wide as the plane do not average out.
    blur = (planes.scales.resolution / planes.scales.of_cloud).reshape(2, size, -1).sum(axis=0)
    relative = blur * (_averaging(figures) + blur)
    if series.layout.constants_from_file:  # a force goes as the product or the ratio of two of them
        scales = np.abs(invariants.curves(Contribution.PAIR_SCALE))
        scales += np.abs(invariants.curves(Contribution.EXTERNAL_SCALE)) * bool(stretch.system.field_terms)
        of_invariants += 2 * figures.rounding * scales
        relative += 2 * figures.rounding
    band = figures.band(of_invariants, relative)
    # A plane's window has a rounded time at both its ends.
    band[PARTS["planes"]] = running_max(band[PARTS["planes"]] + 2 * of_times[TRACE_LAWS:] * planes.weights)

    # Short numbers may be exact and not rounded. Rounding errors would show in the curves as noise.
    families = figures.families
    shown = np.array([[figures.tops[families == own].max()] for own in families])
    return np.asarray(np.minimum(band, FACTORS.interpolation.noise_over_score * shown, out=band))


def amplified_rounding(figures: Figures) -> float:
    """The relative error that the rounding can grow to from one dump to the next, if the map is unstable."""
    stretch = figures.stretch
    steps = np.concatenate(over_interpolants(stretch, lambda interpolant: interpolant.steps), axis=-1)
    gains = np.abs(np.linalg.eigvals(np.nan_to_num(np.moveaxis(steps, (0, 1), (-2, -1)))))
    spread = (gains.max(axis=-1) / gains.min(axis=-1)).max()
    return float((figures.rounding + stretch.ode_tolerance) * spread**2)  # squared, for second moments
