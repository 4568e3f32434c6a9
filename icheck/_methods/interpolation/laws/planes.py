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
from icheck._methods.interpolation.stretch import Stretch
from icheck._numerics.pieces import row_pieces


class CrossingWindow:
    """For each dump, the crossing time that ends there. An interval that its start cuts counts with its share.

    `crossings` (F,) are the crossing times that have passed at each dump.
    """

    def __init__(self, crossings: Floats) -> None:
        self.crossings, dumps = crossings, np.arange(len(crossings))
        start = np.fmax(np.interp(crossings - 1, crossings, dumps), 0.0)  # as a fractional dump
        self._before = np.minimum(start.astype(np.int64), np.maximum(dumps - 1, 0))
        self._share = start - self._before
        # The dumps in the window are covered by two runs of 2^level dumps: the newest and the oldest.
        levels = np.frexp(np.maximum(dumps - self._before, 1))[1].astype(np.int64) - 1
        self._levels, self._newest = int(levels.max()) + 1, levels * len(dumps) + dumps
        self._oldest = levels * len(dumps) + np.minimum(self._before + (1 << levels), dumps)

    def gain(self, totals: Floats) -> Floats:
        """(rows, F): how much the running `totals` (rows, F) have gained over the whole window."""
        return totals - self._at_start(totals)

    def largest_gain(self, totals: Floats) -> Floats:
        """Likewise, but since whichever time in the window gives the largest change. It keeps its sign."""
        start = self._at_start(totals)
        rise = totals - np.minimum(start, self._extreme(np.minimum, totals))
        fall = np.maximum(start, self._extreme(np.maximum, totals)) - totals
        return np.asarray(np.copysign(np.maximum(rise, fall), rise - fall))

    def _at_start(self, totals: Floats) -> Floats:
        before, after = totals.take(self._before, axis=1), totals[:, 1:].take(self._before, axis=1)
        return np.asarray(before + self._share * (after - before))

    def _extreme(self, better: np.ufunc, totals: Floats) -> Floats:
        """The least or the largest of the dumps in the window, from a table of those of 1, 2, 4, ... dumps."""
        table = np.empty((len(totals), self._levels, totals.shape[1]))
        table[:, 0] = totals
        for level in range(1, self._levels):
            half, below = 1 << (level - 1), table[:, level - 1]
            table[:, level, :half] = below[:, :half]
            better(below[:, half:], below[:, :-half], out=table[:, level, half:])
        flat = table.reshape(len(totals), -1)
        return np.asarray(better(flat.take(self._newest, axis=1), flat.take(self._oldest, axis=1)))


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
    laws: list[PlaneLaw]
    scales: Scales
    weights: Floats
    windows: list[tuple[list[int], CrossingWindow]]

    @classmethod
    def of(cls, stretch: Stretch, intervals: Intervals, rounding: float) -> "PlaneCurves":
        laws, scales = plane_laws(stretch), Scales.of(stretch, intervals, rounding)
        size, weights = len(stretch.system.axes), np.zeros((len(laws), len(stretch.series)))
        places: dict[tuple[int, ...], list[int]] = {}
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
            return CrossingWindow(running_totals(np.diff(own).max(axis=0)) if len(own) > 1 else own[0])

        return cls(stretch, laws, scales, weights, [(own, window(axes)) for axes, own in places.items()])

    @property
    def names(self) -> list[str]:
        """The plane of each law: such as "y", or "xy" for a law between two."""
        letters = self.stretch.system.axes
        return ["".join(letters[axis] for axis in law.axes(len(letters))) for law in self.laws]

    def accumulate(self, increments: Floats, in_quadrature: bool = False) -> Floats:
        """(L, F): the most that `increments` (L, I) to the laws add up to within a crossing time.

        They add up with their signs, or `in_quadrature` as independent errors do.
        """
        curves = np.zeros(self.weights.shape)
        for places, window in self.windows:
            for piece in row_pieces(len(places), len(window.crossings)):
                rows = places[piece]
                unit = self.weights[rows, -1:]  # it keeps the squares in range
                steps = increments[rows] * unit
                if in_quadrature:
                    gains = np.sqrt(np.abs(window.gain(running_totals(steps**2))))
                else:
                    gains = window.largest_gain(running_totals(steps))
                curves[rows] = gains * (self.weights[rows] / unit)
        return curves

    def from_relative_errors(self, errors: Floats) -> Floats:
        """(L, F or 1): what errors (D, F or 1), relative to each axis's own sizes, can do to the curves."""
        band, weighted = np.zeros((len(self.laws), errors.shape[1])), FACTORS.verdict.plane_weight * errors
        for place in np.flatnonzero(self.weights[:, -1] > 0):
            axes = self.laws[place].axes(len(errors))
            band[place] = weighted[axes[0]] + weighted[axes[-1]]
        return band
