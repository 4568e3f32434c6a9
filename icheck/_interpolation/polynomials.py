"""A polynomial for each interval, in Newton's form, whose last terms tell its error."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._jit import kernel

_LANES = 32


class Part(IntEnum):
    VALUE = 0
    SLOPE = 1
    LAST_TERMS = 2  # the value less that of a polynomial of lower degree
    LAST_TERMS_SLOPE = 3
    ROUGHNESS = 4  # the highest difference, scaled so that for noise it has the size of the noise


@dataclass(frozen=True)
class Polynomials:
    """Q quantities on I intervals. `nodes` (I, S) are in units of the interval, from its start."""

    time: Floats
    nodes: Floats
    sizes: Ints
    coefficients: Floats

    @classmethod
    def through(cls, time: Floats, samples: Floats, sizes: Ints, values: Floats) -> "Polynomials":
        """`values` (I, S, Q), which is overwritten, holds the quantities at the times `samples` (I, S)."""
        nodes = (samples - time[:-1, None]) / np.diff(time)[:, None]
        _divide_differences(nodes, sizes, values)
        return cls(time, nodes, sizes, values)

    def at(self, interval: Ints, t: Floats, part: Part) -> Floats:
        """(P, s, Q), at the times `t` (P, s) within the intervals `interval` (P,)."""
        return _evaluate(self.time, self.nodes, self.sizes, self.coefficients, interval, t, int(part))


@kernel()
def _divide_differences(nodes: Floats, sizes: Ints, values: Floats) -> None:
    """Intervals lie side by side in the work arrays, so that the compiler can use vector instructions."""
    intervals, points, columns = values.shape
    table, places, factors = np.zeros((points, columns, _LANES)), np.zeros((points, _LANES)), np.zeros(_LANES)
    for first in range(0, intervals, _LANES):
        lanes, used = min(_LANES, intervals - first), 0
        for lane in range(lanes):
            used = max(used, sizes[first + lane])
            for point in range(points):
                places[point, lane] = nodes[first + lane, point]
                for column in range(columns):
                    table[point, column, lane] = values[first + lane, point, column]
        for level in range(1, used):
            for point in range(used - 1, level - 1, -1):
                for lane in range(lanes):
                    factors[lane] = 1 / (places[point, lane] - places[point - level, lane])
                for column in range(columns):
                    upper, lower = table[point, column], table[point - 1, column]
                    for lane in range(lanes):
                        upper[lane] = (upper[lane] - lower[lane]) * factors[lane]
        for lane in range(lanes):
            for point in range(sizes[first + lane]):
                for column in range(columns):
                    values[first + lane, point, column] = table[point, column, lane]


@kernel()
def _noise_gain(nodes: Floats) -> float:
    """The spread of the highest divided difference of unit noise."""
    total = 0.0
    for point in range(len(nodes)):
        product = 1.0
        for other in range(len(nodes)):
            if other != point:
                product *= nodes[point] - nodes[other]
        total += 1 / product**2
    return float(np.sqrt(total))


@kernel(fastmath={"contract"})
def _evaluate(
    time: Floats, nodes: Floats, sizes: Ints, coefficients: Floats, intervals: Ints, t: Floats, part: int
) -> Floats:
    result = np.zeros((t.shape[0], t.shape[1], coefficients.shape[2]))
    slope = part in (1, 3)
    for panel in range(len(intervals)):
        interval = intervals[panel]
        size, width = sizes[interval], time[interval + 1] - time[interval]
        first = 0 if part < 2 else size - 2 if part < 4 and size >= 6 else size - 1
        rough = 1 / _noise_gain(nodes[interval, :size]) if part == 4 else 0.0
        for node in range(t.shape[1]):
            place = (t[panel, node] - time[interval]) / width
            basis, basis_slope = 1.0, 0.0
            for term in range(size):
                if term >= first:
                    factor = rough if part == 4 else basis_slope / width if slope else basis
                    for column in range(coefficients.shape[2]):
                        result[panel, node, column] += factor * coefficients[interval, term, column]
                basis_slope = basis_slope * (place - nodes[interval, term]) + basis
                basis *= place - nodes[interval, term]
    return result
