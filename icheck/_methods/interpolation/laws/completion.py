"""Make a stretch ready to be judged: take out a lag of its velocities, and supply a pair sum that a table lacks.

Both come from the rates of change of the sums that the data does have.
"""

from dataclasses import replace

import numpy as np

from icheck._arrays import Floats
from icheck._factors import FACTORS
from icheck._methods.interpolation.between.interpolant import Interpolant, join_dumps, over_interpolants
from icheck._methods.interpolation.between.mapping import SumMapper
from icheck._methods.interpolation.between.transfer import Blocks
from icheck._methods.interpolation.laws.laws import residuals
from icheck._methods.interpolation.stretch import Stretch
from icheck._numerics.ode.gauss import identity
from icheck._numerics.ode.refinement import UnresolvedError
from icheck._physics.pair_law import PairLaw


def prepare(stretch: Stretch) -> Stretch:
    """The stretch with its stated lag taken out, and all its pair sums. A 2-D beam's W counts from its first value."""
    if lag := stretch.series.layout.velocity_lag:
        stretch = _without_lag(stretch, lag)
    return _with_pair_sums(stretch, law) if (law := stretch.system.pair) else stretch


def _without_lag(stretch: Stretch, lag: float) -> Stretch:
    """Particles were moved back to the time of their velocities when they were summed. A table is kicked instead."""
    is_table = stretch.series.layout.from_table
    stretch = advance_velocities(stretch, lag) if is_table else _at_own_times(stretch)
    # Moving the positions misses lag²/2 Σ m a² of the energy, which `lag_error` holds. A kick misses
    # lag²/2 Σ m v·a', which is T'' less that. A leapfrog step's own error has both terms.
    kinetic, time = stretch.series.sums.totals.vv / 2, stretch.series.time
    bend = lag**2 / 2 * np.abs(np.gradient(np.gradient(kinetic, time), time))
    safety = FACTORS.interpolation.table_lag_safety if is_table else 1.0
    return stretch.with_series(lag_error=safety * (bend + stretch.series.lag_error))


def _with_pair_sums(stretch: Stretch, law: PairLaw) -> Stretch:
    """A missing virial comes from the virial law. A missing W equals it, or in 2-D comes from the energy law."""
    layout = stretch.series.layout
    energy, virial = stretch.series.sums.pair_energy, stretch.series.sums.pair_virial
    if not layout.has_virial and law.has_constant_virial:
        # This virial is a constant, so its law remains a test.
        virial = np.full_like(virial, residuals(stretch)[1].sum() / np.ptp(stretch.series.time))
        stretch = stretch.with_series(pair_error=0 * virial)
    elif not layout.has_virial:
        virial, error = join_dumps(over_interpolants(stretch, _virial_from_its_law))
        stretch = stretch.with_series(pair_error=error)
    if not layout.has_energy:
        energy = np.append(0, -np.cumsum(residuals(stretch)[0])) if law.has_arbitrary_zero else virial
    zero = stretch.before.pair_energy if stretch.before else energy[0]
    return stretch.with_sums(pair_energy=energy - zero * law.has_arbitrary_zero, pair_virial=virial)


def dump_times(prepared: Stretch) -> Floats:
    """The times that the file gives, which are reported."""
    return prepared.series.time + prepared.series.age


def _at_own_times(stretch: Stretch) -> Stretch:
    """The run at the times of its sums, which are not those of its dumps where positions were moved."""
    time = stretch.series.time - stretch.series.age
    if not (np.diff(time) > 0).all():  # an end that is on time, within the lag of the next dump
        raise UnresolvedError
    return stretch.with_series(time=time)


def _virial_from_its_law(interpolant: Interpolant) -> Floats:
    """(2, F): the pair virial and its error. In a table, only the pair force moves the carried x·v."""
    slope, error = (sums.totals.xv for sums in interpolant.slopes())
    return np.array([slope, np.abs(error)])


def advance_velocities(stretch: Stretch, lag: float, linear_forces: bool = True) -> Stretch:
    """The run with velocities that lagged by `lag` brought to the time of the positions, to first order.

    Without `linear_forces`, only the kick of the other forces was late, as in first-order splitting.
    """
    kicked = _linear_kick(stretch, lag) if linear_forces else stretch
    sums, layout, size = kicked.series.sums, stretch.series.layout, len(stretch.system.axes)
    parts = over_interpolants(kicked, lambda each: np.array([part.packed() for part in each.slopes()]))
    slopes, errors = map(sums.like, join_dumps(parts))
    with_velocity = np.array([second >= size for _, second in layout.entries])[:, None]
    moved = replace(sums, moments=sums.moments + lag * with_velocity * slopes.moments)
    work = sums.force_moments[:, size:].copy()
    if layout.has_centroid:
        is_velocity = np.arange(2 * size)[:, None] >= size
        moved = replace(moved, centroid=sums.centroid + lag * is_velocity * slopes.centroid)
    # The positions are on time, so the true Σ v·f is minus the rate of change of Σ φ. The axes share the
    # difference as they share the work.
    power = np.einsum("jddf->jf", work)
    if layout.has_centroid:
        power += np.einsum("df,jdf->jf", moved.whole.centroid[size:], sums.force)
    separable = np.array(
        [term.is_gradient and not term.is_entangled for term in stretch.summed_terms], dtype=bool
    )
    shares = np.einsum("jddf->jd", work**2) + np.finfo(float).tiny
    missing = separable[:, None] * (-slopes.potential - power)
    for axis, share in enumerate((shares / shares.sum(axis=1, keepdims=True)).T):
        work[:, axis, axis] += share[:, None] * missing
    moved = replace(moved, force_moments=np.concatenate([sums.force_moments[:, :size], work], axis=1))
    of_kinetic = np.abs(errors.moments[:, layout.on_axes(1, 1)].sum(axis=(0, 1))) / 2
    return stretch.with_series(
        sums=moved, lag_error=abs(lag) * of_kinetic + lag**2 * _acceleration_scale(stretch)
    )


def _acceleration_scale(stretch: Stretch) -> Floats:
    """(F,): a lower estimate of Σ m a²/2, from the part of the acceleration along x."""
    xx, xv, vv = stretch.series.sums.uncentred
    pull = np.gradient(xv, stretch.series.time, axis=1) - vv
    return np.asarray((pull**2 / (xx.max(axis=1, keepdims=True) + np.finfo(float).tiny)).sum(axis=0) / 2)


def _linear_kick(stretch: Stretch, lag: float) -> Stretch:
    """v → v + lag × the linear forces. These need no derivative, which a hard edge would spoil."""
    series, blocks = stretch.series, Blocks(stretch)
    maps = identity(blocks.size, blocks.count, len(series))
    for place, values in blocks.matrix(stretch.fields(series.time - lag / 2).forces()).items():
        maps[place] += lag * values
    packed = np.vstack([series.sums.packed(), np.ones(len(series))])
    kicked = SumMapper(series.layout, blocks).apply(maps, packed)
    return stretch.with_series(sums=series.sums.like(kicked))
