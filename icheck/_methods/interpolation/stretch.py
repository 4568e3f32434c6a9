"""A stretch of dumps, with the system of forces that it was meant to follow."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from icheck._arrays import Floats
from icheck._methods.adjoint import balance_sizes
from icheck._methods.interpolation.between.stencils import StencilLimits
from icheck._physics.fields import Fields
from icheck._physics.system import System
from icheck._physics.terms import FieldTerm
from icheck._sums.series import Series
from icheck._sums.sums import Sums


@dataclass(frozen=True)
class CarriedOver:
    """What one part of a long run hands to the next, so that the curves go on as if the run were taken whole.

    Attributes:
        multipliers, log_size: (4, 3) and (4,): those of `InvariantCurves`, at the next part's first dump.
        curves: (contributions, 2, 4): what each `Contribution` has added to those curves, plainly and in quadrature.
        margin: How many of the next part's first dumps have been judged already.
        of_cloud, of_centroid: (n,): those of `Scales`. All but the cloud's lengths are taken after the margin.
        residuals, sizes: (3,): for the laws of K, M and R, the sum of the residuals and the largest size so far.
        damping: ∫γ dt so far.
        invariant: The paper's I₀.
        pair_energy: The W that counts as zero.
    """

    multipliers: Floats
    log_size: Floats
    curves: Floats
    margin: int
    of_cloud: Floats
    of_centroid: Floats
    residuals: Floats
    sizes: Floats
    damping: float
    invariant: float
    pair_energy: float


@dataclass(frozen=True)
class Stretch:
    """Dumps in rising time, between which no particle is gained or lost.

    Attributes:
        series: The sums over the particles at each dump.
        system: The forces that were meant to move them.
        ode_tolerance: The relative error allowed in each step of the checker's own ODEs.
        stencil: Limits on the dumps that an interpolating polynomial goes through.
        before: If this is a later part of a long run, where the part before has left off.
    """

    series: Series
    system: System
    ode_tolerance: float
    stencil: StencilLimits = field(default_factory=StencilLimits)
    before: CarriedOver | None = None

    @cached_property
    def sizes(self) -> Floats:
        """(3, F): what errors in K, M and R are measured against."""
        sums, law = self.series.sums, self.system.pair
        xx, _, vv = np.abs(sums.totals)
        return balance_sizes(
            vv / 2, sums.pair_virial if law and law.has_arbitrary_zero else sums.pair_energy, xx
        )

    @property
    def summed_terms(self) -> list[FieldTerm]:
        """The external forces that are not in F and g, and are known only by their sums over the particles."""
        return self.system.summed(self.series.layout.grouping)

    @property
    def is_linear(self) -> bool:
        """Whether the transfer matrices describe all forces, which makes the interpolation exact."""
        return self.system.pair is None and not any(any(term.force) for term in self.summed_terms)

    def fields(self, t: Floats) -> Fields:
        """F, g and the drives of the summed terms, at times of any shape."""
        return self.system.at(t, self.series.layout.grouping)

    @cached_property
    def time_scale(self) -> float:
        """The time in which the particles cross the cloud."""
        energy, _, extent = self.sizes.max(axis=1)
        time = self.series.time
        return float(np.sqrt(extent / (2 * energy)) if energy and extent else time[-1] - time[0])

    @cached_property
    def length_scale(self) -> float:
        """The rms distance from the origin."""
        return float(np.sqrt(self.sizes[2].max() / self.series.total_mass.max())) or 1.0

    def with_series(self, **changes: Floats | Sums) -> "Stretch":
        return replace(self, series=replace(self.series, **changes))  # type: ignore[arg-type]

    def with_sums(self, **changes: Floats) -> "Stretch":
        return self.with_series(sums=replace(self.series.sums, **changes))  # type: ignore[arg-type]
