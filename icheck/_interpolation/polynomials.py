"""A polynomial for each interval, in Newton's form, whose last terms tell its error."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._jit import kernel
from icheck._lanes import WIDTH, load, repeat, spread, store


class Part(IntEnum):
    VALUE = 0
    SLOPE = 1
    LAST_TERMS = 2  # the value less that of a polynomial of lower degree
    LAST_TERMS_SLOPE = 3
    ROUGHNESS = 4  # the highest difference, scaled so that for noise it has the size of the noise


def padded(values: Floats) -> Floats:
    """(..., Q) with columns of zeros added, up to a whole number of vectors."""
    result = np.zeros((*values.shape[:-1], -(-values.shape[-1] // WIDTH) * WIDTH))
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

        Q must be a whole number of vectors, as `padded` makes it.
        """
        assert values.shape[2] % WIDTH == 0 and values.flags.c_contiguous  # the kernels do not check
        nodes = (samples - time[:-1, None]) / np.diff(time)[:, None]
        _divide_differences(nodes, sizes, values)
        return cls(time, nodes, sizes, values)

    def at(self, interval: Ints, t: Floats, part: Part) -> Floats:
        """(P, s, Q), at the times `t` (P, s) within the intervals `interval` (P,)."""
        return _evaluate(self.time, self.nodes, self.sizes, self.coefficients, interval, t, int(part))


@kernel()
def _divide_differences(nodes: Floats, sizes: Ints, values: Floats) -> None:
    _, points, columns = values.shape
    for interval in range(len(sizes)):
        for level in range(1, sizes[interval]):
            for point in range(sizes[interval] - 1, level - 1, -1):
                node = interval * points + point
                factor = spread(
                    1 / (nodes[interval, np.uint64(point)] - nodes[interval, np.uint64(point - level)])
                )
                for offset in range(node * columns, (node + 1) * columns, WIDTH):
                    store(values, offset, (load(values, offset) - load(values, offset - columns)) * factor)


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
    _, points, columns = coefficients.shape
    result, factors = np.empty((t.shape[0], t.shape[1], columns)), np.empty(points)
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
                factors[term] = rough if part == 4 else basis_slope / width if slope else basis
                basis_slope = basis_slope * (place - nodes[interval, term]) + basis
                basis *= place - nodes[interval, term]
            for column in range(0, columns, WIDTH):
                total = spread(0.0)
                for term in range(first, size):
                    total = total + repeat(factors, term) * load(
                        coefficients, (interval * points + term) * columns + column
                    )
                store(result, (panel * t.shape[1] + node) * columns + column, total)
    return result
