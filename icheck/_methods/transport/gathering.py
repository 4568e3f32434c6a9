"""From a run's statistics and its dumps to its rows."""

import math
from dataclasses import replace

import numpy as np

from icheck._arrays import EPSILON, Floats
from icheck._errors import InputError
from icheck._input.beam import BeamOutput, Dump, Statistics
from icheck._methods.transport import moments
from icheck._methods.transport.charge import Shape, SpaceCharge
from icheck._methods.transport.run import FEWEST_KEPT, BeamRun, amount_of, thinned_cloud
from icheck._model.schema import Model
from icheck._model.tables import Check
from icheck._progress import progress
from icheck._sums.timeline import in_window

MOST_KEPT = 8_000_000  # particles of all dumps together, of 64 bytes each
_SAME_RUN = 1e-3  # of the sizes; sums in single precision differ by less


class Gatherer:
    """Takes each dump once. Their sums are of all particles, however few of those can be kept."""

    def __init__(self, law: SpaceCharge | None, model: Model, tolerance: float) -> None:
        self._law, self._model, self._tolerance = law, model, tolerance
        self._dumps: list[Dump] = []
        self._sums: list[tuple[Floats, float, int]] = []
        self._shapes: dict[int, Shape] = {}
        self._thinning, self._held = 1, 0

    @np.errstate(all="ignore")
    def add(self, dump: Dump) -> None:
        if not (len(cloud := dump.cloud) and in_window(np.asarray(dump.station.s), self._model.check)):
            return
        if cloud.ids is not None:
            order = np.argsort(cloud.ids, kind="stable")
            cloud = cloud.part(order) if np.diff(cloud.ids[order]).all() else replace(cloud, ids=None)
        if self._law:
            self._shapes[len(self._dumps)] = self._law.shape_of(cloud, dump.station.gamma, self._tolerance)
        self._sums.append((moments.state_of(cloud), amount_of(cloud), len(cloud)))
        self._dumps.append(replace(dump, cloud=thinned_cloud(cloud, self._thinning, self._thinning)))
        self._held += len(self._dumps[-1].cloud)
        while self._held > max(MOST_KEPT, 2 * FEWEST_KEPT * len(self._dumps)):
            self._thinning *= 2
            self._dumps = [
                replace(each, cloud=thinned_cloud(each.cloud, self._thinning, 2)) for each in self._dumps
            ]
            self._held = sum(len(each.cloud) for each in self._dumps)

    def run(self, statistics: Statistics | None) -> BeamRun:
        """The dumps so far, joined with the statistics."""
        run = _of_statistics(statistics, self._model.check) if statistics else None
        if self._dumps:
            _check_no_step_twice(of_dumps := self._of_dumps())
            if run and run.axes and not any(each.where == "everywhere" for each in self._model.outside):
                _check_one_run(
                    run, of_dumps
                )  # else that effect may act between the monitor and the statistics
            run = _joined(run, of_dumps) if run and run.axes else _in_order(of_dumps)
        if run is None or len(run) < 2:
            raise InputError(
                f"too few dumps: {len(run or ())} can be judged, and at least 2 are needed. Add a monitor, switch on "
                "the statistics and give the beam a charge, or widen [check] start and end. (elegant: sigma = %s.sig "
                "and bunch = %s.bun; Xsuite: turn_by_turn_monitor=True, and give line.record_last_track.)"
            )
        if not np.isfinite(run.column("s")).all():
            raise InputError(
                f"row {np.argmin(np.isfinite(run.column('s'))) + 1} has no finite s. Mend or remove it."
            )
        return run

    def _of_dumps(self) -> BeamRun:
        dumps, first = self._dumps, self._dumps[0]
        states, amounts, counts = map(np.array, zip(*self._sums, strict=True))
        digits = float(np.median([dump.rounding for dump in dumps[len(dumps) > 1 :]]))  # a start may be round
        return BeamRun(
            np.array([dump.station for dump in dumps], dtype=float),
            states,
            amounts * abs(first.charge or 1.0),
            counts,
            max(digits, EPSILON),
            first.axes,
            {row: dump.cloud for row, dump in enumerate(dumps)},
            dict(self._shapes),
            self._thinning,
            first.mass,
            first.charge,
        )


def gather(output: BeamOutput, law: SpaceCharge | None, model: Model, tolerance: float) -> BeamRun:
    gatherer = Gatherer(law, model, tolerance)
    with progress("Reading dumps", None) as advance, np.errstate(all="ignore"):
        for load in output.dumps:
            gatherer.add(load())
            advance(1)
    return gatherer.run(output.statistics)


def _of_statistics(table: Statistics, check: Check) -> BeamRun:
    states = moments.packed(table.centroid, table.moments)
    counts = np.zeros(len(states), dtype=np.int64)
    run = BeamRun(table.stations, states, table.charge, counts, max(table.rounding, EPSILON), table.axes)
    # A code has no means before its beam is loaded, or if its particles weigh nothing.
    has_begun = np.logical_or.accumulate(run.is_finite() | (run.charge != 0))
    return run.rows(
        np.flatnonzero(has_begun & (in_window(run.column("s"), check) | np.isnan(run.column("s"))))
    )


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
    both = replace(
        dumps,
        stations=np.concatenate([dumps.stations, table.stations]),
        states=np.concatenate([dumps.states, table.states]),
        charge=np.concatenate([charge, table.charge]),
        counts=np.concatenate([dumps.counts, table.counts]),
        rounding=max(dumps.rounding, table.rounding),
    )
    return _in_order(both)
