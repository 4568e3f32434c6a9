"""Complete a series from its own rates of change: a missing pair energy or virial, and late velocities."""

from dataclasses import replace

import numpy as np

from icheck._arrays import Floats
from icheck._between.fields import fields_at
from icheck._between.interpolant import Interpolant, Run, join_dumps, over_interpolants
from icheck._between.mapping import from_anchors
from icheck._between.state import Packing
from icheck._between.transfer import generators
from icheck._laws.laws import residuals
from icheck._model.expressions.tree import names
from icheck._sums.series import Series

_SLOPE_SAFETY = 2.0  # on the last terms of the polynomial that is differentiated
_TABLE_LAG_SAFETY = (
    4.0  # a table's kick comes from slopes that lag too, which adds several terms of that order
)


def prepare(run: Run) -> Run:
    """The run with its velocities on time and all its pair sums. W of a 2-D beam counts from its first value."""
    law, layout = run.physics.pair, run.series.layout
    if lag := layout.velocity_lag:
        series = advance_velocities(run, lag) if layout.from_table else run.series
        # The kick misses lag²/2 Σ m v·a' of T, and Σ m v·a' = T'' − Σ m a². `lag_error` holds the last part.
        kinetic = series.totals[2] / 2
        bend = lag**2 / 2 * np.abs(np.gradient(np.gradient(kinetic, series.time), series.time))
        error = (bend + series.lag_error) * (_TABLE_LAG_SAFETY if layout.from_table else 1.0)
        run = replace(run, series=replace(series, lag_error=error))
    if law is None:
        return run
    pair = run.series.pair.copy()
    if not layout.has_virial:
        pair[:, 1], pair[:, 2] = join_dumps(over_interpolants(run, _virial_from_its_law)).T
        if law.logarithmic and not law.softening:
            # This virial is a constant, so its law remains a test.
            pair[:, 1] = 0.0
            missing = residuals(replace(run, series=replace(run.series, pair=pair)))[:, 1]
            pair[:, 1], pair[:, 2] = missing.sum() / np.ptp(run.series.time), 0.0
    if not layout.has_energy and law.logarithmic:
        pair[1:, 0] = -np.cumsum(residuals(run)[:, 0])
    elif not layout.has_energy:
        pair[:, 0] = pair[:, 1]
    if law.logarithmic:
        pair[:, 0] -= pair[0, 0]
    return replace(run, series=replace(run.series, pair=pair))


def _virial_from_its_law(interpolant: Interpolant) -> Floats:
    """(F, 2): the pair virial and its error. In a table, only the pair force moves the carried x·v."""
    slope, error = (state.moments[:, :, 1, :, 0].sum(axis=(0, 1)) for state in interpolant.slopes())
    return np.stack([slope, _SLOPE_SAFETY * np.abs(error)], axis=1)


def advance_velocities(run: Run, lag: float, linear_forces: bool = True) -> Series:
    """The sums with velocities that lagged by `lag` brought to the time of the positions, to first order.

    Without `linear_forces`, only the kick of the other forces was late, as in first-order splitting.
    """
    kicked = replace(run, series=_linear_kick(run, lag)) if linear_forces else run
    series, terms = kicked.series, run.series.layout.summed_terms(run.physics)
    separable = np.array(["t" not in names(term.shape) for term in terms], dtype=bool)

    def slopes(interpolant: Interpolant) -> Floats:
        slope, error = interpolant.slopes()
        of_kinetic = _SLOPE_SAFETY * np.abs(error.moments[:, :, 2].sum(axis=(0, 1)).T) / 2
        return np.concatenate(
            [slope.moments.reshape(-1, len(interpolant.time)), slope.terms[:, 0, :, 0], of_kinetic]
        ).T

    rates = join_dumps(over_interpolants(kicked, slopes))
    count = series.moments[0].size
    moments = series.moments.copy()
    moments[..., 1:] += lag * rates[:, :count].reshape(moments.shape)[..., 1:]
    # The positions are on time, so the true Σ v·∇φ is the rate of change of Σ φ.
    sums, axes = series.terms.copy(), len(run.physics.axes)
    sums[:, :, 1] += separable * (rates[:, count:-1] - sums[:, :, 1 : 1 + axes].sum(axis=2))
    error = abs(lag) * rates[:, -1] + lag**2 * _acceleration_scale(run)
    return replace(series, moments=moments, terms=sums, lag_error=error)


def _acceleration_scale(run: Run) -> Floats:
    """(F,): a lower estimate of Σ m a²/2, from the part of the acceleration along x."""
    spread, moment, speed = np.moveaxis(run.series.moments, -1, 0)
    pull = np.gradient(moment, run.series.time, axis=0) - speed
    return np.asarray((pull**2 / (spread.max(axis=0) + np.finfo(float).tiny)).sum(axis=(1, 2)) / 2)


def _linear_kick(run: Run, lag: float) -> Series:
    """v → v + lag × the linear forces. These need no derivative, which a hard edge would spoil."""
    series, packing = run.series, Packing(run.series)
    fields = fields_at(run.physics, series.layout, series.time[:, None] - lag / 2)
    forces = generators(fields, coupled=series.cross.size > 0).transpose(2, 4, 3, 0, 1).copy()
    forces[..., ::2, :] = 0.0  # the positions stay
    rows = packing.pack(series, np.empty((len(series), 0)))[:, None]
    state = packing.unpack(from_anchors(rows, np.eye(forces.shape[-1]) + lag * forces, rows.shape[2])[..., 0])
    return replace(series, moments=np.moveaxis(state.moments, -1, 0), cross=np.moveaxis(state.cross, -1, 0))
