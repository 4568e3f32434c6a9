"""The residuals of all laws between dense dumps: made comparable, sorted into three families, and fitted."""

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from icheck._arrays import Bools, Floats, Ints
from icheck._diagnosis.truncation import truncation_pattern
from icheck._errors import InputError
from icheck._factors import FACTORS
from icheck._methods.interpolation.laws.completion import prepare
from icheck._methods.interpolation.laws.figures import PARTS, Figures
from icheck._methods.interpolation.laws.laws import residuals
from icheck._methods.interpolation.stretch import Stretch
from icheck._numerics.fitting import ROUND_OFF, Fit, Parameter, fit, group_sizes, linear_fit, slope_between
from icheck._numerics.ode.refinement import UnresolvedError

# Limits on work.
_PROMISING = 0.7  # a fit is given up once it promises to leave more than this share of the residuals
_PRECISION = 1e-6  # of a fitted excess
_FIRST_ROWS = 12  # intervals in the shortest start of a run


class Family(IntEnum):
    """Laws with the same number of positions in their moment: ⟨vv⟩, ⟨xv⟩ or ⟨xx⟩. They respond alike to a fault."""

    ENERGY = 0
    VIRIAL = 1
    KINEMATIC = 2  # these hold whatever the forces are


@dataclass(frozen=True)
class Scaling:
    """For the 3 laws of the traces and the L of the planes, over I intervals.

    Attributes:
        weights: (3 + L, I): 1 over the laws' natural sizes, or 0 for a law that is left out.
        families: (3 + L,).
    """

    weights: Floats
    families: Ints

    @classmethod
    def of(cls, figures: Figures, trusted: Bools) -> "Scaling":
        """`trusted` (L,) marks the planes' laws that count."""
        # The size of M does not vanish for a cold cloud.
        energy, _, extent = np.maximum.accumulate(figures.stretch.sizes, axis=1) + np.finfo(float).tiny
        traces = 1 / np.array([energy, np.sqrt(2 * energy) * np.sqrt(extent), extent])
        size = len(figures.stretch.system.axes)
        # The centroid's laws count as moments with a position that is 1.
        families = [2 - sum(own >= size for own in law.coordinates) for law in figures.planes.laws]
        weights = np.vstack(
            [traces, figures.planes.weights / FACTORS.verdict.plane_weight * trusted[:, None]]
        )
        return cls(weights[:, 1:], np.array([*Family, *families]))

    def by_family(self, scaled: Floats) -> Floats:
        """(3,): the root of the summed squares of each family's rms residuals."""
        return np.sqrt(np.bincount(self.families, group_sizes(scaled) ** 2 + ROUND_OFF**2))

    def worst(self, scaled: Floats, *families: Family) -> Floats:
        """(I,): the residuals of the law that is furthest off, within these families."""
        own = scaled[np.isin(self.families, families)]
        return np.asarray(own[group_sizes(own).argmax()])


class LawFitter:
    """Fits faults to the residuals of all laws over a stretch of dense dumps.

    Attributes:
        residuals: (3 + L, I): the stretch's own, over their natural sizes.
    """

    def __init__(self, stretch: Stretch, rounding: float, trusted: Bools) -> None:
        self.stretch, self._rounding, self._trusted = stretch, rounding, trusted
        prepared = prepare(stretch)
        figures = Figures.of(prepared, rounding)
        self.scaling, self.score = Scaling.of(figures, trusted), self._score(figures)
        self.residuals = residuals(prepared) * self.scaling.weights
        self._kinematic = self.scaling.families == Family.KINEMATIC
        # A step's error shows in the kinematic laws. Where those all but hold, there is none to take out.
        sizes, factors = self.scaling.by_family(self.residuals), FACTORS.diagnosis
        matters = sizes[Family.KINEMATIC] > factors.sure * factors.kinematic_share * sizes.max()
        pattern = truncation_pattern(prepared) if matters else None
        usable = pattern is not None and pattern[self._kinematic].any() and np.isfinite(pattern).all()
        self._pattern = pattern * self.scaling.weights if pattern is not None and usable else None
        self._base = self._without_truncation(self.residuals)

    @property
    def is_second_order(self) -> bool:
        """Whether a second-order integrator's error accounts for the residuals."""
        left, before = map(self.scaling.by_family, (self._base, self.residuals))
        return bool(left.max() <= FACTORS.diagnosis.pattern_leftover * before.max())

    def fit(self, fault: Parameter[Stretch], in_phase: bool = False) -> Fit[Stretch] | None:
        """None if the fault explains little. To stay `in_phase`, ever longer starts of the run are fitted first."""
        if in_phase:
            try:
                fault = replace(fault, starts=(self._followed_from_the_start(fault),))
            except ValueError:
                return None
        found = fit(fault, self._residuals_of, self._base, aim=_PROMISING, precision=_PRECISION)
        return found if found.leftover <= _PROMISING else None

    def share_of_score(self, corrected: Stretch) -> float:
        """The score of a corrected stretch over that of the original; infinite if it cannot be computed."""
        try:
            return self._score(Figures.of(prepare(corrected), self._rounding)) / self.score
        except (UnresolvedError, InputError):
            return np.inf

    def _score(self, figures: Figures) -> float:
        largest = np.abs(figures.deviations).max(axis=1)
        largest[PARTS["planes"]] *= self._trusted
        return float(largest.max())

    def _residuals_of(self, corrected: Stretch) -> Floats:
        try:
            return self._without_truncation(residuals(prepare(corrected)) * self.scaling.weights)
        except UnresolvedError as error:
            raise ValueError("the corrected forces cannot be followed") from error

    def _without_truncation(self, scaled: Floats) -> Floats:
        """Take out as much of a second-order method's error as the kinematic laws show, which no force can break."""
        if self._pattern is None:
            return scaled
        kinematic = self._pattern[self._kinematic].ravel()
        share = (kinematic @ scaled[self._kinematic].ravel()) / (kinematic @ kinematic)
        return np.asarray(scaled - share * self._pattern)

    def _followed_from_the_start(self, fault: Parameter[Stretch]) -> float:
        """One linear fit on each of ever longer starts of the run, so that the phase error is small in each."""
        (value,), rows = fault.starts or (fault.stated,), _FIRST_ROWS
        while rows < self.residuals.shape[1]:
            here, there = (
                self._residuals_of(fault.changed(value + each))[:, :rows] for each in (0, fault.step)
            )
            value, rows = value + linear_fit(here, slope_between(here, there, fault.step))[0][0], 2 * rows
        return float(value)
