"""The checker's own uncertainty in each curve at each dump, by cause.

The factors were set on seeded runs whose true score is known; docs/calibration.md tests them on others.
"""

from collections.abc import Iterator

import numpy as np

from icheck._arrays import EPSILON, Floats
from icheck._auxiliary.intervals import Source
from icheck._auxiliary.invariants import Invariants

_DEGREE_SAFETY = 2.0
_ROUGHNESS_SAFETY = 3.0  # standard deviations of a random walk
_ALIASING_SAFETY = 1.0
_ROUND_OFF = 20 * EPSILON


def error_bands(invariants: Invariants, curves: Floats, rounding: float) -> Iterator[tuple[str, Floats]]:
    """Each cause, with its band (F, 4). `rounding` is the relative error of the stored numbers."""
    run, series = invariants.run, invariants.run.series
    sizes = run.sizes()

    def drift(source: Source) -> Floats:
        return np.abs(invariants.curves(source))

    def walk(source: Source) -> Floats:
        return invariants.curves(source, in_quadrature=True)

    def at_dumps(errors: Floats) -> Floats:
        """From errors (F, 3) of y: those of the dump itself, and of the first, to which it is compared."""
        direct = invariants.weigh(errors)
        return np.asarray(
            direct + direct[0] * np.exp(np.minimum(invariants.log_size[0] - invariants.log_size, 0))
        )

    def in_energy(errors: Floats) -> Floats:
        return at_dumps(np.outer(errors, [1.0, 0.0, 0.0]))

    aliased = sum(drift(source) + walk(source) for source in (Source.ALIASED_ENERGY, Source.ALIASED_VIRIAL))
    interpolation = _DEGREE_SAFETY * drift(Source.DEGREE) + _ROUGHNESS_SAFETY * walk(Source.ROUGHNESS)
    yield "sampling", interpolation + _ALIASING_SAFETY * aliased

    ode = drift(Source.ODE) + run.ode_tolerance
    yield "ode", ode + _ROUND_OFF * np.sqrt(np.arange(1.0, len(series) + 1))[:, None]

    pair_scale, external_scale = drift(Source.PAIR_SCALE), drift(Source.EXTERNAL_SCALE)
    # Errors of single particles average out; those of a table's sums do not.
    from_table = not len(series.layout.probe)
    noise = rounding if from_table else 2 * rounding / np.sqrt(series.count[0])
    precision = at_dumps(noise * sizes + series.rounding[:, 1:] * np.abs(invariants.intervals.rates))
    if series.layout.constants_from_file:
        precision += (
            2 * rounding * (pair_scale + external_scale * bool(run.physics.terms or run.physics.magnetic))
        )
    yield "precision", precision

    if series.pair[:, 2].any():
        typical = series.pair[:, 2].mean() / (np.abs(series.pair[:, 1]).mean() + np.finfo(float).tiny)
        yield "pair_sums", in_energy(series.pair[:, 2]) + typical * pair_scale
    if series.lag_error.any():
        typical = series.lag_error.mean() / sizes[:, 0].mean()
        yield "velocity_lag", in_energy(series.lag_error) + typical * np.maximum(pair_scale, external_scale)
    if neglected := series.neglected.max():
        yield "neglected", neglected * np.maximum(np.maximum(pair_scale, external_scale), 1.0)
