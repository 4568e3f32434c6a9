"""The checker's own uncertainty in each curve at each dump, by cause.

The factors were set on seeded runs whose true score is known; docs/calibration.md shows how they hold.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from icheck._arrays import EPSILON, Floats
from icheck._laws.intervals import Source
from icheck._laws.invariants import Invariants
from icheck._verdict.ends import end_spikes

_DEGREE_SAFETY = 2.0
_ROUGHNESS_SAFETY = 3.0  # standard deviations of a random walk
_ENCOUNTER_SAFETY, _END_SAFETY = 30.0, 10.0
_GAP = 4.0  # times the usual interval
_LEAST_NOISE = 1e-13  # the transfer matrices' own
_NEIGHBOURS = 2
_NOISE_OVER_SCORE = 10.0
_ROUND_OFF = 20 * EPSILON


class ErrorBands:
    """Each band is (F, 4). `rounding` is the relative error of the stored numbers."""

    def __init__(self, invariants: Invariants, curves: Floats, rounding: float) -> None:
        self._invariants, self._curves, self._rounding = invariants, curves, rounding
        self._run, self._series = invariants.run, invariants.run.series

    def by_cause(self) -> dict[str, Floats]:
        series = self._series
        steps = np.sqrt(np.arange(1.0, len(series) + 1))[:, None]
        bands = {
            "sampling": self._sampling(),
            "ode": self._drift(Source.ODE) + (self._run.ode_tolerance + _ROUND_OFF * steps),
            "precision": self._precision(),
        }
        if (errors := series.pair[:, 2]).any():
            typical = errors.mean() / (np.abs(series.pair[:, 1]).mean() + np.finfo(float).tiny)
            bands["pair_sums"] = self._in_energy(errors) + typical * self._pair_scale
        if (errors := series.lag_error).any():
            typical = errors.mean() / self._run.sizes[:, 0].mean()
            bands["velocity_lag"] = self._in_energy(errors) + typical * self._force_scale
        if neglected := series.neglected.max():
            bands["neglected"] = neglected * np.maximum(self._force_scale, 1.0)
        return bands

    def encounters(self) -> Floats | float:
        """How much more of the curves a close encounter between two dumps can account for.

        The dumps see only the tails of its 1/r spike, whose area grows with the logarithm of its height.
        That can fake a deviation, but would cancel a true one only by a fluke, so it only ever stops a fail.
        """
        law = self._run.physics.pair
        if not (self._series.terms.size or (law and not law.logarithmic)):
            return 0.0
        increments = self._invariants.intervals.increments[Source.ENCOUNTERS] * _ENCOUNTER_SAFETY
        at_ends = self._invariants.accumulate(end_spikes(self._run) * _END_SAFETY, in_quadrature=True)
        return self._invariants.accumulate(increments, in_quadrature=True) + at_ends

    def _sampling(self) -> Floats:
        band = _DEGREE_SAFETY * self._drift(Source.DEGREE) + _ROUGHNESS_SAFETY * self._walk(Source.ROUGHNESS)
        for source in (Source.ALIASED_ENERGY, Source.ALIASED_VIRIAL):
            band += self._drift(source)
            band += self._walk(source)
        return band

    @property
    def _noise(self) -> float:
        """The relative error of the sums. Errors of single particles average out; those of a table do not."""
        series = self._series
        return float(self._rounding * (1.0 if series.layout.from_table else 2 / np.sqrt(series.count[0])))

    @cached_property
    def noise_response(self) -> Floats:
        """What fresh noise of the rounding's size does to the curves: a gap or an unstable map amplifies it.

        It costs a second solution, so it is worked out only where it can matter.
        """
        series, normal = self._series, np.random.default_rng(0).standard_normal
        moments = series.moments * (1 + max(self._noise, _LEAST_NOISE) * normal(series.moments.shape))
        shaken = Invariants.of(replace(self._run, series=replace(series, moments=moments))).curves()
        return np.asarray(np.maximum.accumulate(np.abs(shaken - self._curves)))

    def _precision(self) -> Floats:
        series, physics = self._series, self._run.physics
        timing = series.rounding[:, 1:] * np.abs(self._invariants.intervals.rates)
        band = self._at_dumps(self._noise * self._run.sizes + timing)
        widths = np.diff(series.time)
        if widths.max() > _GAP * np.median(widths) and self._noise > _LEAST_NOISE:
            band += _DEGREE_SAFETY * self.noise_response
        if series.layout.constants_from_file:
            external = self._drift(Source.EXTERNAL_SCALE) if physics.terms or physics.magnetic else 0.0
            band += 2 * self._rounding * (self._pair_scale + external)
        # Short numbers may be exact and not rounded. Rounding errors would show in the curves as noise.
        return np.asarray(np.minimum(band, _NOISE_OVER_SCORE * np.abs(self._curves).max()))

    @cached_property
    def _pair_scale(self) -> Floats:
        return self._drift(Source.PAIR_SCALE)

    @cached_property
    def _force_scale(self) -> Floats:
        return np.asarray(np.maximum(self._pair_scale, self._drift(Source.EXTERNAL_SCALE)))

    def _drift(self, source: Source) -> Floats:
        return np.abs(self._invariants.curves(source))

    def _walk(self, source: Source) -> Floats:
        return self._invariants.curves(source, in_quadrature=True)

    def _at_dumps(self, errors: Floats) -> Floats:
        """From errors (F, 3) of y: those of the dump itself, and of the first, to which it is compared."""
        band, log_size = self._invariants.weigh(errors), self._invariants.log_size
        band += band[0] * np.exp(log_size[0] - log_size)
        band[0] = 0.0
        return band

    def _in_energy(self, errors: Floats) -> Floats:
        """An estimate (F,) can pass through zero where the error does not, so its neighbours count too."""
        padded = np.pad(errors, _NEIGHBOURS, mode="edge")
        widened = np.max(
            [padded[shift : shift + len(errors)] for shift in range(2 * _NEIGHBOURS + 1)], axis=0
        )
        return self._at_dumps(np.outer(widened, [1.0, 0.0, 0.0]))
