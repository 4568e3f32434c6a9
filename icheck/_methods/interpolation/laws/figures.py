"""All the curves whose largest value is the score."""

from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import compress

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._methods.interpolation.laws.coefficients import Ratios
from icheck._methods.interpolation.laws.intervals import Intervals, solve_intervals
from icheck._methods.interpolation.laws.invariants import CURVES, InvariantCurves
from icheck._methods.interpolation.laws.laws import TRACE_LAWS
from icheck._methods.interpolation.laws.planes import PlaneCurves
from icheck._methods.interpolation.laws.sources import Contribution
from icheck._methods.interpolation.stretch import CarriedOver, Stretch
from icheck._numerics.pieces import running_max

PARTS = {"invariants": slice(CURVES), "planes": slice(CURVES, None)}


@dataclass(frozen=True)
class Figures:
    """The curves of one stretch: the four of the invariants, then one for each of the planes' L laws.

    Each is a relative error against time, and together they are an array (4 + L, F). The run's own defect gives the
    `deviations`. Each of the checker's errors gives curves of the same shape, which are called a band.
    """

    stretch: Stretch
    intervals: Intervals
    invariants: InvariantCurves
    planes: PlaneCurves
    rounding: float  # the relative error of the stored numbers

    @classmethod
    def of(cls, stretch: Stretch, rounding: float, solved: Intervals | None = None) -> "Figures":
        """Raises `UnresolvedError` if the intervals are not yet `solved`, and are too long for that."""
        intervals = solved or solve_intervals(stretch, Ratios.of(stretch), range(len(stretch.series)))
        invariants = InvariantCurves.of(stretch, intervals)
        return cls(stretch, intervals, invariants, PlaneCurves.of(stretch, intervals, rounding), rounding)

    @cached_property
    def deviations(self) -> Floats:
        """(4 + L, F): the run's own curves, with their signs."""
        return self.curves(Contribution.DEFECT)

    @cached_property
    def sizes(self) -> Floats:
        """(4 + L, F): the deviations without their signs."""
        return np.abs(self.deviations)

    @cached_property
    def largest(self) -> Floats:
        """(F,): the largest of those at each dump."""
        return np.asarray(self.sizes.max(axis=0))

    @cached_property
    def tops(self) -> Floats:
        """(4 + L,): the largest size of each curve."""
        return np.asarray(self.sizes.max(axis=1))

    @property
    def families(self) -> Ints:
        """(4 + L,): a number from 0 for each curve. The invariants share one, and so do a plane's laws."""
        return np.unique([""] * CURVES + self.planes.names, return_inverse=True)[1]

    def by_plane(self) -> dict[str, Floats]:
        """(F,) for each plane that has a law: the largest of its curves. Single axes come first."""
        curves, names = self.sizes[PARTS["planes"]], np.array(self.planes.names)
        checked = sorted(
            set(names[self.planes.weights.any(axis=1)].tolist()), key=lambda name: (len(name), name)
        )
        return {name: reduce(np.maximum, compress(curves, names == name)) for name in checked}

    def curves(self, source: Contribution, in_quadrature: bool = False) -> Floats:
        """(4 + L, F): what one contribution adds up to: with its signs, or as independent errors do."""
        increments, by_law = self.intervals.increments[source], self.intervals.integrals[source]
        start = self.invariants.start_of(source, in_quadrature)
        return self.accumulate(increments, by_law, in_quadrature, start)

    @cached_property
    def trace_residuals(self) -> tuple[Floats, Floats]:
        """(3, F) each: the sum of each trace law's residuals so far, and its largest size so far."""
        residuals = np.pad(self.intervals.residuals[:TRACE_LAWS], ((0, 0), (1, 0)))
        sizes = self.stretch.sizes.copy()
        if before := self.stretch.before:
            residuals[:, 0], sizes[:, 0] = before.residuals, np.maximum(sizes[:, 0], before.sizes)
        return np.cumsum(residuals, axis=1), running_max(sizes)

    def with_defects(self, increments: Floats, by_law: Floats) -> "Figures":
        """For a run whose defects are known from elsewhere. The arguments are as for `accumulate`."""
        intervals = replace(
            self.intervals,
            increments=np.concatenate([[increments], self.intervals.increments[1:]]),
            integrals=np.concatenate([[by_law], self.intervals.integrals[1:]]),
        )
        return replace(self, intervals=intervals, invariants=replace(self.invariants, intervals=intervals))

    def before(self, row: int, margin: int = 0, pair_energy: float = 0.0) -> CarriedOver:
        """What a part that starts at the dump `row` takes over. The other arguments are as in `CarriedOver`."""
        invariants, scales, size = self.invariants, self.planes.scales, len(self.stretch.system.axes)
        residuals, sizes = self.trace_residuals
        return CarriedOver(
            multipliers=invariants.multipliers[..., row].copy(),
            log_size=invariants.log_size[:, row].copy(),
            curves=invariants.reached(row),
            margin=margin,
            of_cloud=np.append(scales.of_cloud[:size, row], scales.of_cloud[size:, row + margin]),
            of_centroid=scales.of_centroid[:, row + margin].copy(),
            residuals=residuals[:, row].copy(),
            sizes=sizes[:, row].copy(),
            damping=float(invariants.damping[row]),
            invariant=invariants.initial,
            pair_energy=pair_energy,
        )

    def accumulate(
        self, increments: Floats, by_law: Floats, in_quadrature: bool = False, start: Floats | float = 0.0
    ) -> Floats:
        """The curves of `increments` (4, I) to invariants that are at `start`, and `by_law` (3 + L, I) to the laws."""
        of_invariants = self.invariants.accumulate(increments, in_quadrature, start)
        return np.vstack([of_invariants, self.planes.accumulate(by_law[TRACE_LAWS:], in_quadrature)])

    def band(self, of_invariants: Floats | float, of_axes: Floats | None = None) -> Floats:
        """(4 + L, F): `of_invariants`, and for the planes what errors (D, F) relative to each axis's sizes do."""
        band = np.empty(self.deviations.shape)
        band[:CURVES] = of_invariants
        band[CURVES:] = 0.0 if of_axes is None else self.planes.from_relative_errors(of_axes)
        return band
