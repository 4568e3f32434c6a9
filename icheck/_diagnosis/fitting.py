"""Least-squares fits of a candidate fault to the residuals of all the laws."""

from dataclasses import dataclass

import numpy as np

from icheck._arrays import Bools, Floats
from icheck._diagnosis.candidates import Candidate
from icheck._diagnosis.residuals import Family, Scaling, rms
from icheck._diagnosis.truncation import truncation_pattern
from icheck._errors import InputError
from icheck._methods.interpolation.laws.completion import prepare
from icheck._methods.interpolation.laws.figures import PARTS, Figures
from icheck._methods.interpolation.laws.laws import residuals
from icheck._methods.interpolation.stretch import Stretch
from icheck._numerics.ode.refinement import UnresolvedError

_NO_EFFECT = 1e-13
_REFINEMENTS = 6
_SETTLED = 1e-4  # relative change of the fitted excess
_PROMISING = 0.7  # of one of the largest residuals, at most, may remain after a first, linear fit
_PATTERN_FITS = 0.25  # of the residual, at most, may remain
_FIRST_ROWS = 12


@dataclass(frozen=True)
class Fit:
    """`misfit` is the logarithm of the product of the three families' rms residuals: lower is likelier."""

    candidate: Candidate
    excess: float
    standard_error: float
    misfit: float
    residuals: Floats


class _NoFitError(Exception):
    pass


class Fitter:
    """`residuals` (3 + L, I) are the run's, over their natural sizes. `trusted` is as for `Scaling`."""

    def __init__(self, run: Stretch, rounding: float, trusted: Bools) -> None:
        self.run, self._rounding, self._trusted = run, rounding, trusted
        prepared = prepare(run)
        self.scaling = Scaling.of(Figures.of(prepared, rounding), trusted)
        self.residuals = residuals(prepared) * self.scaling.weights
        self._kinematic = self.scaling.families == Family.KINEMATIC
        pattern = truncation_pattern(prepared)
        usable = pattern is not None and pattern[self._kinematic].any() and np.isfinite(pattern).all()
        self._pattern = pattern * self.scaling.weights if pattern is not None and usable else None

    def is_second_order(self) -> bool:
        """Whether a second-order integrator's error accounts for the residuals."""
        left, before = map(self.scaling.by_family, (self._without_truncation(self.residuals), self.residuals))
        return bool(left.max() <= _PATTERN_FITS * before.max())

    def _without_truncation(self, scaled: Floats) -> Floats:
        if self._pattern is None:
            return scaled
        kinematic = self._pattern[self._kinematic].ravel()
        share = (kinematic @ scaled[self._kinematic].ravel()) / (kinematic @ kinematic)
        return np.asarray(scaled - share * self._pattern)

    def _shift(self, here: Floats, slope: Floats) -> tuple[float, float, Floats]:
        """As `_best_shift`, but beside the truncation error where the kinematic laws show its pattern."""
        plain = _best_shift(here, slope)
        if self._pattern is None:
            return plain
        beside = _best_shift(self._without_truncation(here), self._without_truncation(slope))
        with_it, without = (self.scaling.by_family(fit[2])[Family.KINEMATIC] for fit in (beside, plain))
        return beside if with_it <= _PATTERN_FITS * without else plain

    def score(self, run: Stretch) -> float:
        largest = np.abs(Figures.of(prepare(run), self._rounding).deviations).max(axis=1)
        largest[PARTS["planes"]] *= self._trusted
        return float(largest.max())

    def fit(self, candidate: Candidate, from_the_start: bool = False) -> Fit | None:
        """None if the candidate has no effect, explains little, or leads where nothing can be computed."""
        try:
            with np.errstate(all="ignore"):
                return self._fit(candidate, self._track(candidate) if from_the_start else candidate.start)
        except (UnresolvedError, InputError, _NoFitError):
            return None

    def _at(self, candidate: Candidate, excess: float) -> Floats:
        if excess == 0:
            return self.residuals
        scaled = residuals(prepare(candidate.correct(self.run, excess))) * self.scaling.weights
        if not np.isfinite(scaled).all():
            raise _NoFitError
        return scaled

    def _slope(self, candidate: Candidate, excess: float, here: Floats) -> Floats:
        change = self._at(candidate, excess + candidate.step) - here
        if np.abs(change).max() < _NO_EFFECT:
            raise _NoFitError
        return change / candidate.step

    def _track(self, candidate: Candidate) -> float:
        """Fit ever longer starts of the run, so that a phase error stays small in each."""
        excess, rows = candidate.start, _FIRST_ROWS
        while rows < self.residuals.shape[1]:
            here = self._at(candidate, excess)
            excess += _best_shift(here[:, :rows], self._slope(candidate, excess, here)[:, :rows])[0]
            rows *= 2
        return excess

    def _fit(self, candidate: Candidate, excess: float) -> Fit | None:
        here = self._at(candidate, excess)
        slope = self._slope(candidate, excess, here)
        shift, error, left = self._shift(here, slope)
        before = self.scaling.by_family(self.residuals)
        if not (self.scaling.by_family(left) <= _PROMISING * before)[before >= before.max() / 2].any():
            return None
        for _ in range(_REFINEMENTS):
            if abs(shift) <= _SETTLED * abs(excess):
                break
            there = self._at(candidate, excess + shift)
            excess, here, slope = excess + shift, there, (there - here) / shift
            shift, error, left = self._shift(here, slope)
        return Fit(candidate, excess + shift, error, float(np.log(self.scaling.by_family(left)).sum()), left)


def _best_shift(here: Floats, slope: Floats) -> tuple[float, float, Floats]:
    """The shift that best cancels `here`, its standard error, and what is left.

    Each law counts by how well it is fitted.
    """
    weights = np.ones(len(here))
    for _ in range(8):
        information = float((slope**2).sum(axis=1) @ weights)
        if not information > 0:
            raise _NoFitError
        shift = -float((here * slope).sum(axis=1) @ weights) / information
        weights = rms(here + shift * slope) ** -2
    return shift, information**-0.5, here + shift * slope
