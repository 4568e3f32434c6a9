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
_NEIGHBOURS = 2
_PARABOLA = 2.0
_CORNER = 3.0
_ONE_SIDED_PEAK = 0.1  # of the curve's value
# With one dump a period, about half the drive is unseen, and the true score can be 60 times that of the dumps.
_STROBOSCOPE, _EXACT_STROBOSCOPE = 40.0, 1000.0
_ROUND_OFF = 20 * EPSILON


def error_bands(invariants: Invariants, rounding: float) -> Iterator[tuple[str, Floats]]:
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
        """An estimate can pass through zero where the error does not, so its neighbours count too."""
        padded = np.pad(errors, _NEIGHBOURS, mode="edge")
        widened = np.max(
            [padded[shift : shift + len(errors)] for shift in range(2 * _NEIGHBOURS + 1)], axis=0
        )
        return at_dumps(np.outer(widened, [1.0, 0.0, 0.0]))

    aliased = sum(drift(source) + walk(source) for source in (Source.ALIASED_ENERGY, Source.ALIASED_VIRIAL))
    interpolation = _DEGREE_SAFETY * drift(Source.DEGREE) + _ROUGHNESS_SAFETY * walk(Source.ROUGHNESS)
    yield "sampling", interpolation + aliased

    ode = drift(Source.ODE) + run.ode_tolerance
    yield "ode", ode + _ROUND_OFF * np.sqrt(np.arange(1.0, len(series) + 1))[:, None]

    pair_scale, external_scale = drift(Source.PAIR_SCALE), drift(Source.EXTERNAL_SCALE)
    # Errors of single particles average out; those of a table's sums do not.
    noise = rounding if series.layout.from_table else 2 * rounding / np.sqrt(series.count[0])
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


def between_dumps(invariants: Invariants, curves: Floats) -> tuple[Floats, Floats]:
    """(F, 4) each: how much higher, and how much lower, the curves would be if every step had been dumped.

    Higher, because their peaks fall between the dumps. Lower, because so do those of the sizes that
    they are divided by.
    """
    time = invariants.run.series.time
    size = invariants.weigh(invariants.run.sizes())
    unseen_energy = np.outer(np.append(0, invariants.intervals.unseen_energy), [1.0, 0.0, 0.0])
    size += np.maximum(_peaks(time, size), invariants.weigh(unseen_energy))
    log_size = invariants.log_size
    overshoot = np.maximum(np.maximum.accumulate(np.log(size) + log_size) - log_size, 0)
    # An integrator's error swings with the drive. Dumps in step with the drive see only its slow part.
    changes = np.abs(np.diff(curves, axis=0)).max(axis=1)
    unseen = invariants.intervals.unseen_drive.mean()
    hidden = _STROBOSCOPE * unseen**2 * np.append(changes, changes[-1])
    if invariants.run.physics.pair is None:
        # Interpolation is then exact, so nothing else in the floor grows as the dumps thin out.
        hidden += _EXACT_STROBOSCOPE * unseen**4 * np.abs(curves).max(axis=1)
    return _peaks(time, curves) + hidden[:, None], -np.abs(curves) * np.expm1(-overshoot)


def _peaks(time: Floats, values: Floats) -> Floats:
    """(F, 4): how far above each dump's value a curve can rise before the next, judged by how it bends."""
    widths, rises = np.diff(time)[:, None], np.diff(values, axis=0)
    turns = np.diff(rises / widths, axis=0)
    turns = np.vstack([turns[:1], turns[:1], turns, turns[-1:], turns[-1:]])
    before, after = turns[1:-2], turns[2:-1]
    # A corner rises up to four times as far as a parabola with the same turn. It shows as an abrupt change of turn.
    abrupt = np.abs(np.diff(turns, axis=0))
    turn = _PARABOLA * np.maximum(np.abs(before), np.abs(after)) + _CORNER * np.maximum(
        abrupt[:-2], abrupt[2:]
    )
    # Beside a step the curve turns at one end only. That is no sign of a peak of the step's own size.
    at_both_ends = 2 * np.maximum(before * after, 0) / (np.abs(before + after) + np.finfo(float).tiny)

    def rise(turn: Floats) -> Floats:
        bend = widths * turn
        return np.asarray(np.maximum(bend / 2 - np.abs(rises), 0) ** 2 / (2 * bend + np.finfo(float).tiny))

    limit = np.maximum(rise((_PARABOLA + _CORNER) * at_both_ends), _ONE_SIDED_PEAK * np.abs(values[1:]))
    peak = np.minimum(rise(turn), limit)
    # Each peak is counted from the higher end of its interval.
    from_start = np.abs(values[:-1]) >= np.abs(values[1:])
    none = np.zeros((1, values.shape[1]))
    return np.asarray(np.maximum(np.vstack([peak * from_start, none]), np.vstack([none, peak * ~from_start])))
