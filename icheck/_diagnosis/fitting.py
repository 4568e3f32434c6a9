"""Least-squares fits of a candidate fault to the residuals of the three laws."""

from dataclasses import dataclass

import numpy as np

from icheck._arrays import Floats
from icheck._between.interpolant import Run
from icheck._diagnosis.candidates import Candidate
from icheck._diagnosis.truncation import truncation_pattern
from icheck._errors import InputError
from icheck._laws.completion import prepare
from icheck._laws.invariants import Invariants
from icheck._laws.laws import residuals
from icheck._numerics.ode.refinement import UnresolvedError

_ROUND_OFF = 1e-14
_NO_EFFECT = 1e-13
_REFINEMENTS = 6
_SETTLED = 1e-4  # relative change of the fitted excess
_PROMISING = 0.7  # of one of the largest residuals, at most, may remain after a first, linear fit
_PATTERN_FITS = 0.25  # of the residual, at most, may remain
_FIRST_ROWS = 12


@dataclass(frozen=True)
class Fit:
    """`misfit` is the logarithm of the product of the three laws' rms residuals: lower is likelier."""

    candidate: Candidate
    excess: float
    standard_error: float
    misfit: float
    residuals: Floats


def natural_sizes(run: Run) -> Floats:
    """(I, 3): sizes of K, M and R that make their residuals comparable, also for a cold cloud."""
    energy, _, spread = np.maximum.accumulate(run.sizes)[1:].T + np.finfo(float).tiny
    return np.stack([energy, np.sqrt(2 * energy) * np.sqrt(spread), spread], axis=1)


def spreads(scaled: Floats) -> Floats:
    """(3,): each law's rms residual."""
    return np.asarray(np.sqrt(np.mean(scaled**2, axis=0) + _ROUND_OFF**2))


class _NoFitError(Exception):
    pass


class Fitter:
    """`residuals` (I, 3) are the run's, over their natural sizes."""

    def __init__(self, run: Run) -> None:
        self.run = run
        prepared = prepare(run)
        self._sizes = natural_sizes(prepared)
        self.residuals = residuals(prepared) / self._sizes
        pattern = truncation_pattern(prepared)
        self._pattern = None if pattern is None or not pattern[:, 2].any() else pattern / self._sizes

    def is_second_order(self) -> bool:
        """Whether a second-order integrator's error accounts for the residuals."""
        left = spreads(self._without_truncation(self.residuals))
        return bool(left.max() <= _PATTERN_FITS * spreads(self.residuals).max())

    def _without_truncation(self, scaled: Floats) -> Floats:
        if self._pattern is None:
            return scaled
        kinematic = self._pattern[:, 2]
        return np.asarray(scaled - self._pattern * (kinematic @ scaled[:, 2]) / (kinematic @ kinematic))

    def _shift(self, here: Floats, slope: Floats) -> tuple[float, float, Floats]:
        """As `_best_shift`, but beside the truncation error where the kinematic law shows its pattern."""
        plain = _best_shift(here, slope)
        if self._pattern is None:
            return plain
        beside = _best_shift(self._without_truncation(here), self._without_truncation(slope))
        return beside if spreads(beside[2])[2] <= _PATTERN_FITS * spreads(plain[2])[2] else plain

    def score(self, run: Run) -> float:
        return float(np.abs(Invariants.of(prepare(run)).curves()).max())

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
        scaled = residuals(prepare(candidate.correct(self.run, excess))) / self._sizes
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
        while rows < len(self.residuals):
            here = self._at(candidate, excess)
            excess += _best_shift(here[:rows], self._slope(candidate, excess, here)[:rows])[0]
            rows *= 2
        return excess

    def _fit(self, candidate: Candidate, excess: float) -> Fit | None:
        here = self._at(candidate, excess)
        slope = self._slope(candidate, excess, here)
        shift, error, left = self._shift(here, slope)
        before = spreads(self.residuals)
        if not (spreads(left) <= _PROMISING * before)[before >= before.max() / 2].any():
            return None
        for _ in range(_REFINEMENTS):
            if abs(shift) <= _SETTLED * abs(excess):
                break
            there = self._at(candidate, excess + shift)
            excess, here, slope = excess + shift, there, (there - here) / shift
            shift, error, left = self._shift(here, slope)
        return Fit(candidate, excess + shift, error, float(np.log(spreads(left)).sum()), left)


def _best_shift(here: Floats, slope: Floats) -> tuple[float, float, Floats]:
    """The shift that best cancels `here`, its standard error, and what is left.

    Each law counts by how well it is fitted.
    """
    weights = np.ones(3)
    for _ in range(8):
        information = float((slope**2).sum(axis=0) @ weights)
        if not information > 0:
            raise _NoFitError
        shift = -float((here * slope).sum(axis=0) @ weights) / information
        weights = spreads(here + shift * slope) ** -2
    return shift, information**-0.5, here + shift * slope
