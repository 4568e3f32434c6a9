"""The three invariants and the energy balance over a whole run: four curves."""

import math
from dataclasses import dataclass

import numpy as np

from icheck._arrays import Floats
from icheck._methods.interpolation.laws.intervals import AtDumps, Intervals
from icheck._methods.interpolation.laws.sources import Contribution
from icheck._methods.interpolation.stretch import Stretch
from icheck._numerics.blocks import by_columns
from icheck._numerics.jit import kernel

CURVES = 4


@dataclass(frozen=True)
class PaperInvariant:
    """The paper's quantities at each dump, for f₂(0) = 1 and f₂' = f₂'' = 0. They may overflow to inf."""

    f2: Floats
    f2_dot: Floats
    f2_ddot: Floats
    initial: float
    change: Floats


@dataclass(frozen=True)
class InvariantCurves:
    """Each curve is divided by the largest size that its terms have had so far, so nothing overflows.

    Attributes:
        multipliers: (4, 3, F): λ of each curve over that size; for the energy balance λ = (1, 0, 0).
        shrink: (4, F): the size at the dump before, over the size now.
        log_size: (4, F).
    """

    stretch: Stretch
    intervals: Intervals
    at_dumps: AtDumps
    multipliers: Floats
    shrink: Floats
    log_size: Floats

    @classmethod
    def of(cls, stretch: Stretch, intervals: Intervals, at_dumps: AtDumps) -> "InvariantCurves":
        start = np.vstack([np.eye(3), [1.0, 0.0, 0.0]])
        start[0, 2] = at_dumps.mean_potential[0]
        if stretch.before:
            start = stretch.before.multipliers.copy()
        shape = CURVES, len(stretch.series)
        multipliers, shrink, log_size = np.zeros((CURVES, 3, shape[1])), np.ones(shape), np.zeros(shape)
        propagators, resumed = np.ascontiguousarray(intervals.propagators), stretch.before is not None
        _follow(start, propagators, stretch.sizes, resumed, multipliers, shrink, log_size)
        if stretch.before:
            log_size += stretch.before.log_size[:, None]
        return cls(stretch, intervals, at_dumps, multipliers, shrink, log_size)

    @property
    def damping(self) -> Floats:
        """(F,): ∫γ dt."""
        before = self.stretch.before.damping if self.stretch.before else 0.0
        return np.cumsum(np.append(before, self.intervals.damping))

    def accumulate(
        self,
        increments: Floats,
        in_quadrature: bool = False,
        start: Floats | float = 0.0,
        out: Floats | None = None,
    ) -> Floats:
        """(4, F): what `increments` (4, I) add up to from `start` (4,), or the root of their summed squares."""
        curves = np.empty(self.shrink.shape) if out is None else out
        curves[:, 0] = start
        _accumulate(self.multipliers, self.shrink, np.ascontiguousarray(increments), in_quadrature, curves)
        return curves

    def start_of(self, source: Contribution, in_quadrature: bool) -> Floats | float:
        return self.stretch.before.curves[source, int(in_quadrature)] if self.stretch.before else 0.0

    def curves(self, source: Contribution = Contribution.DEFECT, in_quadrature: bool = False) -> Floats:
        increments = self.intervals.increments[source]
        return self.accumulate(increments, in_quadrature, self.start_of(source, in_quadrature))

    def reached(self, row: int) -> Floats:
        """(Contribution, 2, 4): all `curves` at one dump."""
        values, row = np.zeros((len(Contribution), 2, CURVES)), row % len(self.stretch.series)
        for source in Contribution:
            values[source] = [np.broadcast_to(self.start_of(source, way), CURVES) for way in (False, True)]
            increments = np.ascontiguousarray(self.intervals.increments[source])
            if values[source].any() or increments.any():
                _reach(self.multipliers, self.shrink, increments, row, values[source])
        return values

    def from_errors_at_dumps(self, errors: Floats) -> Floats:
        """(4, F): what `errors` (3, F) in K, M and R do to the curves. Each dump is compared to the first."""

        def weighed(multipliers: Floats, errors: Floats) -> Floats:
            return np.asarray(np.einsum("ckf,kf->cf", np.abs(multipliers), errors))

        def with_first(multipliers: Floats, errors: Floats, log_size: Floats) -> Floats:
            return weighed(multipliers, errors) + first * np.exp(self.log_size[:, :1] - log_size)

        first = weighed(self.multipliers[..., :1], errors[:, :1])
        band = by_columns(with_first, self.multipliers, errors, self.log_size)
        band[:, 0] = 0.0
        return band

    @property
    def initial(self) -> float:
        """The paper's I₀."""
        if self.stretch.before:
            return self.stretch.before.invariant
        energy, _, extent = self.stretch.series[:1].sums.balances()[:, 0]
        return float(energy + self.at_dumps.mean_potential[0] * extent)

    def paper(self) -> PaperInvariant:
        potential, friction = self.at_dumps.mean_potential, self.at_dumps.friction
        with np.errstate(over="ignore", invalid="ignore"):
            undamped = np.exp(self.log_size[0] - 2 * self.damping)
            f2, half_slope, rest = self.multipliers[0] * undamped
            change = self.curves()[0] * np.exp(self.log_size[0])
            slope = -2 * half_slope
            curvature = 4 * (rest - f2 * potential) + 2 * friction * half_slope
        return PaperInvariant(f2, slope, curvature, self.initial, change)


@kernel()
def _follow(
    start: Floats,
    propagators: Floats,
    sizes: Floats,
    resumed: bool,
    multipliers: Floats,
    shrink: Floats,
    log_size: Floats,
) -> None:
    dumps = sizes.shape[1]
    for curve in range(CURVES):
        sized = resumed  # at a cold start there is nothing to divide by yet
        for dump in range(dumps):
            size = 0.0
            for i in range(3):
                value = start[curve, i] if dump == 0 else multipliers[curve, i, dump - 1]
                if dump > 0 and curve < 3:
                    value = 0.0
                    for k in range(3):
                        value += propagators[i, k, dump - 1] * multipliers[curve, k, dump - 1]
                multipliers[curve, i, dump] = value
                size += abs(value) * sizes[i, dump]
            log_size[curve, dump] = log_size[curve, dump - 1] if dump else 0.0
            if size > (1.0 if sized else 0.0):
                sized = True
                shrink[curve, dump] = 1 / size
                log_size[curve, dump] += math.log(size)
                for i in range(3):
                    multipliers[curve, i, dump] /= size


@kernel(inline=True)
def _step(multipliers: Floats, increments: Floats, curve: int, interval: int) -> float:
    step = 0.0
    for k in range(3):
        step += multipliers[curve, k, interval] * increments[3 if curve == 3 else k, interval]
    return step


@kernel()
def _accumulate(
    multipliers: Floats, shrink: Floats, increments: Floats, in_quadrature: bool, curves: Floats
) -> None:
    for curve in range(CURVES):
        total = curves[curve, 0] ** 2 if in_quadrature else curves[curve, 0]
        for interval in range(increments.shape[1]):
            factor = shrink[curve, interval + 1]
            step = _step(multipliers, increments, curve, interval) * factor
            total = total * factor**2 + step**2 if in_quadrature else total * factor + step
            curves[curve, interval + 1] = math.sqrt(total) if in_quadrature else total


@kernel()
def _reach(multipliers: Floats, shrink: Floats, increments: Floats, row: int, values: Floats) -> None:
    """`_accumulate` both ways, up to one dump. `values` (2, 4) go from the start to there."""
    for curve in range(CURVES):
        total, squares = values[0, curve], values[1, curve] ** 2
        for interval in range(row):
            factor = shrink[curve, interval + 1]
            step = _step(multipliers, increments, curve, interval) * factor
            total, squares = total * factor + step, squares * factor**2 + step**2
        values[0, curve], values[1, curve] = total, math.sqrt(squares)
