"""A polynomial for each interval, in Newton's form, whose last terms tell its error."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._methods.interpolation.between.stencils import POINTS
from icheck._numerics.jit import kernel
from icheck._numerics.lanes import block_with, in_blocks, read, write
from icheck._numerics.simd import WIDTH, Vector, aligned_empty, broadcast, if_less, load, root, store

_START, _PER_WIDTH, _SIZE, _NODES = range(4)  # the rows of a frame


class PolynomialPart(IntEnum):
    """The odd ones are derivatives."""

    VALUE = 0
    SLOPE = 1
    LAST_TERMS = 2  # the value less that of a polynomial of lower degree
    LAST_TERMS_SLOPE = 3
    ROUGHNESS = 4  # the highest difference, scaled so that for noise it has the size of the noise


@dataclass(frozen=True)
class Polynomials:
    """Q quantities on I intervals, with up to S terms. Both tables are in blocks, with a column for each interval.

    Attributes:
        frames: The start, 1/width, the number of terms, and S nodes: from the start, in units of the width.
        coefficients: S rows for each quantity.
    """

    frames: Floats
    coefficients: Floats

    @classmethod
    def through(cls, time: Floats, samples: Floats, sizes: Ints, values: Floats) -> "Polynomials":
        """`values` is like `coefficients`, and is overwritten. It holds the quantities at `samples` (S, I)."""
        frames = _frames(time, sizes, (samples - time[:-1]) / np.diff(time))
        _divide_differences(frames, values)
        return cls(frames, values)

    @classmethod
    def about_middles(cls, time: Floats, size: int, coefficients: Floats) -> "Polynomials":
        """In `size` powers of the distance from an interval's middle, in units of its width."""
        return cls(_frames(time, size, np.full((size, 1), 0.5)), coefficients)

    def at(self, interval: Ints, t: Floats, part: PolynomialPart) -> Floats:
        """(Q, s, P), at the times `t` (s, P) within the intervals `interval` (P,)."""
        result = aligned_empty(self.coefficients.shape[1] // (self.frames.shape[1] - _NODES), *t.shape)
        _evaluate(self.frames, self.coefficients, interval, np.ascontiguousarray(t), int(part), result)
        return result


def _frames(time: Floats, sizes: Ints | int, nodes: Floats) -> Floats:
    frames = np.empty((_NODES + len(nodes), len(time) - 1))
    frames[_START], frames[_PER_WIDTH] = time[:-1], 1 / np.diff(time)
    frames[_SIZE], frames[_NODES:] = sizes, nodes
    return in_blocks(frames)


@kernel(inline=True)
def _node(frame: Floats, point: int) -> Vector:
    return load(frame, (_NODES + point) * WIDTH)


@kernel()
def _divide_differences(frames: Floats, values: Floats) -> None:
    """The terms beyond an interval's own number become 0."""
    points, factors = frames.shape[1] - _NODES, np.empty((POINTS, WIDTH))
    for block in range(len(frames) - 1):
        frame, own = frames[block], values[block]
        for level in range(1, points):
            for point in range(level, points):
                factor = 1.0 / (_node(frame, point) - _node(frame, point - level))
                store(factors, point * WIDTH, if_less(point, load(frame, _SIZE * WIDTH), factor, 0.0))
            for first in range(0, len(own), points):
                before = load(own, (first + level - 1) * WIDTH)
                for point in range(level, points):
                    value = load(own, (first + point) * WIDTH)
                    store(own, (first + point) * WIDTH, (value - before) * load(factors, point * WIDTH))
                    before = value


@kernel(inline=True)
def _noise_gain(frame: Floats, most: int) -> Vector:
    """The spread of the highest divided difference of unit noise."""
    squares, size = broadcast(0.0), load(frame, _SIZE * WIDTH)
    for point in range(most):
        product = broadcast(1.0)
        for other in range(most):
            if other != point:
                product = product * if_less(other, size, _node(frame, point) - _node(frame, other), 1.0)
        squares = squares + if_less(point, size, 1.0 / (product * product), 0.0)
    return root(squares)


@kernel()
def _evaluate(
    frames: Floats, coefficients: Floats, intervals: Ints, t: Floats, part: int, result: Floats
) -> None:
    points, factors, lowest = frames.shape[1] - _NODES, np.empty((POINTS, WIDTH)), np.zeros(WIDTH)
    for first in range(0, len(intervals), WIDTH):
        frame = frames[block_with(frames, intervals, first)]
        own = coefficients[block_with(coefficients, intervals, first)]
        least, most = points, 0  # of the terms that count in any lane
        for lane in range(min(WIDTH, len(intervals) - first)):
            size = int(frame[_SIZE, lane])
            lowest[lane] = size - 2 if size >= 6 and part != PolynomialPart.ROUGHNESS else size - 1
            if part == PolynomialPart.VALUE or part == PolynomialPart.SLOPE:
                lowest[lane] = 0
            least, most = min(least, int(lowest[lane])), max(most, size)
        per_width = load(frame, _PER_WIDTH * WIDTH)
        unit = 1.0 / _noise_gain(frame, most) if part == PolynomialPart.ROUGHNESS else broadcast(1.0)
        for node in range(len(t)):
            place = (read(t[node], first) - load(frame, _START * WIDTH)) * per_width
            basis, slope = unit, broadcast(0.0)
            for term in range(most):
                factor = slope * per_width if part % 2 else basis
                store(factors, term * WIDTH, if_less(term, load(lowest, 0), 0.0, factor))
                if part != PolynomialPart.ROUGHNESS:
                    apart = place - _node(frame, term)
                    basis, slope = basis * apart, slope * apart + basis
            for column in range(len(result)):
                value = broadcast(0.0)
                for term in range(least, most):
                    value += load(factors, term * WIDTH) * load(own, (column * points + term) * WIDTH)
                write(result[column, node], first, value)
