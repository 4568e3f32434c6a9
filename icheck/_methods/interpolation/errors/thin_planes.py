"""The errors that come from a plane's being much thinner, or colder, than another."""

import numpy as np

from icheck._arrays import Floats
from icheck._factors import FACTORS
from icheck._methods.interpolation.laws.figures import Figures


def leak_error(figures: Figures) -> Floats:
    """(4 + L, F): what the small relative errors of the widest plane come to, if they leak into a thin one.

    Rounding mixes the planes where coordinates were turned, and so does the physics that we leave out.
    """
    scales, size = figures.planes.scales, len(figures.stretch.system.axes)
    sizes = scales.of_cloud.reshape(2, size, -1)
    wide = scales.has_width if scales.has_width.any() else slice(None)
    share = figures.rounding + figures.stretch.series.neglected.max()
    return figures.band(0.0, share * (sizes[:, wide].max(axis=1, keepdims=True) / sizes).max(axis=0))


def unchecked_axes(figures: Figures) -> list[int]:
    """Those whose forces no law of their own checks, since a table lacks their share of the pair virial."""
    stretch, planes, size = figures.stretch, figures.planes, len(figures.stretch.system.axes)
    checked = {law.coordinates for law in planes.laws}
    wide = np.flatnonzero(planes.scales.has_width).tolist() if stretch.series.layout.has_planes else []
    return [axis for axis in wide if (axis, size + axis) not in checked]


def dilution(figures: Figures) -> float:
    """How many times the invariants' score an unchecked plane's error can be, as it enters the score.

    The invariants see that plane only by its share of the energy.
    """
    speeds = figures.planes.scales.of_cloud[len(figures.stretch.system.axes) :, -1]
    slowest = speeds[unchecked_axes(figures)].min(initial=np.inf)
    return float(FACTORS.verdict.plane_weight * (speeds @ speeds) / slowest**2)
