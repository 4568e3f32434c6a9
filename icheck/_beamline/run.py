"""A run's rows: its statistics and its dumps, joined."""

import math
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from icheck._arrays import EPSILON, Bools, Floats, Ints
from icheck._beamline import moments
from icheck._beamline.charge import Shape, SpaceCharge
from icheck._errors import InputError
from icheck._input.beam import BeamOutput, Dump, Ensemble, Station, Statistics
from icheck._model.schema import Model
from icheck._model.tables import Check
from icheck._progress import progress
from icheck._sums.timeline import in_window

MOST_KEPT = 8_000_000  # particles of all dumps together, of 64 bytes each
FEWEST_KEPT = 64  # of each dump
_SAME_RUN = 1e-3  # of the sizes; sums in single precision differ by less


@dataclass(frozen=True)
class BeamRun:
    """R rows in the order of the run.

    Attributes:
        stations: (R, 5), as in `Station`.
        states: (R, 27), NaN where a moment is unknown.
        charge: (R,): as in `Statistics`, or in proportion to the dumps' weights.
        clouds, shapes: Of the rows that have particles. If `thinning` is above 1, a cloud holds only one in so many.
        counts: (R,): the particles in each dump, else 0.
        rounding: The relative error of the stored numbers.
        mass, species_charge: Of a real particle, if the data says.
        is_placed: As in `Dump`.
    """

    stations: Floats
    states: Floats
    charge: Floats
    counts: Ints
    rounding: float
    axes: str = "xyz"
    clouds: dict[int, Ensemble] = field(default_factory=dict)
    shapes: dict[int, Shape] = field(default_factory=dict)
    thinning: int = 1
    mass: float | None = None
    species_charge: float | None = None
    is_placed: bool = False

    def __len__(self) -> int:
        return len(self.stations)

    def column(self, name: str) -> Floats:
        return self.stations[:, Station._fields.index(name)]

    def rows(self, chosen: Ints) -> Self:
        places = {int(old): new for new, old in enumerate(chosen)}
        return replace(
            self,
            stations=self.stations[chosen],
            states=self.states[chosen],
            charge=self.charge[chosen],
            counts=self.counts[chosen],
            clouds={places[row]: cloud for row, cloud in self.clouds.items() if row in places},
            shapes={places[row]: shape for row, shape in self.shapes.items() if row in places},
        )

    def parts(self) -> list[Self]:
        """Separate runs, such as the pages of a scan: without steps, one begins where s goes back to its start."""
        s = self.column("s")
        starts = np.flatnonzero((np.diff(s) < 0) & (s[1:] <= s[0]) & np.isnan(self.column("step")[1:])) + 1
        if not len(starts):
            return [self]
        return [self.rows(rows) for rows in np.split(np.arange(len(s)), starts)]

    def thinned(self, factor: int) -> Self:
        """`factor` is a power of two."""
        thinning = self.thinning * factor
        clouds = {row: _thinned(cloud, thinning, factor) for row, cloud in self.clouds.items()}
        return replace(self, clouds=clouds, thinning=thinning)

    def of_its_clouds(self) -> Self:
        """The run of just the particles that were kept, at the rows that have them."""
        states, charge = self.states.copy(), self.charge.copy()
        for row, cloud in self.clouds.items():
            states[row], charge[row] = moments.state_of(cloud), _amount(cloud)
        return replace(self, states=states, charge=charge, thinning=1)

    def is_finite(self) -> Bools:
        """The diagonal is never merely unknown."""
        return np.asarray(
            np.isfinite(moments.widths(self.states)).all(axis=1) & ~np.isinf(self.states).any(axis=1)
        )


def _thinned(cloud: Ensemble, thinning: int, factor: int) -> Ensemble:
    """The same particles in every dump. `cloud` has been thinned by `thinning` over `factor` already."""
    if factor == 1:
        return cloud
    if cloud.ids is None:
        return cloud.part(np.arange(0, len(cloud), factor))
    scattered = (cloud.ids.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(24)
    return cloud.part(scattered < np.uint64(2**40 // thinning))


def _amount(cloud: Ensemble) -> float:
    return float(cloud.weights.sum()) or len(cloud)


def gather(output: BeamOutput, law: SpaceCharge | None, model: Model, tolerance: float) -> BeamRun:
    """Read the dumps once. Their sums are of all particles, however few of those can be kept."""
    dumps: list[Dump] = []
    sums: list[tuple[Floats, float, int]] = []
    shapes, thinning, held, check = {}, 1, 0, model.check
    with progress("Reading dumps", None) as advance, np.errstate(all="ignore"):
        for dump in output.dumps:
            if not (len(dump.cloud) and in_window(np.asarray(dump.station.s), check)):
                continue
            cloud = dump.cloud
            if cloud.ids is not None:
                order = np.argsort(cloud.ids, kind="stable")
                cloud = cloud.part(order) if np.diff(cloud.ids[order]).all() else replace(cloud, ids=None)
            if law:
                shapes[len(dumps)] = law.shape_of(cloud, dump.station.gamma, tolerance)
            sums.append((moments.state_of(cloud), _amount(cloud), len(cloud)))
            dumps.append(replace(dump, cloud=_thinned(cloud, thinning, thinning)))
            held += len(dumps[-1].cloud)
            while held > max(MOST_KEPT, 2 * FEWEST_KEPT * len(dumps)):
                thinning *= 2
                dumps = [replace(each, cloud=_thinned(each.cloud, thinning, 2)) for each in dumps]
                held = sum(len(each.cloud) for each in dumps)
            advance(1)
    run = _of_statistics(output.statistics, check) if output.statistics else None
    if dumps:
        states, amounts, counts = map(np.array, zip(*sums, strict=True))
        first = dumps[0]
        digits = float(np.median([dump.rounding for dump in dumps[len(dumps) > 1 :]]))  # a start may be round
        of_dumps = BeamRun(
            np.array([dump.station for dump in dumps], dtype=float),
            states,
            amounts * abs(first.charge or 1.0),
            counts,
            max(digits, EPSILON),
            first.axes,
            {row: dump.cloud for row, dump in enumerate(dumps)},
            shapes,
            thinning,
            first.mass,
            first.charge,
            first.is_placed,
        )
        _check_no_step_twice(of_dumps)
        if run and run.axes and not any(each.where == "everywhere" for each in model.outside):
            _check_one_run(run, of_dumps)  # else that effect may act between the monitor and the statistics
        run = _joined(run, of_dumps) if run and run.axes else _in_order(of_dumps)
    if run is None or len(run) < 2:
        raise InputError(
            f"too few dumps: {len(run or ())} can be judged, and at least 2 are needed. Add a monitor, switch on the "
            "statistics and give the beam a charge, or widen [check] start and end."
        )
    if not np.isfinite(run.column("s")).all():
        raise InputError(
            f"row {np.argmin(np.isfinite(run.column('s'))) + 1} has no finite s. Mend or remove it."
        )
    return run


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
