"""The three invariants and the energy balance over a whole run: four curves."""

from dataclasses import dataclass

import numpy as np

from icheck._arrays import Floats
from icheck._between.interpolant import Run
from icheck._laws.intervals import Intervals, Source, solve_intervals
from icheck._numerics.jit import kernel


@dataclass(frozen=True)
class PaperInvariant:
    """The paper's quantities at each dump, for f₂(0) = 1 and f₂' = f₂'' = 0. They may overflow to inf."""

    f2: Floats
    f2_dot: Floats
    f2_ddot: Floats
    initial: float
    change: Floats


@dataclass(frozen=True)
class Invariants:
    """Each curve is divided by the largest size that its terms have had so far, so nothing overflows.

    Attributes:
        multipliers: (F, 4, 3): λ of each curve over that size; for the energy balance λ = (1, 0, 0).
        shrink: (F, 4): the size at the dump before, over the size now.
        log_size: (F, 4).
    """

    run: Run
    intervals: Intervals
    multipliers: Floats
    shrink: Floats
    log_size: Floats

    @classmethod
    def of(cls, run: Run) -> "Invariants":
        intervals = solve_intervals(run)
        start = np.vstack([np.eye(3), [1.0, 0.0, 0.0]])
        start[0, 2] = intervals.mean_potential[0]
        return cls(run, intervals, *_follow(start, intervals.propagators, run.sizes))

    def accumulate(self, increments: Floats, in_quadrature: bool = False) -> Floats:
        """(F, 4): the curves that `increments` (I, 4) add up to, or the root of their summed squares."""
        return _accumulate(self.multipliers, self.shrink, np.ascontiguousarray(increments), in_quadrature)

    def curves(self, source: Source = Source.DEFECT, in_quadrature: bool = False) -> Floats:
        return self.accumulate(self.intervals.increments[source], in_quadrature)

    def weigh(self, sizes: Floats) -> Floats:
        """(F, 4): what errors of these `sizes` (F, 3) in K, M and R can do to the curves at the same dump."""
        return _weigh(self.multipliers, np.ascontiguousarray(sizes))

    def paper(self) -> PaperInvariant:
        intervals = self.intervals
        with np.errstate(over="ignore", invalid="ignore"):
            undamped = np.exp(self.log_size[:, 0] - 2 * np.append(0, np.cumsum(intervals.damping)))
            f2, half_slope, rest = self.multipliers[:, 0].T * undamped
            change = self.curves()[:, 0] * np.exp(self.log_size[:, 0])
            curvature = 4 * (rest - f2 * intervals.mean_potential) + 2 * intervals.friction * half_slope
        energy, _, spread = self.run.series[:1].balances()[0]
        return PaperInvariant(
            f2, -2 * half_slope, curvature, energy + intervals.mean_potential[0] * spread, change
        )


@kernel()
def _follow(start: Floats, propagators: Floats, sizes: Floats) -> tuple[Floats, Floats, Floats]:
    dumps = len(sizes)
    multipliers, shrink, log_size = np.zeros((dumps, 4, 3)), np.ones((dumps, 4)), np.zeros((dumps, 4))
    for curve in range(4):
        sized = False  # at a cold start there is nothing to divide by yet
        for dump in range(dumps):
            size = 0.0
            for i in range(3):
                value = start[curve, i] if dump == 0 else multipliers[dump - 1, curve, i]
                if dump > 0 and curve < 3:
                    value = 0.0
                    for k in range(3):
                        value += propagators[dump - 1, i, k] * multipliers[dump - 1, curve, k]
                multipliers[dump, curve, i] = value
                size += abs(value) * sizes[dump, i]
            log_size[dump, curve] = log_size[dump - 1, curve] if dump else 0.0
            if size > (1.0 if sized else 0.0):
                sized = True
                shrink[dump, curve] = 1 / size
                log_size[dump, curve] += np.log(size)
                for i in range(3):
                    multipliers[dump, curve, i] /= size
    return multipliers, shrink, log_size


@kernel()
def _accumulate(multipliers: Floats, shrink: Floats, increments: Floats, in_quadrature: bool) -> Floats:
    curves = np.zeros((len(shrink), 4))
    for interval in range(len(increments)):
        for curve in range(4):
            step = 0.0
            for k in range(3):
                step += multipliers[interval, curve, k] * increments[interval, 3 if curve == 3 else k]
            before, factor = (
                curves[interval, curve] * shrink[interval + 1, curve],
                shrink[interval + 1, curve],
            )
            step *= factor
            curves[interval + 1, curve] = np.sqrt(before**2 + step**2) if in_quadrature else before + step
    return curves


@kernel()
def _weigh(multipliers: Floats, sizes: Floats) -> Floats:
    weighed = np.zeros((len(sizes), 4))
    for dump in range(len(sizes)):
        for curve in range(4):
            for k in range(3):
                weighed[dump, curve] += abs(multipliers[dump, curve, k]) * sizes[dump, k]
    return weighed
