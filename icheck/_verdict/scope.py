"""Whether a run stays within what the model can describe."""

from dataclasses import replace
from enum import Enum, auto

import numpy as np

from icheck._arrays import Bools, Floats
from icheck._errors import InputError
from icheck._model.schema import Model
from icheck._sums.series import Series

SMALL_CORRECTION = 0.03  # beyond this a first-order estimate of neglected physics means nothing
_WORTH_A_NOTE = 0.1  # of the tolerance
BEND = "the orbit bends"


class Lack(Enum):
    """Where the physics that the model lists as `[[outside]]` acts."""

    THROUGHOUT = auto()
    IN_PART = auto()
    PERHAPS = auto()


def _reference_drift(series: Series) -> float:
    known = series.reference_momentum[np.isfinite(series.reference_momentum)]
    return float(np.ptp(known) / np.abs(known).max()) if known.any() else 0.0


def with_reference_drift(series: Series) -> Series:
    """A change of the reference momentum that is too small to bar a verdict still widens the bounds."""
    drift = _reference_drift(series)
    return replace(series, neglected=series.neglected + 2 * drift) if drift else series


def neglected_physics(series: Series) -> str:
    """A clause that names the larger part of what `Series.neglected` holds, the reference drift included."""
    drift, momentum = _reference_drift(series), series.reference_momentum
    if 4 * drift < series.neglected.max():
        length = " and the bunch has a length" * bool(np.isfinite(momentum).any())
        return f"the motion is relativistic{length}: the corrections reach a relative {series.neglected.max():.2g}"
    when = series.time[np.argmax(np.abs(momentum - momentum[0]) > min(drift, 1e-4) / 4 * np.abs(momentum))]
    return f"the reference energy changes from t = {when:.6g} on (βγ by a relative {drift:.2g})"


def beyond_the_model(series: Series) -> str:
    """A clause that names the first physics which bars a verdict; empty if there is none."""
    if not series.neglected.max() <= SMALL_CORRECTION:
        return neglected_physics(series)
    if len(flagged := np.flatnonzero(series.outside != "")):
        return f"at t = {series.time[flagged[0]]:.6g}, {series.outside[flagged[0]]}"
    return ""


def lacking_in(model: Model, time: Floats, sure: bool) -> tuple[list[str], Bools]:
    """The `[[outside]]` physics that acts, if `sure`, or else may act, at these times; and (I,) in which intervals."""
    found, touched = [], np.zeros(len(time) - 1, dtype=bool)
    slack = 1e-6 * np.diff(time)
    for entry in (each for each in model.outside if (each.where not in ("unstated", "unknown")) == sure):
        start, end = (
            -np.inf if entry.start is None else entry.start,
            np.inf if entry.end is None else entry.end,
        )
        if (own := (time[1:] - slack > start) & (time[:-1] + slack < end)).any():
            found.append(entry.name)
            touched |= own
    return list(dict.fromkeys(found)), touched


def share_note(lacking: list[str], share: float) -> str:
    return (
        f"Part of the run has physics outside the model: {', '.join(lacking)}. "
        f"Only the {100 * share:.3g} % of its time without that is judged."
    )


def neglect_notes(series: Series, tolerance: float) -> list[str]:
    size = float(series.neglected.max())
    if not _WORTH_A_NOTE * tolerance < size <= SMALL_CORRECTION:
        return []
    return [f"The model leaves out that {neglected_physics(series)}. That is in the floor."]


def check_table_covers(model: Model, time: Floats) -> None:
    if model.focusing and (table := model.focusing.table):
        slack = 1e-2 * min(np.ptp(table.t) / len(table.t), np.ptp(time) / len(time))  # for rounded times
        if time[0] < table.t[0] - slack or time[-1] > table.t[-1] + slack:
            raise InputError(
                f"the run lasts from t = {time[0]:.9g} to {time[-1]:.9g}, but the [focusing] table covers only "
                f"{table.t[0]:.9g} to {table.t[-1]:.9g}. Extend the table, or set [check] start and end."
            )
