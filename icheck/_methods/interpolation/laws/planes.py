"""The plane figure: each plane's laws over one crossing time, against that plane's own sizes.

The invariants add up all planes, so a thin plane, or any plane of a fast bunch, hardly counts in them.
"""

import math
from dataclasses import dataclass

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._factors import FACTORS
from icheck._methods.interpolation.laws.intervals import Intervals
from icheck._methods.interpolation.laws.laws import PlaneLaw, plane_laws
from icheck._methods.interpolation.laws.scales import Scales
from icheck._methods.interpolation.stretch import Stretch
from icheck._numerics.jit import kernel

# A sound run's figure is up to 16 times what its invariants give, so with this weight they set its score.

Span = tuple[int, int]


@dataclass(frozen=True)
class PlaneCurves:
    """A curve for each of L laws, weighted as it enters the score.

    Attributes:
        weights: (L, F): The planes' weight over the size of each law's value; 0 for a plane that is lost.
        crossings: (L, F): by the faster of the law's axes.
    """

    stretch: Stretch
    intervals: Intervals
    laws: list[PlaneLaw]
    scales: Scales
    weights: Floats
    crossings: Floats

    @classmethod
    def of(cls, stretch: Stretch, intervals: Intervals, rounding: float) -> "PlaneCurves":
        laws, scales, size = (
            plane_laws(stretch),
            Scales.of(stretch, intervals, rounding),
            len(stretch.system.axes),
        )
        weights, crossings = np.zeros((2, len(laws), len(stretch.series)))
        gains = np.diff(scales.crossings)
        for law, weight, passed in zip(laws, weights, crossings, strict=True):
            axes = [coordinate % size for coordinate in law.coordinates]
            if axes[0] == axes[-1]:
                passed[:] = scales.crossings[axes[0]]
            else:
                passed[1:] = np.cumsum(gains[axes].max(axis=0))
            if len(axes) == 1 and scales.is_seen[axes[0]]:
                weight[:] = FACTORS.verdict.plane_weight / (
                    scales.of_centroid[law.coordinates[0]] * np.sqrt(stretch.series.total_mass)
                )
            elif scales.has_width[axes].all():
                first, second = law.coordinates
                sizes = scales.of_cloud
                mirror = sizes[second - size] * sizes[first + size] if law.angular else 0.0
                weight[:] = FACTORS.verdict.plane_weight / (sizes[first] * sizes[second] + mirror)
        return cls(stretch, intervals, laws, scales, weights, crossings)

    def axes_of(self, law: PlaneLaw) -> list[int]:
        return sorted({coordinate % len(self.stretch.system.axes) for coordinate in law.coordinates})

    @property
    def names(self) -> list[str]:
        """The plane of each law: such as "y", or "xy" for a law between two."""
        return ["".join(self.stretch.system.axes[axis] for axis in self.axes_of(law)) for law in self.laws]

    def accumulate(
        self, increments: Floats, in_quadrature: bool = False, zeros: Floats | None = None
    ) -> Floats:
        """(L, F): the most that `increments` (L, I) add up to within a crossing time, or the root of their squares.

        It is written to `zeros`, if that is given.
        """
        curves, dumps = np.zeros(self.weights.shape) if zeros is None else zeros, len(self.stretch.series)
        room = np.zeros(dumps), np.empty((2, dumps), dtype=np.int64)
        for law, curve in enumerate(curves):
            own = np.ascontiguousarray(increments[law])
            _largest_gains(own, self.crossings[law], self.weights[law], in_quadrature, *room, curve)
        return curves

    def from_relative_errors(self, errors: Floats, out: Floats | None = None) -> Floats:
        """(L, F): what errors (D, F), relative to each axis's own sizes, can do to the curves."""
        band = np.empty(self.weights.shape) if out is None else out
        weighted = FACTORS.verdict.plane_weight * errors
        for law, weights, row in zip(self.laws, self.weights, band, strict=True):
            axes = self.axes_of(law)
            row[:] = weighted[axes[0]] + weighted[axes[-1]] if weights[-1] > 0 else 0.0
        return band


@kernel(inline=True)
def _slide(totals: Floats, sign: float, queue: Ints, head: int, tail: int, window: Span) -> Span:
    """Move a queue on, so that its head is the dump within the `window` that has the least sign × total."""
    before, dump = window
    while tail > head and sign * totals[queue[tail - 1]] >= sign * totals[dump]:
        tail -= 1
    queue[tail] = dump
    while queue[head] <= before:
        head += 1
    return head, tail + 1


@kernel()
def _largest_gains(
    increments: Floats,
    passed: Floats,
    weights: Floats,
    in_quadrature: bool,
    totals: Floats,
    queues: Ints,
    curve: Floats,
) -> None:
    """An interval that the window cuts counts with its share. Two queues hold the extremes within the window."""
    before, total, unit = 0, 0.0, weights[-1]  # the unit keeps squares in range
    lows, highs, low, high, per_unit = queues[0], queues[1], (0, 0), (0, 0), 1 / unit
    for dump in range(1, len(weights) if unit > 0 else 0):
        step = increments[dump - 1] * unit
        totals[dump] = total = total + (step * step if in_quadrature else step)
        start = passed[dump] - 1
        while before + 1 < dump and passed[before + 1] <= start:
            before += 1
        share = (start - passed[before]) / (passed[before + 1] - passed[before]) if start > 0 else 0.0
        gain = total - totals[before] - share * (totals[before + 1] - totals[before])
        if in_quadrature:
            gain = math.sqrt(abs(gain))
        else:
            high = _slide(totals, -1.0, highs, high[0], high[1], (before, dump))
            low = _slide(totals, 1.0, lows, low[0], low[1], (before, dump))
            for other in (total - totals[highs[high[0]]], total - totals[lows[low[0]]]):
                gain = other if abs(other) > abs(gain) else gain
        curve[dump] = gain * (weights[dump] * per_unit)
