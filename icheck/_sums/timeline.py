"""Put a run's rows in order: repeats, the window to judge, rounded times and changes of population."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from icheck._arrays import EPSILON, Bools, Floats, Ints
from icheck._factors import FACTORS
from icheck._input.digits import rounding_step
from icheck._model.tables import Check
from icheck._sums.series import Series


def in_window(time: Floats, check: Check) -> Bools:
    slack = FACTORS.verdict.window_slack
    start = -np.inf if check.start is None else check.start - slack * abs(check.start)
    end = np.inf if check.end is None else check.end + slack * abs(check.end)
    return ~((time < start) | (time > end))


def time_slack(time: Floats) -> float:
    """Times that differ by less are the same."""
    if len(time) < 2:
        return 0.0
    return max(1e-9 * float(np.median(np.abs(np.diff(time)))), 4 * EPSILON * float(np.abs(time).max()))


def put_in_order(series: Series, check: Check) -> tuple[Series, Ints, list[str]]:
    """The rows of one part within the window, in strictly rising time; where they stood; and notes.

    Of two at one time the later counts.
    """
    time, origins, notes = series.time, np.arange(len(series)), []
    inside = in_window(time, check)
    if not inside.all():
        series, time, origins = series[inside], time[inside], origins[inside]
    if len(repeated := np.flatnonzero(np.diff(time) <= time_slack(time))):
        if not np.array_equal(series[repeated].sums.packed(), series[repeated + 1].sums.packed()):
            notes.append(f"{len(repeated)} dump(s) differ from a later one at the same time, which counts.")
        kept = np.delete(np.arange(len(time)), repeated)
        series, origins = series[kept], origins[kept]
    if check.start is not None or check.end is not None:
        notes.append("Only the dumps within [check] start and end are judged.")
    return series, origins, notes


def restore_times(series: Series) -> tuple[Series, list[str]]:
    """Fill in the error of the times. Rounded times that fit an even grid are put back on it."""
    time, stated = series.time, series.time_error
    relative, absolute = rounding_step(time)
    decades = 10.0 ** np.floor(np.log10(np.abs(time) + 1e-300)) if relative > 1e-7 else np.abs(time)
    error = np.where(np.isnan(stated), relative * decades + absolute, stated) + EPSILON * np.abs(time)
    intervals = np.diff(time)
    round_off = 16 * EPSILON * np.abs(time).max()
    notes = []
    if (
        len(time) < FACTORS.verdict.fewest_for_a_grid
    ):  # only their length can tell chosen times from rounded ones
        error = (
            error
            if relative < FACTORS.verdict.chosen_times and not absolute and not _is_even(intervals, round_off)
            else EPSILON * np.abs(time)
        )
    elif _piecewise_even(intervals, error[1:], round_off):
        error = EPSILON * np.abs(time)
    elif (grid := _even_grid(time, error)) is not None:
        if np.abs(grid - time).max() > max(round_off, 1e-9 * intervals.min()):
            notes.append("The times are rounded but fit an even grid; the grid's times are used.")
            # A fit through F errors spread evenly is good to about this, at its far end.
            time, error = grid, error * min(1.0, 4 / np.sqrt(len(time)))
        else:
            error = np.abs(grid - time) + EPSILON * np.abs(time)
    elif np.isnan(stated).all() and relative + absolute > 1e-7 and _were_summed(time):
        error = EPSILON * np.abs(time)
    return replace(series, time=time, time_error=error), notes


def _is_even(intervals: Floats, round_off: float) -> bool:
    return len(intervals) > 1 and bool(np.ptp(intervals) <= round_off)


def _piecewise_even(intervals: Floats, error: Floats, round_off: float) -> bool:
    """Whether short times like 0.05, 0.1, 0.15 were chosen: rounding would make the spacing jitter."""
    changes = np.abs(np.diff(intervals))
    even = changes <= round_off
    return bool(even.mean() >= 0.5 and (even | (changes > 4.01 * error[1:])).all())


def _were_summed(time: Floats) -> bool:
    """Whether short times carry round-off, like 0.19999999999999998: then they never went through rounded text."""
    return any(0 < abs(float(f"{t:.12g}") - t) < 16 * EPSILON * abs(t) for t in time[:1000].tolist())


def _even_grid(time: Floats, error: Floats) -> Floats | None:
    """The times on an even grid, which may have gaps, if all are within their error of one."""
    intervals = np.diff(time)
    unit = np.mean(intervals[intervals < 1.5 * intervals.min()])
    weights = error.max() / np.maximum(error, 1e-3 * error.max())
    for places in (np.arange(len(time)), np.append(0, np.cumsum(np.rint(intervals / unit)))):
        slope, offset = np.polyfit(places, time - time[0], 1, w=weights)
        grid = time[0] + offset + slope * places
        allowed = np.maximum(error + FACTORS.verdict.grid_slack * error.max(), 1e-9 * unit)
        if (np.abs(grid - time) <= allowed).all():
            return np.asarray(grid)
    return None


def population_changes(series: Series, rounding: float) -> Ints:
    """The rows whose particles are not those of the row before."""
    content = np.stack([series.total_mass, series.total_charge])
    drift = np.abs(np.diff(content)) > (4 * rounding + FACTORS.verdict.content_slack) * content[:, 1:]
    return (
        np.flatnonzero((np.diff(series.count) != 0) | (np.diff(series.identity) != 0) | drift.any(axis=0)) + 1
    )


def split(series: Series, changes: Ints) -> list[Series]:
    if not len(changes):
        return [series]
    return [series[first:last] for first, last in pairwise([0, *changes, len(series)])]
