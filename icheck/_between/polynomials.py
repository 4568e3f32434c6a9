"""A polynomial for each interval, in Newton's form, whose last terms tell its error."""

import math
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._between.stencils import POINTS
from icheck._numerics.jit import kernel
from icheck._numerics.simd import (
    WIDTH,
    aligned_empty,
    aligned_zeros,
    broadcast,
    count_from,
    if_less,
    in_whole_vectors,
    load,
    magnitude,
    repeat,
    store,
    total,
)


class Part(IntEnum):
    """The odd ones are derivatives."""

    VALUE = 0
    SLOPE = 1
    LAST_TERMS = 2  # the value less that of a polynomial of lower degree
    LAST_TERMS_SLOPE = 3
    ROUGHNESS = 4  # the highest difference, scaled so that for noise it has the size of the noise


def padded(values: Floats) -> Floats:
    """(..., Q) with columns of zeros added, up to a whole number of vectors."""
    result = aligned_zeros(*values.shape[:-1], in_whole_vectors(values.shape[-1]))
    result[..., : values.shape[-1]] = values
    return result


@dataclass(frozen=True)
class Polynomials:
    """Q quantities on I intervals. `nodes` (I, S) are in units of the interval, from its start."""

    time: Floats
    nodes: Floats
    sizes: Ints
    coefficients: Floats

    @classmethod
    def through(cls, time: Floats, samples: Floats, sizes: Ints, values: Floats) -> "Polynomials":
        """`values` (I, S, Q), which is overwritten, holds the quantities at the times `samples` (I, S).

        S and Q must be whole numbers of vectors, as `padded` makes Q.
        """
        # The kernels do not check.
        assert values.shape[1] % WIDTH == values.shape[2] % WIDTH == 0 and values.flags.c_contiguous
        nodes = np.ascontiguousarray((samples - time[:-1, None]) / np.diff(time)[:, None])
        _divide_differences(nodes, sizes, values)
        return cls(time, nodes, sizes, values)

    def at(self, interval: Ints, t: Floats, part: Part) -> Floats:
        """(P, s, Q), at the times `t` (P, s) within the intervals `interval` (P,)."""
        assert t.shape[1] <= WIDTH
        result = aligned_empty(*t.shape, self.coefficients.shape[2])
        _evaluate(self.time, self.nodes, self.sizes, self.coefficients, interval, t, int(part), result)
        return result


@kernel()
def _divide_differences(nodes: Floats, sizes: Ints, values: Floats) -> None:
    _, points, columns = values.shape
    own, factors = np.zeros(2 * POINTS), np.empty((POINTS, 2 * POINTS))
    for interval in range(len(sizes)):
        size = sizes[interval]
        for point in range(size):
            own[point] = nodes[interval, point]
        for level in range(1, size):
            for point in range(level, size, WIDTH):
                store(factors[level], point, 1.0 / (load(own, point) - load(own, point - level)))
        for column in range(0, columns, WIDTH):
            first = interval * points * columns + column
            for level in range(1, size):
                before = load(values, first + (level - 1) * columns)
                for point in range(level, size):
                    value = load(values, first + point * columns)
                    store(values, first + point * columns, (value - before) * factors[level, point])
                    before = value


@kernel(inline=True)
def _noise_gain(nodes: Floats, interval: int, size: int) -> float:
    """The spread of the highest divided difference of unit noise. Each lane takes one node."""
    squares = broadcast(0.0)
    for first in range(0, size, WIDTH):
        own, number = load(nodes, interval * nodes.shape[1] + first), count_from(first)
        product = broadcast(1.0)
        for other in range(size):
            apart = own - nodes[interval, other]
            product = product * if_less(
                magnitude(number - float(other)), broadcast(0.5), broadcast(1.0), apart
            )
        squares = squares + if_less(number, broadcast(float(size)), 1.0 / (product * product), broadcast(0.0))
    return math.sqrt(total(squares))


@kernel()
def _evaluate(
    time: Floats,
    nodes: Floats,
    sizes: Ints,
    coefficients: Floats,
    intervals: Ints,
    t: Floats,
    part: int,
    result: Floats,
) -> None:
    _, points, columns = coefficients.shape
    places, factors = np.zeros(WIDTH), np.empty(POINTS * WIDTH)  # a lane for each time in a panel
    for panel in range(len(intervals)):
        interval = intervals[panel]
        size, per_width = sizes[interval], 1 / (time[interval + 1] - time[interval])
        first = size - 2 if size >= 6 and part != Part.ROUGHNESS else size - 1
        if part == Part.VALUE or part == Part.SLOPE:
            first = 0
        if part == Part.ROUGHNESS:
            store(factors, first * WIDTH, broadcast(1 / _noise_gain(nodes, interval, size)))
        else:
            for node in range(t.shape[1]):
                places[node] = (t[panel, node] - time[interval]) * per_width
            basis, slope = broadcast(1.0), broadcast(0.0)
            for term in range(size):
                store(factors, term * WIDTH, slope * per_width if part % 2 else basis)
                apart = load(places, 0) - repeat(nodes, interval * points + term)
                basis, slope = basis * apart, slope * apart + basis
        for column in range(0, columns, WIDTH):
            start = interval * points * columns + column
            for node in range(0, t.shape[1], 2):  # two at a time, since each sum waits for its last term
                value = other = broadcast(0.0)
                for term in range(first, size):
                    coefficient = load(coefficients, start + term * columns)
                    value += repeat(factors, term * WIDTH + node) * coefficient
                    other += repeat(factors, term * WIDTH + node + 1) * coefficient
                store(result[panel], min(node + 1, t.shape[1] - 1) * columns + column, other)
                store(result[panel], node * columns + column, value)
