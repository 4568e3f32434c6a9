"""From the residuals to the curves that are scored, each with its bounds."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from icheck._arrays import Floats
from icheck._factors import FACTORS
from icheck._methods.adjoint import term_sizes
from icheck._methods.crossings import running_totals, window_starts
from icheck._methods.transport import moments
from icheck._methods.transport.invariants import Invariants
from icheck._methods.transport.residuals import REFERENCE_LAWS, Residuals

VALUE, LOW = 0, 1
HAS_NO_PAIR_TERM = np.append(np.ones(6, dtype=bool), (moments.FIRST % 2 == 0) & (moments.SECOND % 2 == 0))
"""(27,): the centroid, and the moments of two positions."""


def _banded(value: Floats, band: Floats) -> Floats:
    """(3, ...): the size of `value` and its two bounds, if it may be off by `band`."""
    size = np.abs(value)
    return np.array([size, np.maximum(size - band, 0.0), size + band])


@dataclass(frozen=True)
class Curves:
    """The four parts of the score, row by row: invariants, laws, the reference particle, and single particles.

    An array that begins with (3, R) holds a size and its two bounds, in that order: `VALUE`, `LOW`, and the upper one.
    `causes` are the checker's own errors that the bounds allow for; by default all.
    """

    residuals: Residuals
    invariants: Invariants
    causes: Iterable[str] | None = None

    @cached_property
    def _errors(self) -> tuple[list[Floats], Floats]:
        def chosen(errors: dict[str, Floats]) -> list[Floats]:
            return [error for cause, error in errors.items() if self.causes is None or cause in self.causes]

        misses = self.residuals.misses
        return chosen(misses.shifts), sum(chosen(misses.spreads), 0.0 * misses.laws)

    def _restarted(self, values: Floats) -> Floats:
        """Summed from the row at which the invariants last started."""
        totals = np.zeros((len(values) + 1, *values.shape[1:]))
        for first, last in pairwise([*self.invariants.starts, len(values)]):
            totals[first + 1 : last + 1] = np.cumsum(values[first:last], axis=0)
        return totals

    @cached_property
    def balances(self) -> Floats:
        """(R, 3): the summed residuals of K, M and R, over the largest size of each so far."""
        steps = np.einsum("ilk,ik->il", self.invariants.traces, self.residuals.misses.laws)
        return running_totals(steps, 0) / np.maximum.accumulate(self.invariants.sizes)

    @cached_property
    def changes(self) -> Floats:
        """(R, 3): ΔI of each invariant."""
        return self._restarted(np.einsum("ilk,ik->il", self._gains, self.residuals.misses.laws))

    @cached_property
    def _gains(self) -> Floats:
        """(I, 3, 28): what each law's residual adds to each invariant."""
        return self.invariants.adjoint[1:] @ self.invariants.traces

    @cached_property
    def _invariant_curves(self) -> tuple[Floats, Floats]:
        """(R, 4) each: `signed`, and how far the checker's errors can move it."""
        invariants, (shifts, spread) = self.invariants, self._errors
        scales = term_sizes(invariants.adjoint.transpose(1, 2, 0), invariants.sizes.T).T
        for first, last in pairwise([*invariants.starts, len(scales)]):
            begin = first + bool(first)
            scales[begin : last + 1] = np.maximum.accumulate(scales[begin : last + 1])
        scales = np.column_stack([scales, np.maximum.accumulate(invariants.sizes[:, 0])])

        def curves(laws: Floats, gains: Floats, energy: Floats) -> Floats:
            changes = self._restarted(np.einsum("ilk,ik->il", gains, laws))
            total = np.column_stack([changes, running_totals((energy * laws).sum(axis=1))])
            return np.asarray(np.divide(total, scales, where=scales > 0, out=np.zeros_like(total)))

        linear = self._gains, invariants.traces[:, 0]
        band = curves(spread, *map(np.abs, linear)) + sum(np.abs(curves(shift, *linear)) for shift in shifts)
        return curves(self.residuals.misses.laws, *linear), band

    @property
    def signed(self) -> Floats:
        """(R, 4): the three invariants and the energy balance."""
        return self._invariant_curves[0]

    @cached_property
    def of_invariants(self) -> Floats:
        """(3, R): the largest of the four."""
        return np.asarray(_banded(*self._invariant_curves).max(axis=2))

    def _within_a_crossing(self, values: Floats, shifts: list[Floats], spread: Floats) -> Floats:
        """(3, R, n): the most that each column of `values` (I, n) adds up to within the crossing before a row.

        The last 1, 2, 4, ... intervals are tried, and at least one. `shifts` and `spread` are as in `LawMisses`.
        """
        passed = running_totals(self.residuals.scales.crossings)
        rows = np.arange(len(passed))
        earliest = np.minimum(window_starts(passed), np.maximum(rows - 1, 0))
        value, band, *errors = (running_totals(each, 0) for each in (values, spread, *shifts))
        largest, lag = np.zeros((3, *value.shape)), 1
        while True:
            since = np.maximum(rows - lag, earliest)
            width = band - band[since] + sum(np.abs(error - error[since]) for error in errors)
            largest = np.maximum(largest, _banded(value - value[since], width))
            if (since == earliest).all():
                return largest
            lag *= 2

    @cached_property
    def of_laws(self) -> Floats:
        """(3, R, 27), as they enter the score."""
        units, (shifts, spread) = self.residuals.scales.units[1:], self._errors
        shifts = [shift[:, : moments.SIZE] / units for shift in shifts]
        largest = self._within_a_crossing(self.residuals.relative, shifts, spread[:, : moments.SIZE] / units)
        return FACTORS.verdict.plane_weight * largest

    @cached_property
    def of_reference(self) -> Floats:
        """(3, R, 4). Each law is relative to its own interval, but for the momentum's, which adds up."""
        found, spread = self.residuals.reference, self.residuals.reference_spread
        spread = spread * (self.causes is None or "precision" in self.causes)
        figures = np.zeros((3, len(found) + 1, len(REFERENCE_LAWS)))
        figures[:, 1:] = _banded(found, spread)
        momentum = self._within_a_crossing(found[:, :1], [], 0.0 * found[:, :1])[VALUE, :, 0]
        # The errors of the stored momenta cancel in the sum, but for those at its ends.
        figures[..., 0] = _banded(momentum, np.maximum.accumulate(np.append(0.0, spread[:, 0])))
        figures[:, 0, 0] = abs(self.residuals.launch_miss)
        figures[..., 1:] *= FACTORS.verdict.plane_weight  # but a wrong momentum misjudges every magnet
        return figures

    @cached_property
    def of_particles(self) -> Floats:
        """(3, R): the worst particle of each gap, and those that were wrongly lost or kept."""
        figures = np.zeros((3, len(self.residuals.misses.states)))
        for stray in self.residuals.strays:
            figures[:, stray.row] = stray.miss, stray.least, stray.most
        for row, loss in self.residuals.misses.losses.items():
            figures[:, row + 1] = np.maximum(figures[:, row + 1], loss.figure)
        return FACTORS.verdict.plane_weight * figures

    @cached_property
    def running(self) -> Floats:
        """(3, R): the score so far."""
        laws, reference = self.of_laws.max(axis=2), self.of_reference.max(axis=2)
        parts = [self.of_invariants, laws, reference, self.of_particles]
        return np.maximum.accumulate(np.max(parts, axis=0), axis=1)

    @property
    def score(self) -> float:
        return float(self.running[VALUE, -1])


def curves_of(residuals: Residuals) -> Curves:
    with np.errstate(all="ignore"):
        curves = Curves(residuals, Invariants(residuals.placed, residuals.misses, residuals.scales.least))
        curves.running  # noqa: B018 (worked out while overflow is quiet)
    return curves
