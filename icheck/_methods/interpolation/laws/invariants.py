"""The three invariants and the energy balance over a whole stretch: four curves of relative errors.

An invariant's curve is (I(t) − I₀) over the largest size that its terms have had so far. The energy balance is
K(t) − K₀ − ∫ K' dt over the largest T + |W|. It is treated as a fourth invariant, whose λ stays (1, 0, 0).
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from icheck._arrays import Floats
from icheck._methods.adjoint import first_multipliers, term_sizes
from icheck._methods.interpolation.laws.intervals import Intervals
from icheck._methods.interpolation.laws.sources import Contribution
from icheck._methods.interpolation.stretch import Stretch
from icheck._numerics.products import running_products

CURVES = 4
_LOG_RANGE = 100.0  # the most that `log_size` grows within one running sum. Its squares then stay in range


@dataclass(frozen=True)
class InvariantCurves:
    """The solutions λ of the auxiliary equation, and the curves that they make of any increments.

    Attributes:
        multipliers: (4, 3, F): λ of each curve, over the largest size of its terms so far. So nothing overflows.
        log_size: (4, F): the logarithm of that size. It is 0 while a cold start has no size yet.
    """

    stretch: Stretch
    intervals: Intervals
    multipliers: Floats
    log_size: Floats

    @classmethod
    def of(cls, stretch: Stretch, intervals: Intervals) -> "InvariantCurves":
        before = stretch.before
        first = np.vstack([first_multipliers(intervals.mean_potential[0]), [1.0, 0.0, 0.0]])
        start = before.multipliers if before else first
        chain = np.concatenate([start[:3].T[None], np.moveaxis(intervals.propagators, -1, 0)])
        products, exponents = running_products(chain)  # each invariant's λ is a column
        multipliers = np.repeat(start[..., None], len(stretch.series), axis=2)
        multipliers[:3] = products.T
        log_scale = np.zeros((CURVES, len(stretch.series)))  # λ is `multipliers` times e to this power
        log_scale[:3] = np.log(2) * exponents[:, 0].T

        with np.errstate(divide="ignore"):
            log_size = np.log(term_sizes(multipliers, stretch.sizes)) + log_scale
        if before:  # its multipliers come divided by the size so far
            log_size[:, 0] = np.fmax(log_size[:, 0], 0.0)
        log_size = np.fmax.accumulate(log_size, axis=1)
        log_size[np.isneginf(log_size)] = 0.0
        multipliers *= np.exp(log_scale - log_size)[:, None]
        if before:
            log_size += before.log_size[:, None]
        return cls(stretch, intervals, multipliers, log_size)

    @property
    def damping(self) -> Floats:
        """(F,): ∫γ dt."""
        before = self.stretch.before.damping if self.stretch.before else 0.0
        return np.cumsum(np.append(before, self.intervals.damping))

    def _steps(self, increments: Floats) -> Floats:
        """(4, I): how much `increments` (4, I) change each invariant, over its size at the interval's start."""
        steps = np.empty(increments.shape)
        np.einsum("ckf,kf->cf", self.multipliers[:3, :, :-1], increments[:3], out=steps[:3])
        np.multiply(self.multipliers[3, 0, :-1], increments[3], out=steps[3])
        return steps

    @cached_property
    def _growths(self) -> list[tuple[int, Floats]]:
        """Ranges of dumps that share their ends: the first of each, and (4, dumps) how far the sizes grow from there.

        There is only one, unless the motion is very unstable.
        """
        changes = np.nan_to_num(np.abs(np.diff(self.log_size)).max(axis=0), posinf=0.0)
        cuts = np.flatnonzero(np.diff(np.floor(np.cumsum(changes) / _LOG_RANGE), prepend=0.0)) + 1
        ends = sorted({0, *cuts.tolist(), len(changes)})
        with np.errstate(
            over="ignore"
        ):  # only in a range's last interval, where all before it then fades to 0
            return [
                (first, np.exp(self.log_size[:, first : last + 1] - self.log_size[:, first, None]))
                for first, last in pairwise(ends)
            ]

    def accumulate(
        self, increments: Floats, in_quadrature: bool = False, start: Floats | float = 0.0
    ) -> Floats:
        """(4, F): the curves that `increments` (4, I) make, from `start` (4,).

        They add up with their signs, or `in_quadrature` as independent errors do.
        """
        curves = np.empty(self.log_size.shape)
        curves[:, 0], curves[:, 1:] = start, self._steps(increments)
        for first, growth in self._growths:
            own = curves[:, first : first + growth.shape[1]]
            own[:, 1:] *= growth[:, :-1]
            totals = np.sqrt(np.cumsum(own**2, axis=1)) if in_quadrature else np.cumsum(own, axis=1)
            np.divide(totals, growth, out=own)
        return curves

    def start_of(self, source: Contribution, in_quadrature: bool) -> Floats | float:
        """Where the part before has left this contribution's curves."""
        return self.stretch.before.curves[source, int(in_quadrature)] if self.stretch.before else 0.0

    def curves(self, source: Contribution = Contribution.DEFECT, in_quadrature: bool = False) -> Floats:
        """(4, F): those of one contribution. By default they are the run's own."""
        increments = self.intervals.increments[source]
        return self.accumulate(increments, in_quadrature, self.start_of(source, in_quadrature))

    def reached(self, row: int) -> Floats:
        """(contributions, 2, 4): all `curves` at one dump, plainly and in quadrature, without the way there."""
        values, row = np.zeros((len(Contribution), 2, CURVES)), row % len(self.stretch.series)
        fading = np.exp(self.log_size[:, : row + 1] - self.log_size[:, row, None])
        for source, increments in zip(Contribution, self.intervals.increments, strict=True):
            plain, rms = (self.start_of(source, way) * fading[:, 0] for way in (False, True))
            steps = self._steps(increments)[:, :row] * fading[:, :-1] if increments.any() else fading[:, :0]
            values[source] = plain + steps.sum(axis=1), np.sqrt(rms**2 + np.einsum("cf,cf->c", steps, steps))
        return values

    def from_errors_at_dumps(self, errors: Floats) -> Floats:
        """(4, F): what `errors` (3, F) in K, M and R do to the curves. Each dump is compared with the first."""

        own = term_sizes(self.multipliers, errors)
        band = own + own[:, :1] * np.exp(self.log_size[:, :1] - self.log_size)
        band[:, 0] = 0.0
        return band

    @property
    def initial(self) -> float:
        """The paper's I₀, which is the first energy K + V."""
        if self.stretch.before:
            return self.stretch.before.invariant
        energy, _, extent = self.stretch.series[:1].sums.balances()[:, 0]
        return float(energy + self.intervals.mean_potential[0] * extent)

    def mixture(self, f2: float, f2_dot: float, f2_ddot: float) -> Floats:
        """(3,): how much of each of the three invariants makes up the one whose f₂ starts like this."""
        return np.array([f2, -f2_dot / 2, (f2_ddot + self.intervals.friction[0] * f2_dot) / 4])

    def in_papers_terms(self, mixture: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """(F,) each: f₂, f₂', f₂'' and I − I₀ of this `mixture`. They may overflow to infinity.

        Without friction, λ = (f₂, −f₂'/2, f₂''/4 + f₂ V/R). With it, λ is larger by exp(2 ∫γ dt).
        """
        used, intervals = np.flatnonzero(mixture), self.intervals
        shares, log_size = mixture[used, None], self.log_size[used]
        with np.errstate(over="ignore", invalid="ignore"):
            undamped = shares * np.exp(log_size - 2 * self.damping)
            f2, second, third = np.einsum("cf,ckf->kf", undamped, self.multipliers[used])
            change = (shares * np.exp(log_size) * self.curves()[used]).sum(axis=0)
            f2_ddot = 4 * (third - f2 * intervals.mean_potential) + 2 * intervals.friction * second
            return f2, -2 * second, f2_ddot, change
