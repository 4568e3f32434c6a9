"""A stretch of dumps with the system that it was meant to follow."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from icheck._arrays import Floats
from icheck._methods.interpolation.between.stencils import Stencil
from icheck._physics.fields import Fields
from icheck._physics.system import System
from icheck._physics.terms import FieldTerm
from icheck._sums.series import Series
from icheck._sums.sums import Sums


@dataclass(frozen=True)
class CarriedOver:
    """Where the figures stand at the first dump of a part, in a run that is taken in parts to bound memory.

    Attributes:
        multipliers, log_size: (4, 3) and (4,): as in `InvariantCurves`.
        curves: (Contribution, 2, 4): what each source has added to the invariants, plainly and in quadrature.
        margin: The first dumps of the part, which the part before has judged.
        of_cloud, of_centroid: (n,): as in `Scales`. All but the cloud's lengths are those after the margin.
        residuals, sizes: (3,): the sum of each trace law's residuals so far, and its largest size.
        damping, invariant, pair_energy: ∫γ dt so far; I₀; and the W that counts as zero.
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
    """Sums of a constant population in rising time, the forces meant to move them, and the ODEs' tolerance."""

    series: Series
    system: System
    ode_tolerance: float
    stencil: Stencil = field(default_factory=Stencil)
    before: CarriedOver | None = None

    @cached_property
    def sizes(self) -> Floats:
        """(3, F): z = (T + |W|, √(2 T R), R). In 2-D, where W has no natural zero, the virial stands for it."""
        sums, law = self.series.sums, self.system.pair
        xx, _, vv = np.abs(sums.totals)
        pair = np.abs(sums.pair_virial if law and law.logarithmic else sums.pair_energy)
        return np.array([vv / 2 + pair, np.sqrt(vv) * np.sqrt(xx), xx])

    @property
    def summed_terms(self) -> list[FieldTerm]:
        return self.system.summed(self.series.layout.grouping)

    @property
    def is_linear(self) -> bool:
        """Whether the transfer matrices describe all forces, which makes the interpolation exact."""
        return self.system.pair is None and not any(any(term.force) for term in self.summed_terms)

    def fields(self, t: Floats) -> Fields:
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
