"""The faults that can be fitted to dense dumps. Each gives the stretch as it would be with the fault corrected."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from icheck._arrays import Floats
from icheck._factors import FACTORS
from icheck._methods.interpolation.laws.completion import advance_velocities, prepare
from icheck._methods.interpolation.laws.laws import TRACE_LAWS, plane_laws, residuals
from icheck._methods.interpolation.stretch import Stretch
from icheck._model.schema import Model
from icheck._numerics.fitting import Parameter
from icheck._physics.building import build_system
from icheck._physics.deviation import Deviation
from icheck._physics.faults import clock_since, faults, powered_elements

_MOST_ELEMENTS = 24  # a limit on work
RINGING = 4  # intervals on either side of a sudden change, into which the interpolating polynomials carry it


def candidates(stretch: Stretch, model: Model, misses: Floats) -> Iterator[Parameter[Stretch]]:
    """In the order of `faults`. `misses` (I,) is the size of the residuals in each interval."""
    time = stretch.series.time
    lag = 1e-2 * float(np.median(np.diff(time)))
    for fault in faults(
        model, stretch.system.axes, _suspects(stretch, model, misses), stretch.time_scale, lag
    ):
        plain = fault.then(partial(_deviating, stretch, model))
        if fault.cause == "pair_force":
            yield fault.acting_by(partial(_scale_pair, stretch))
            if (factors := _weakening_by_plane(stretch)) is not None:
                uneven = fault.acting_by(partial(_scale_pair_unevenly, stretch, factors))
                yield replace(uneven, starts=(1 + fault.step,))
        elif fault.cause == "velocity_lag":
            # Not from zero, where the stored sums would be used: any other lag takes the power from the positions.
            fault = replace(fault, starts=(-lag / 2,))
            yield fault.acting_by(lambda lag: advance_velocities(stretch, lag, True))
            if stretch.system.pair:
                yield replace(fault, variant="pair kick").acting_by(
                    lambda lag: advance_velocities(stretch, lag, False)
                )
        elif fault.cause == "clock" and not fault.variant:
            yield replace(plain, starts=(_clock_guess(stretch),))
        elif fault.cause == "drive_lag" and len(stretch.system.edges(time)):
            # An edge on a dump moves into one interval if late, and into another if early. Zero belongs to neither.
            yield from (replace(plain, step=each, starts=(each,)) for each in (lag, -lag))
        else:
            yield plain
    yield from _changed_steps(stretch, misses)


def _changed_steps(stretch: Stretch, misses: Floats) -> Iterator[Parameter[Stretch]]:
    """A time step that was changed in mid-run, at each of the dumps where the residuals rise."""
    time, row = stretch.series.time, int(np.argmax(misses > FACTORS.diagnosis.onset * misses.max()))
    if not RINGING <= row <= len(misses) - RINGING:
        return

    def corrected(since: float, deviation: Deviation) -> Stretch:
        return stretch.with_series(time=time + (deviation.clock - 1) * np.maximum(time - since, 0))

    guess = _clock_guess(replace(stretch, series=stretch.series[row + RINGING // 2 :]))
    for since in time[row : row + RINGING].tolist() if guess != 1 else ():
        yield replace(clock_since(since), starts=(guess,)).then(partial(corrected, since))


def _deviating(stretch: Stretch, model: Model, deviation: Deviation) -> Stretch:
    system = build_system(model, stretch.system.axes, deviation)
    return replace(stretch.with_series(time=stretch.series.time * deviation.clock), system=system)


def _scale_pair(stretch: Stretch, scale: float) -> Stretch:
    names = ("pair_energy", "pair_virial", "pair_tensor")
    return stretch.with_sums(**{name: getattr(stretch.series.sums, name) * scale for name in names})


def _weakening_by_plane(stretch: Stretch) -> Floats | None:
    """(T,): the factor that each entry of the pair virial needs, if all planes call for a weaker force.

    A cutoff takes most from a cloud's long axis, and a mesh from its short one. One factor then fits no plane.
    """
    size, entries = len(stretch.system.axes), stretch.series.layout.tensor_entries
    if size == 1 or not all((axis, axis) in entries for axis in range(size)):
        return None
    laws, prepared = [law.coordinates for law in plane_laws(stretch)], prepare(stretch)
    rows = [TRACE_LAWS + laws.index((axis, size + axis)) for axis in range(size)]
    here, without = (residuals(each)[rows] for each in (prepared, _scale_pair(prepared, 0.0)))
    given = without - here
    excess = np.nan_to_num((here * given).sum(axis=1) / (given**2).sum(axis=1))
    if not excess.max() < 0:
        return None
    return np.array([1 + (excess[first] + excess[second]) / 2 for first, second in entries])


def _scale_pair_unevenly(stretch: Stretch, factors: Floats, scale: float) -> Stretch:
    return _scale_pair(stretch, scale).with_sums(
        pair_tensor=stretch.series.sums.pair_tensor * factors[:, None]
    )


def _clock_guess(stretch: Stretch) -> float:
    """The clock's rate from R' = 2M by the trapezoid rule, which needs no model. It is 1 unless it is far from that."""
    xx, xv, _ = stretch.series.sums.totals / stretch.series.sums.totals.xx.max()
    given = (xv[:-1] + xv[1:]) * np.diff(stretch.series.time)
    rate = float(np.diff(xx) @ given / (given @ given)) if given.any() else 1.0
    return rate if rate > 0 and abs(rate - 1) > FACTORS.diagnosis.gross_change else 1.0


def _suspects(stretch: Stretch, model: Model, misses: Floats) -> list[int]:
    """The powered elements; of many, those with the largest residuals."""
    powered = powered_elements(model)
    if len(powered) > _MOST_ELEMENTS:
        lengths, time = np.array([element.length for element in model.lattice]), stretch.series.time
        turns = np.arange(np.floor(time[0] / lengths.sum()), np.ceil(time[-1] / lengths.sum()))
        centres = turns[:, None] * lengths.sum() + np.cumsum(lengths) - lengths / 2
        suspicion = np.concatenate([[0], misses, [0]])[np.searchsorted(time, centres)].sum(axis=0)
        powered = sorted(sorted(powered, key=lambda place: -suspicion[place])[:_MOST_ELEMENTS])
    return powered
