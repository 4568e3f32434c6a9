"""From a run's statistics and its dumps to its rows."""

import math
from dataclasses import replace

import numpy as np

from icheck._arrays import EPSILON
from icheck._errors import InputError
from icheck._input.beam import Dump, Statistics
from icheck._methods.scope import Scope
from icheck._methods.transport import moments
from icheck._methods.transport.run import FEWEST_KEPT, BeamRun, amount_of
from icheck._methods.transport.setup import space_charge_of
from icheck._model.schema import Model
from icheck._model.tables import Check
from icheck._sums.timeline import in_window

MOST_KEPT = 8_000_000  # particles of all dumps together, of 64 bytes each
_SAME_RUN = 1e-3  # of the sizes; sums in single precision differ by less


class Gatherer:
    """Takes each dump once. Their sums are of all particles, however few of those can be kept.

    One of several `shares`, on a worker, has its part of the memory, with as much again to spare.
    """

    def __init__(self, model: Model, tolerance: float, shares: int = 1) -> None:
        self._law, self._model, self._tolerance = space_charge_of(model), model, tolerance
        self._dumps: dict[int, BeamRun] = {}  # each has one row
        self._thinning, self._held, self._room = 1, 0, MOST_KEPT * min(2 / shares, 1.0)

    @np.errstate(all="ignore")
    def add(self, number: int, dump: Dump) -> None:
        """`number` is its place in the output."""
        if not (len(cloud := dump.cloud) and in_window(np.asarray(dump.station.s), self._model.check)):
            return
        if cloud.ids is not None:
            order = np.argsort(cloud.ids, kind="stable")
            cloud = cloud.part(order) if np.diff(cloud.ids[order]).all() else replace(cloud, ids=None)
        station, state = np.array([dump.station], dtype=float), moments.state_of(cloud)[None]
        amount, count = np.array([amount_of(cloud)]), np.array([len(cloud)])
        shapes = {0: self._law.shape_of(cloud, dump.station.gamma, self._tolerance)} if self._law else {}
        row = BeamRun(station, state, amount, count, dump.rounding, dump.axes, {0: cloud}, shapes)
        self._dumps[number] = replace(row, mass=dump.mass, species_charge=dump.charge).thinned(self._thinning)
        self._held += len(self._dumps[number].clouds[0])
        self._make_room()

    def merge(self, other: "Gatherer") -> None:
        """Take in another share of the same output."""
        for each in (self, other):
            each._thin_to(max(self._thinning, other._thinning))
        self._dumps |= other._dumps
        self._held, self._room = self._held + other._held, MOST_KEPT
        self._make_room()

    def _make_room(self) -> None:
        while self._held > max(self._room, 2 * FEWEST_KEPT * len(self._dumps)):
            self._thin_to(2 * self._thinning)

    def _thin_to(self, thinning: int) -> None:
        self._dumps = {at: each.thinned(thinning // self._thinning) for at, each in self._dumps.items()}
        self._thinning, self._held = thinning, sum(len(each.clouds[0]) for each in self._dumps.values())

    def run(self, statistics: Statistics | None) -> BeamRun:
        """The dumps so far, joined with the statistics."""
        run = _of_statistics(statistics, self._model.check) if statistics else None
        if self._dumps:
            _check_no_step_twice(of_dumps := self._of_dumps())
            # An effect that the model lacks may act between the monitor and the statistics.
            if run and run.axes and not Scope(self._model.outside).acting(has_length=False):
                _check_one_run(run, of_dumps)
            run = _joined(run, of_dumps) if run and run.axes else _in_order(of_dumps)
        if run is None or len(run) < 2:
            raise InputError(
                f"too few dumps: {len(run or ())} can be judged, and at least 2 are needed. Add a monitor, switch on "
                "the statistics and give the beam a charge, or widen [check] start and end. (elegant: sigma = %s.sig "
                "and bunch = %s.bun; Xsuite: turn_by_turn_monitor=True, and give line.record_last_track.)"
            )
        if len(lost := np.flatnonzero(~np.isfinite(run.column("s")))):
            raise InputError(f"row {lost[0] + 1} has no finite s. Mend or remove it.")
        return run

    def _of_dumps(self) -> BeamRun:
        first, *later = (each for _, each in sorted(self._dumps.items()))
        digits = float(np.median([each.rounding for each in later or [first]]))  # a start may be round
        run = first.followed_by(*later)
        return replace(run, charge=run.charge * abs(run.species_charge or 1.0), rounding=max(digits, EPSILON))


def _of_statistics(table: Statistics, check: Check) -> BeamRun:
    states = moments.packed(table.moments, table.centroid)
    counts = np.zeros(len(states), dtype=np.int64)
    run = BeamRun(table.stations, states, table.charge, counts, max(table.rounding, EPSILON), table.axes)
    # A code has no means before its beam is loaded, or if its particles weigh nothing.
    has_begun = np.logical_or.accumulate(run.is_finite() | (run.charge != 0))
    s = run.column("s")
    return run.rows(np.flatnonzero(has_begun & (in_window(s, check) | np.isnan(s))))


def _in_order(run: BeamRun) -> BeamRun:
    """Several monitors' files each run through the steps."""
    steps = run.column("step")
    return run if np.isnan(steps).any() else run.rows(np.unique(steps, return_index=True)[1])


def _check_no_step_twice(dumps: BeamRun) -> None:
    """Only one dump of a step is kept, so the others must say the same."""
    order = np.argsort(dumps.column("step"), kind="stable")
    steps, sizes = dumps.column("step")[order], moments.widths(dumps.states[order])
    differ = (np.diff(steps) == 0) & ~np.isclose(sizes[1:], sizes[:-1], 1e-6, 0.0, equal_nan=True).all(axis=1)
    if differ.any():
        raise InputError(
            f"step {steps[1:][differ][0]:g} is dumped twice with different beams, as if two runs wrote it. "
            "Remove the older files, or name the one to be judged."
        )


def _check_one_run(table: BeamRun, dumps: BeamRun) -> None:
    steps, ours, theirs = np.intersect1d(dumps.column("step"), table.column("step"), return_indices=True)
    with np.errstate(all="ignore"):
        sizes = moments.widths(dumps.states[ours])
        slack = _SAME_RUN * (sizes + np.abs(dumps.states[ours, moments.CENTROID])) + 1e-12
        differ = (np.abs(sizes - moments.widths(table.states[theirs])) > slack).any(axis=1)
    if differ.any():
        raise InputError(
            f"at step {steps[differ][0]:g} the monitor and the statistics differ in the beam's sizes, as if two "
            "runs wrote them. Remove the older files, or name the one to be judged."
        )


def _joined(table: BeamRun, dumps: BeamRun) -> BeamRun:
    """A dump says all that the table's row of the same step does."""
    _, ours, theirs = np.intersect1d(dumps.column("step"), table.column("step"), return_indices=True)
    charge = dumps.charge
    if (known := table.charge[theirs] > 0).any():  # the table's unit counts
        charge = charge * (table.charge[theirs] / charge[ours])[known][0]
    elif not (table.charge > 0).any() or not math.isclose(np.nanmax(table.charge), charge.max(), rel_tol=0.5):
        table = replace(table, charge=np.full(len(table), np.nan))
    dumps = replace(dumps, charge=charge, rounding=max(dumps.rounding, table.rounding))
    return _in_order(dumps.followed_by(table))
