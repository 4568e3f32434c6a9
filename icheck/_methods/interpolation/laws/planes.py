"""The plane figure: the residual of each plane's laws over one crossing time, against that plane's own sizes.

A plane is one axis with its velocity. The invariants add up all planes, so a thin plane, or any plane of a fast bunch,
hardly counts in them.
"""

from dataclasses import dataclass

import numpy as np

from icheck._arrays import Floats
from icheck._factors import FACTORS
from icheck._methods.crossings import running_totals
from icheck._methods.interpolation.laws.intervals import Intervals
from icheck._methods.interpolation.laws.laws import PlaneLaw, plane_laws
from icheck._methods.interpolation.laws.scales import Scales
from icheck._methods.interpolation.laws.window import CrossingWindow
from icheck._methods.interpolation.stretch import Stretch
from icheck._numerics.pieces import row_pieces


@dataclass(frozen=True)
class PlaneCurves:
    """A curve for each of the planes' L laws, weighted as it enters the score.

    Attributes:
        weights: (L, F): the planes' weight in the score, over the size of each law's value. It is 0 for a plane that
            is lost in the file's digits.
        windows: For each plane that is not, or pair of such planes: the places of its laws, and its crossing time. A
            pair goes by the faster of the two.
    """

    stretch: Stretch
    intervals: Intervals
    laws: list[PlaneLaw]
    scales: Scales
    weights: Floats
    windows: list[tuple[list[int], CrossingWindow]]

    @classmethod
    def of(cls, stretch: Stretch, intervals: Intervals, rounding: float) -> "PlaneCurves":
        laws, scales, size = (
            plane_laws(stretch),
            Scales.of(stretch, intervals, rounding),
            len(stretch.system.axes),
        )
        weights, places = np.zeros((len(laws), len(stretch.series))), dict[tuple[int, ...], list[int]]()
        for place, law in enumerate(laws):
            axes, sizes = law.axes(size), scales.of_cloud
            if len(law.coordinates) == 1 and scales.is_seen[axes[0]]:
                of_centroid = scales.of_centroid[law.coordinates[0]] * np.sqrt(stretch.series.total_mass)
                weights[place] = FACTORS.verdict.plane_weight / of_centroid
            elif scales.has_width[axes].all():
                first, second = law.coordinates
                mirror = sizes[second - size] * sizes[first + size] if law.angular else 0.0
                weights[place] = FACTORS.verdict.plane_weight / (sizes[first] * sizes[second] + mirror)
            if weights[place, -1] > 0:
                places.setdefault(tuple(axes), []).append(place)

        def window(axes: tuple[int, ...]) -> CrossingWindow:
            own = scales.crossings[list(axes)]
            return CrossingWindow(own[0] if len(axes) == 1 else running_totals(np.diff(own).max(axis=0)))

        return cls(
            stretch, intervals, laws, scales, weights, [(own, window(axes)) for axes, own in places.items()]
        )

    @property
    def names(self) -> list[str]:
        """The plane of each law: such as "y", or "xy" for a law between two."""
        letters = self.stretch.system.axes
        return ["".join(letters[axis] for axis in law.axes(len(letters))) for law in self.laws]

    def accumulate(
        self, increments: Floats, in_quadrature: bool = False, zeros: Floats | None = None
    ) -> Floats:
        """(L, F): the most that `increments` (L, I) to the laws add up to within a crossing time.

        They add up with their signs, or `in_quadrature` as independent errors do. The result is written to `zeros`, if
        that is given.
        """
        curves = np.zeros(self.weights.shape) if zeros is None else zeros
        for places, window in self.windows:
            for piece in row_pieces(len(places), curves.shape[1]):
                rows = places[piece]
                unit = self.weights[rows, -1:]  # it keeps the squares in range
                steps = increments[rows] * unit
                if in_quadrature:
                    gains = np.sqrt(np.abs(window.gain(running_totals(steps**2))))
                else:
                    gains = window.largest_gain(running_totals(steps))
                curves[rows] = gains * (self.weights[rows] / unit)
        return curves

    def from_relative_errors(self, errors: Floats, out: Floats | None = None) -> Floats:
        """(L, F): what errors (D, F), relative to each axis's own sizes, can do to the curves."""
        band = np.empty(self.weights.shape) if out is None else out
        weighted = FACTORS.verdict.plane_weight * errors
        for law, weights, row in zip(self.laws, self.weights, band, strict=True):
            axes = law.axes(len(errors))
            row[:] = weighted[axes[0]] + weighted[axes[-1]] if weights[-1] > 0 else 0.0
        return band
