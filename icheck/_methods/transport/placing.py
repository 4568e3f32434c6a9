"""Where in the lattice each row was written."""

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._errors import InputError
from icheck._factors import FACTORS
from icheck._methods.transport.run import BeamRun
from icheck._model.elements.elegant.points import Pipe
from icheck._model.elements.markers import BeamMonitor, Marker
from icheck._propagate.lattice.optics import Optics, Place

MAX_PASSED = 100_000_000  # elements, over all periods


def place_rows(
    optics: Optics, run: BeamRun, periods: int | None, notes: list[str]
) -> tuple[Ints, list[Place]]:
    """The rows that can be placed, and their places.

    A code's step numbers tell thin elements apart, and still hold if a length is wrong. Else s must do.
    """
    rows, places = np.arange(len(run)), _by_steps(optics, run)
    if places is None:
        found = _by_distance(optics, run, periods)
        rows, places = np.flatnonzero(list(map(bool, found))), list(filter(None, found))
        if len(rows) < len(run):
            notes.append(
                f"{len(run) - len(rows)} rows share their s with a thin element, and were left out: it is not known "
                'on which side of it they lie. An element of kind "monitor" would tell.'
            )
    if len(rows) < 2:
        raise InputError('fewer than two rows can be placed in the lattice. Add elements of kind "monitor".')
    if periods and places[-1] > Place(periods * len(optics.order)):
        length = periods * optics.distances[-1]
        raise InputError(
            f"the run goes on to s = {run.column('s')[-1]:.9g}, beyond the end of the lattice at {length:.9g}. "
            "Check that the model is this run's, and its [beam] periods."
        )
    if places[-1].passed - places[0].passed > MAX_PASSED:
        raise InputError(
            f"the run passes {places[-1].passed:,} elements; the limit is {MAX_PASSED:,}. Set [check] start and end."
        )
    return rows, places


def _by_steps(optics: Optics, run: BeamRun) -> list[Place] | None:
    """A code counts a step for each slice, thin element or monitor. None if the run's s does not bear that out."""
    steps, s = run.column("step"), run.column("s")
    if not ((steps >= 0) & (steps < 2**53)).all():
        return None
    slices = np.array([element.slice_count for element in optics.elements])[list(optics.order)]
    counted = np.append(0, np.cumsum(slices))
    turns, within = np.divmod(steps if run.is_placed else np.floor(steps), counted[-1])
    element = np.searchsorted(counted, within, side="right") - 1
    shares = (within - counted[element]) / slices[element]
    is_entry = [isinstance(each, Pipe) and each.side == "entry" for each in optics.elements]
    element -= np.array(is_entry)[list(optics.order)][element - 1] & (element > 0) & (shares == 0)
    distances = optics.distances
    expected = np.diff(turns * distances[-1] + distances[element] + shares * np.diff(distances)[element])
    found, slack = np.diff(s), _slack(np.append(s, distances), run.rounding)
    if not (run.is_placed or (np.abs(found - expected) <= slack).all()):
        at_monitors = all(
            not shares[row] and isinstance(optics.at(element[row] - 1), BeamMonitor)
            for row in np.flatnonzero(run.counts)
        )
        same_pattern = np.array_equal(np.abs(found) <= slack, np.abs(expected) <= slack)
        is_near = np.abs(found - expected).sum() <= FACTORS.transport.length_slack * np.abs(found).sum()
        has_marks = run.counts.any() or len(run) > 2 or (turns[-1] and not within[-1])
        if not (at_monitors and same_pattern and is_near and has_marks):
            return None
    passed = turns.astype(np.int64) * len(optics.order) + element
    return list(map(Place, passed.tolist(), shares.tolist()))


def _slack(s: Floats, rounding: float) -> float:
    """How far two values of s may differ and be the same: by the file's digits, or by a long sum's round-off."""
    return max(1e-9, 4 * rounding) * float(np.abs(s).max())


def _by_distance(optics: Optics, run: BeamRun, periods: int | None) -> list[Place | None]:
    """By s alone. None for a row that may lie on either side of a thin element."""
    s, distances, count = run.column("s"), optics.distances, len(optics.order)
    slack, period = _slack(s, run.rounding), distances[-1]
    goes_back = (np.diff(distances) < 0).any() or (np.diff(s) < -slack).any() or s[0] < -slack
    if goes_back or (not period and s.any()):
        raise InputError(
            "the run's steps do not fit the lattice's slices, and its s cannot place the rows, since that goes back "
            "or the lattice has no length. Check that the model is this run's, with its slices and monitors."
        )
    places: list[Place | None] = []
    for rows in np.split(np.arange(len(s)), np.flatnonzero(np.diff(s) > slack) + 1):
        bounds = []
        for distance, side in ((s[rows[0]] - slack, "left"), (s[rows[0]] + slack, "right")):
            turn = max(int(distance // period), 0) if period else 0
            index = np.searchsorted(distances, distance - turn * period, side=side)  # type: ignore[call-overload]
            bounds.append(turn * count + int(index))
        first, last = bounds[0], bounds[1] - 1  # the places between elements that have this s
        if last < first:
            turn, element = divmod(last, count)
            entry, end = distances[element : element + 2]
            places += [Place(last, float((s[rows[0]] - turn * period - entry) / (end - entry)))] * len(rows)
        else:
            last = min(last, max(first, periods * count)) if periods else last
            dumped = run.counts[rows] > 0
            places += _among_thin(optics, first, last, dumped, rows[0] == 0, rows[-1] == len(s) - 1)
    return places


def _among_thin(
    optics: Optics, first: int, last: int, dumped: np.ndarray, starts: bool, ends: bool
) -> list[Place | None]:
    """The places of rows that share an s with the thin elements from `first` to before `last`.

    `dumped` marks the rows with particles. `starts` and `ends` say whether the run does so with these rows.
    """
    count, rows = len(optics.order), len(dumped)
    thin = {passed: optics.at(passed) for passed in range(first, last)}
    monitors = [Place(passed + 1) for passed, element in thin.items() if isinstance(element, BeamMonitor)]
    if all(isinstance(element, Marker) for element in thin.values()):
        return [Place(first)] * rows
    if rows == len(thin) + 1:
        return [Place(passed) for passed in range(first, last + 1)]
    if dumped.any() and (dumped.sum() == len(monitors) or (ends and dumped.sum() < len(monitors))):
        return [monitors.pop(0) if is_dump else None for is_dump in dumped]
    turn_ends = Place(last - last % count) if last - last % count >= first else None
    if rows == 1:
        return [turn_ends]
    places: list[Place | None] = [None] * rows
    places[0], places[-1] = Place(first) if first or starts else None, (ends and turn_ends) or Place(last)
    return places
