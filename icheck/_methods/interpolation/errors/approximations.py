"""The errors of what is computed, or modelled, only approximately."""

from dataclasses import replace

import numpy as np

from icheck._arrays import Floats
from icheck._factors import FACTORS
from icheck._methods.interpolation.laws.figures import PARTS, Figures
from icheck._methods.interpolation.laws.laws import TRACE_LAWS, Laws
from icheck._methods.interpolation.laws.rates import PairRates
from icheck._methods.interpolation.laws.sources import Contribution
from icheck._methods.interpolation.stretch import Stretch
from icheck._model.schema import Model
from icheck._numerics.pieces import running_max
from icheck._physics.building import build_system
from icheck._physics.deviation import Deviation
from icheck._physics.fields import NO_GROUPS
from icheck._physics.system import System

_TABLE_SAMPLES = 9973  # a prime, so that they do not keep in step with the table's rows
_OTHER_DEGREE = 5  # the next odd one above the cubic spline's


def approximation_errors(figures: Figures, model: Model) -> dict[str, Floats]:
    """A band for each cause that applies."""
    series, bands = figures.stretch.series, {"ode": _ode(figures)}
    if series.pair_error.any():
        bands["pair_sums"] = _pair_sums(figures)
    if series.lag_error.any() and series.layout.from_table:  # its kick is itself an estimate
        bands["velocity_lag"] = figures.band(_in_energy(figures, series.lag_error))
    if neglected := series.neglected.max():
        of_axes = np.full((len(series.layout.axes), 1), neglected)
        bands["neglected"] = figures.band(neglected * np.maximum(_force_scale(figures), 1.0), of_axes)
    if system := _with_another_spline(model, series.layout.axes):
        other = Figures.of(replace(figures.stretch, system=system), figures.rounding).deviations
        difference = running_max(np.abs(other - figures.deviations))
        bands["focusing_table"] = FACTORS.interpolation.focusing_table_safety * difference
    return bands


def _with_another_spline(model: Model, axes: str) -> System | None:
    """The system with another spline through its focusing table, if that samples a smooth k(t).

    The difference shows how well the rows pin k down.
    """
    is_sampled = model.focusing and model.focusing.table and model.focusing.interpolation is None
    return build_system(model, axes, Deviation(table_degree=_OTHER_DEGREE)) if is_sampled else None


def table_doubt(stretch: Stretch, model: Model) -> float:
    """The relative error of the force that a focusing table gives."""
    if not (other := _with_another_spline(model, stretch.system.axes)):
        return 0.0
    t = np.linspace(stretch.series.time[0], stretch.series.time[-1], _TABLE_SAMPLES)
    ours, theirs = (each.at(t, NO_GROUPS).stiffness[0] for each in (stretch.system, other))
    relative = np.abs(ours - theirs).max(axis=1) / (np.abs(ours).mean(axis=1) + 1e-300)
    return float(FACTORS.interpolation.focusing_table_safety * relative.max())


def _ode(figures: Figures) -> Floats:
    """The difference between the two Gauss rules, and at least the tolerance."""
    least = figures.stretch.ode_tolerance
    of_axes = np.full((len(figures.stretch.system.axes), 1), least)
    return figures.band(np.abs(figures.invariants.curves(Contribution.ODE)) + least, of_axes)


def _pair_sums(figures: Figures) -> Floats:
    """The stated error of W at each dump, and that of the virials as if it had one sign throughout."""
    stretch, series = figures.stretch, figures.stretch.series
    typical = series.pair_error.mean() / (np.abs(series.sums.pair_virial).mean() + np.finfo(float).tiny)
    scaled = typical * np.abs(figures.invariants.curves(Contribution.PAIR_SCALE))
    band = figures.band(_in_energy(figures, series.pair_error) + scaled)
    if series.tensor_error.any():
        errors = PairRates(replace(series.sums, pair_tensor=series.tensor_error), stretch.fields(series.time))
        rates = Laws(stretch).rates(errors)[TRACE_LAWS:]
        increments = np.maximum(rates[:, :-1], rates[:, 1:]) * np.diff(series.time)
        band[PARTS["planes"]] = figures.planes.accumulate(increments)
    return band


def lag_errors(figures: Figures) -> tuple[Floats | float, Floats | float]:
    """How much of a deviation the correction of late velocities can hide, and how much it can fake.

    The correction is of first order in the lag, and leaves a term of second order. That hides no wrong force, since it
    also breaks the kinematic laws. But positions that were moved back show a leapfrog run in mid-step, and its error at
    whole steps differs from that by this term.
    """
    if not figures.stretch.series.lag_error.any():
        return 0.0, 0.0
    stretch, series, scales = figures.stretch, figures.stretch.series, figures.planes.scales
    time, typical = series.time, series.lag_error.mean() / stretch.sizes[0].mean()
    # In each plane the term is (lag × ω)², where ω is how fast its speeds change and its particles cross it.
    bends = np.abs(np.gradient(np.gradient(series.sums.centred.vv, time, axis=1), time, axis=1))
    squares = bends / scales.of_cloud[len(bends) :] ** 2 + np.gradient(scales.crossings, time, axis=1) ** 2
    relative = typical + series.layout.velocity_lag**2 * squares.max(axis=1, keepdims=True)
    at_dumps = (
        0.0 if series.layout.from_table else figures.invariants.from_errors_at_dumps(_left_by_lag(stretch))
    )
    most = FACTORS.interpolation.mid_step * running_max(figures.largest)
    hidden = np.minimum(figures.band(at_dumps, relative), most) if series.age.any() else 0.0
    return hidden, figures.band(at_dumps + typical * _force_scale(figures), relative)


def _left_by_lag(stretch: Stretch) -> Floats:
    """(3, F): the errors left in K, M and R.

    Positions that were moved are off by lag² a/2, and the laws give Σ m v·a and Σ m x·a.
    """
    series, (_, xv, vv) = stretch.series, stretch.series.sums.totals
    power, pull = np.gradient(vv / 2, series.time), np.gradient(xv, series.time) - vv
    return np.array([series.lag_error, *(series.age**2 * np.abs([power / 2, pull]))])


def _force_scale(figures: Figures) -> Floats:
    """(4, F): what a force that is off by its whole size does to the invariants."""
    sources = Contribution.PAIR_SCALE, Contribution.EXTERNAL_SCALE
    return np.asarray(np.abs([figures.invariants.curves(source) for source in sources]).max(axis=0))


def _in_energy(figures: Figures, errors: Floats) -> Floats:
    """(4, F): what `errors` (F,) in K do to the invariants."""
    return figures.invariants.from_errors_at_dumps(np.outer([1.0, 0.0, 0.0], errors))
