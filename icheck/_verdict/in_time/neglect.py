"""Physics that the data itself shows, and that a model in time leaves out: relativity, acceleration and bends."""

from dataclasses import replace

import numpy as np

from icheck._arrays import Floats
from icheck._factors import FACTORS
from icheck._sums.series import Series
from icheck._verdict.evidence import Obstacle, Trouble

_WORTH_A_NOTE = 0.1  # of the tolerance


def _reference_drift(series: Series) -> float:
    known = series.reference_momentum[np.isfinite(series.reference_momentum)]
    return float(np.ptp(known) / np.abs(known).max()) if known.any() else 0.0


def with_reference_drift(series: Series) -> Series:
    """A change of the reference momentum that is too small to bar a verdict still widens the bounds."""
    drift = _reference_drift(series)
    return replace(series, neglected=series.neglected + 2 * drift) if drift else series


def neglected_physics(series: Series) -> tuple[str, str]:
    """The name of the larger part of what `Series.neglected` holds, and a clause on it."""
    drift, momentum, size = _reference_drift(series), series.reference_momentum, series.neglected.max()
    if 4 * drift < size:
        length = " and the bunch has a length" * bool(np.isfinite(momentum).any())
        return (
            "relativity",
            f"the motion is relativistic{length}: the corrections reach a relative {size:.2g}",
        )
    when = series.time[np.argmax(np.abs(momentum - momentum[0]) > min(drift, 1e-4) / 4 * np.abs(momentum))]
    return (
        "acceleration",
        f"the reference energy changes from t = {when:.6g} on (βγ by a relative {drift:.2g})",
    )


def neglect_obstacle(series: Series) -> Obstacle | None:
    """For a correction that is too large to estimate, or for what a reader has flagged."""
    if not series.neglected.max() <= FACTORS.verdict.small_correction:
        name, detail = neglected_physics(series)
        return Obstacle(Trouble.NEGLECTED, name=name, detail=detail)
    if len(flagged := np.flatnonzero(series.outside != "")):
        clause = series.outside[flagged[0]]
        return Obstacle(
            Trouble.NEGLECTED, name=clause, detail=f"at t = {series.time[flagged[0]]:.6g}, {clause}"
        )
    return None


def bend_obstacle(path: Floats, bends: list[tuple[float, float]]) -> Obstacle | None:
    """`bends` are the stretches of s in which a beam's orbit turns, which plain focusing cannot describe."""
    first, last = path[[0, -1]]
    slack = 1e-9 * max(abs(first), abs(last))
    for bend in bends:
        if max(bend) >= first + slack * (bend[0] != bend[1]) and min(bend) < last - slack:
            return Obstacle(
                Trouble.NEGLECTED, name="bend", detail=f"the orbit bends from s = {min(bend):.6g} on"
            )
    return None


def neglect_notes(series: Series, tolerance: float) -> list[str]:
    if not _WORTH_A_NOTE * tolerance < series.neglected.max() <= FACTORS.verdict.small_correction:
        return []
    return [f"The model leaves out that {neglected_physics(series)[1]}. That is in the floor."]
