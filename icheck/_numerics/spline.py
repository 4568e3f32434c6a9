"""Slopes and integrals of an interpolating spline, as SciPy's `make_interp_spline` gives them.

Importing that takes longer than all the rest of a small run's diagnosis.
"""

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._numerics.jit import kernel
from icheck._numerics.ode.gauss import gauss_rule


class Spline:
    """Of an odd `degree`, with not-a-knot ends, through any values (F, ...) at the rising `time` (F,)."""

    def __init__(self, time: Floats, degree: int) -> None:
        outer, self._time, self._degree = (degree + 1) // 2, time, degree
        self._knots = np.concatenate(
            [[time[0]] * (degree + 1), time[outer:-outer], [time[-1]] * (degree + 1)]
        )
        # The first B-spline that is not zero in the interval after each time.
        self._first: Ints = np.clip(np.arange(len(time)) - outer + 1, 0, len(time) - degree - 1)
        self._values, self._slopes = self._basis(time), self._basis(time, is_slope=True)

    def _basis(self, t: Floats, is_slope: bool = False) -> Floats:
        """(degree + 1, P): the B-splines at one time in each of the first P intervals, by de Boor's recurrence."""
        span, basis = self._first[: len(t)] + self._degree, np.zeros((self._degree + 1, len(t)))
        basis[0] = 1.0
        for degree in range(1, self._degree + 1):
            for place in reversed(range(degree)):
                left, right = self._knots[span + place + 1 - degree], self._knots[span + place + 1]
                share = basis[place] / (right - left)
                falling, rising = (
                    (-degree, degree) if is_slope and degree == self._degree else (right - t, t - left)
                )
                basis[place + 1] += rising * share
                basis[place] = falling * share
        return basis

    def _weighed(self, basis: Floats, values: Floats) -> Floats:
        coefficients = np.array(values.reshape(len(values), -1), dtype=float, order="C")
        _solve(self._values.T.copy(), self._first, coefficients)
        first = self._first[: basis.shape[1]]
        total = sum(weights[:, None] * coefficients[first + place] for place, weights in enumerate(basis))
        return np.reshape(total, (len(first), *values.shape[1:]))

    def slopes(self, values: Floats) -> Floats:
        """(F, ...)."""
        return self._weighed(self._slopes, values)

    def integrals(self, values: Floats) -> Floats:
        """(F − 1, ...): over each interval."""
        rule = gauss_rule((self._degree + 1) // 2)
        nodes = zip(rule.weights, rule.times(self._time[:-1], self._time[1:]), strict=True)
        return self._weighed(
            sum(weight * self._basis(t) for weight, t in nodes) * np.diff(self._time), values
        )


@kernel()
def _solve(rows: Floats, first: Ints, sides: Floats) -> None:
    """In place, for a matrix whose `rows` begin at the columns `first`. That of B-splines needs no pivoting."""
    count, width = rows.shape
    for pivot in range(count):
        row = pivot + 1
        while row < count and first[row] <= pivot:
            factor = rows[row, pivot - first[row]] / rows[pivot, pivot - first[pivot]]
            for column in range(pivot + 1, first[pivot] + width):
                rows[row, column - first[row]] -= factor * rows[pivot, column - first[pivot]]
            for side in range(sides.shape[1]):
                sides[row, side] -= factor * sides[pivot, side]
            row += 1
    for row in range(count - 1, -1, -1):
        for side in range(sides.shape[1]):
            for column in range(row + 1, first[row] + width):
                sides[row, side] -= rows[row, column - first[row]] * sides[column, side]
            sides[row, side] /= rows[row, row - first[row]]
