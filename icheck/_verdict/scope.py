"""Whether a run stays within what the model can describe."""

from dataclasses import replace

import numpy as np

from icheck._arrays import Floats
from icheck._between.fields import fields_at
from icheck._between.interpolant import Run
from icheck._errors import InputError
from icheck._model.schema import Model
from icheck._sums.series import Series

_SMALL_CORRECTION = 0.03  # beyond this a first-order estimate of neglected physics means nothing
_WORTH_A_NOTE = 0.1  # of the tolerance


def _reference_drift(series: Series) -> float:
    known = series.reference_momentum[np.isfinite(series.reference_momentum)]
    return float(np.ptp(known) / np.abs(known).max()) if known.any() else 0.0


def with_reference_drift(series: Series) -> Series:
    """A change of the reference momentum that is too small to bar a verdict still belongs in the floor."""
    drift = _reference_drift(series)
    return replace(series, neglected=series.neglected + 2 * drift) if drift else series


def beyond_the_model(series: Series, tolerance: float) -> str:
    """A clause that names the first physics which bars a verdict; empty if there is none."""
    if (drift := _reference_drift(series)) > tolerance:
        momentum = series.reference_momentum
        when = series.time[np.argmax(np.abs(momentum - momentum[0]) > tolerance / 2 * np.abs(momentum))]
        return f"the reference energy changes from t = {when:.6g} on (βγ by a relative {drift:.2g})"
    if len(flagged := np.flatnonzero(series.outside != "")):
        return f"at t = {series.time[flagged[0]]:.6g}, {series.outside[flagged[0]]}"
    if not series.neglected.max() <= _SMALL_CORRECTION:
        return f"the motion is relativistic: the corrections reach a relative {series.neglected.max():.2g}"
    return ""


def neglect_notes(series: Series, tolerance: float) -> list[str]:
    size = float(series.neglected.max())
    if not _WORTH_A_NOTE * tolerance < size <= _SMALL_CORRECTION:
        return []
    return [
        f"The model leaves out relativistic corrections (speed, energy spread) of relative size {size:.1e}. "
        "They are in the floor."
    ]


def check_table_covers(model: Model, time: Floats) -> None:
    if model.focusing and (table := model.focusing.table):
        slack = 1e-2 * min(np.ptp(table.t) / len(table.t), np.ptp(time) / len(time))  # for rounded times
        if time[0] < table.t[0] - slack or time[-1] > table.t[-1] + slack:
            raise InputError(
                f"the run lasts from t = {time[0]:.9g} to {time[-1]:.9g}, but the [focusing] table covers only "
                f"{table.t[0]:.9g} to {table.t[-1]:.9g}. Extend the table, or set [check] start and end."
            )


def dumped_only_in_drifts(run: Run) -> bool:
    """Whether forces act, but never just before a dump, or never just after one.

    Velocities that are stored late, or early, then give the very dumps of a sound run. Beam codes are
    exempt: they give all coordinates at one place along the line.
    """
    series, physics = run.series, run.physics
    if not run.is_linear or np.isfinite(series.reference_momentum).any():
        return False
    if not len(edges := physics.edges(series.time)):
        return False
    nudge = 1e-6 * np.diff(series.time)
    for t in (series.time[1:] - nudge, series.time[:-1] + nudge):
        fields = fields_at(physics, series.layout, t)
        if not (fields.stiffness.any() or fields.friction.any() or fields.magnetic.any()):
            between = np.union1d(series.time, edges)
            return bool(fields_at(physics, series.layout, (between[:-1] + between[1:]) / 2).stiffness.any())
    return False
