"""The gaps between a stretch's kept dumps, with each particle in the same place at both ends."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from icheck._arrays import Bools, Floats, Ints
from icheck._factors import FACTORS
from icheck._physics.domains import Domain
from icheck._physics.pair_law import PairLaw
from icheck._sums.particle_store import MEMORY, Snapshot, priority
from icheck._sums.series import Series

# The accuracy of an exact replay, as misses. It follows from the collocation's tolerances.
FINEST = 1e-10  # its own error is below this, so no nudge is smaller
ROUND_OFF_MISS = 10 * FINEST  # a replay that misses by less is the run itself
REPLAY_ROUND_OFF = FINEST / 100  # its usual error, which differs between processors and proves nothing
_MANY_CROSSINGS = (
    50  # among so many particles, pairs cross a cutoff too often for each crossing to be resolved
)
_SWELLING = (
    1.5  # how much a cloud is taken to swell between dumps, to tell whether any pair may reach a cutoff
)
_THINNEST = 1e-9  # of the widest plane: keeps the unit of a flat plane above zero


@dataclass(frozen=True)
class Bodies:
    """The particles of a stretch. The first `sources` exert a pair force.

    Attributes:
        properties: (4, N), and `labels` (N,): as in `Snapshot`.
        by_id: Whether they are matched by their ids. If not, only the data can bear out their order.
        share: Of all particles, if these are a sample.
        pairs: As in `evaluation_cost`.
        meet_kinks: Whether their pair force jumps or bends as they move, as it does at a cutoff.
        jump: In a crowd, whose pairs meet those too often to be resolved, the largest jump in an acceleration.
    """

    properties: Floats
    labels: NDArray[Any]
    sources: int
    by_id: bool
    share: float
    pair_scale: float
    pairs: int | None = None
    meet_kinks: bool = False
    jump: float = 0.0

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def inertia(self) -> Floats:
        """(N,): mass times weight, by which each counts in the sums."""
        return np.asarray(self.properties[0] * self.properties[2])


@dataclass(frozen=True)
class Gaps:
    """G gaps in rising time. A state is (2, N, D): positions and velocities.

    Attributes:
        rows: (G,): the dump that each starts at, counted in its stretch.
        times: (G, 2), and `first` and `last`, (G, 2, N, D): its ends.
        resolution: (G, 2, N, D): the most that rounding has moved its states by.
        is_fresh: (G,): whether it starts with the run's very first step, whose kick saw no older velocities.
        is_shuffled: (G,): whether its particles changed places in the file, and were matched by the data.
        blur: (G,): what the replay's own error may do to a velocity, where it passes over jumps of the force.
        on_time: (G, 2): whether an end's velocities do not have the stated lag.
    """

    rows: Ints
    times: Floats
    first: Floats
    last: Floats
    resolution: Floats
    is_fresh: Bools
    is_shuffled: Bools
    blur: Floats
    on_time: Bools

    @classmethod
    def exact(cls, times: Floats, first: Floats, last: Floats) -> "Gaps":
        """Between states that were computed here, and so are not rounded."""
        rows, zeros, on_time = np.arange(len(times)), np.zeros(len(times)), np.zeros(times.shape, dtype=bool)
        never = zeros.astype(bool)
        return cls(rows, times, first, last, np.zeros(first.shape), never, never, zeros, on_time)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, places: Any) -> "Gaps":
        return Gaps(*(getattr(self, each.name)[places] for each in fields(self)))

    @property
    def lengths(self) -> Floats:
        return np.asarray(self.times[:, 1] - self.times[:, 0])

    @cached_property
    def units(self) -> Floats:
        """(G, 2, 1, D): the size and speed of each plane, with all particles counting alike."""
        return self.weighted_units(np.ones(self.first.shape[2]))

    def weighted_units(self, weights: Floats) -> Floats:
        """As `units`, with these `weights` (N,). A single particle is measured from the origin."""
        shares = (weights / weights.sum())[None, :]
        centres = [shares @ end * (np.count_nonzero(weights) > 1) for end in (self.first, self.last)]
        sizes = np.sqrt(
            np.maximum(shares @ (self.first - centres[0]) ** 2, shares @ (self.last - centres[1]) ** 2)
        )
        # A plane that is cold, or at a focus, is measured by its other coordinate and the cloud's crossing time.
        extent, speed = np.linalg.norm(sizes, axis=3, keepdims=True).swapaxes(0, 1)
        lengths = self.lengths[:, None, None]
        crossing = np.where(extent * speed > 0, np.minimum(extent / (speed + 1e-150), 1e3 * lengths), lengths)
        sizes += FACTORS.replay.cold_plane * np.stack(
            [sizes[:, 1] * crossing, sizes[:, 0] / crossing], axis=1
        )
        sizes += _THINNEST * sizes.max(axis=3, keepdims=True) + 1e-140
        return np.asarray(sizes + FACTORS.replay.least_width * (shares @ self.resolution))

    def nudges(self) -> Floats:
        """(G, 2, N, D): a change to each start that is as large as its digits allow, and the same every time."""
        size = self.first[0].size
        # Irrational strides give signs without a pattern.
        places = self.rows[:, None] * 0.7548776662466927 + np.arange(1, size + 1) ** 2 * 0.5698402909980532
        signs = np.where(places % 1 < 0.5, -1.0, 1.0).reshape(self.first.shape)
        sizes = self.resolution + FINEST * self.units
        sizes[:, 1] += self.blur[:, None, None]
        return np.asarray(signs * sizes)

    def with_nudged(self, nudges: Floats) -> "Gaps":
        """These gaps, and then the same with nudged starts, so that one call can replay both."""
        both = self[np.tile(np.arange(len(self)), 2)]
        return replace(both, first=np.concatenate([self.first, self.first + nudges]))


class Dumps:
    """The kept dumps of a stretch, with their particles put in one order.

    Attributes:
        rows: The gaps that have both ends kept, in the order in which to replay them. Any first few are spread
            over the whole stretch.
        rounding: The relative error of the stored numbers.
    """

    def __init__(
        self, series: Series, snapshots: Mapping[int, Snapshot], law: PairLaw | None, rounding: float
    ) -> None:
        self.series, self._snapshots, self._law, self.rounding = series, snapshots, law, rounding
        reference = snapshots[min(snapshots)]
        self._by_id = reference.has_ids and len(np.unique(reference.labels)) == len(reference.labels)
        order = self._order(reference)
        self._sorted = reference.labels, order
        properties = reference.properties[:, order]
        share = len(order) / series.count[0]
        properties[2] /= share
        sources = int(np.count_nonzero(self._strengths(properties)))
        pairs = law.pairs_within(reference.state[0], reference.properties) if law else None
        kinks = law is not None and (
            law.has_kinks or any(law.is_cut(each.state[0], _SWELLING) for each in snapshots.values())
        )
        jump = 0.0
        if law and kinks and len(order) >= _MANY_CROSSINGS:
            extent = float(np.linalg.norm(np.ptp(reference.state[0], axis=0))) or 1.0
            jump = reference.pair_scale * law.largest_jump(properties, _SWELLING * extent)
        self.bodies = Bodies(
            properties,
            reference.labels[order],
            sources,
            self._by_id,
            share,
            reference.pair_scale,
            pairs,
            kinks,
            jump,
        )
        rows = np.array([row for row in sorted(snapshots) if row + 1 in snapshots], dtype=np.int64)
        numbers = np.array([snapshots[row].number for row in rows.tolist()])
        self.rows: Ints = rows[np.argsort(np.where(rows == 0, 0.0, priority(numbers)), kind="stable")]

    @property
    def memory_wanted(self) -> float:
        """The memory that all dumps would take, over what the default budget keeps."""
        return len(self.series) * next(iter(self._snapshots.values())).size / MEMORY

    def _strengths(self, properties: Floats) -> Floats:
        if self._law is None:
            return np.zeros(properties.shape[1])
        return self._law.strengths(properties)

    def _order(self, snapshot: Snapshot) -> Ints:
        """Without ids, by their properties: particles of one kind stay in the file's order."""
        keys = [snapshot.labels] if self._by_id else list(snapshot.properties)
        return np.lexsort([*keys, self._strengths(snapshot.properties) == 0])

    def _state(self, row: int) -> Floats:
        """(2, N, D): a dump in the order of `bodies`; NaN if its particles are others."""
        snapshot, bodies = self._snapshots[row], self.bodies
        if snapshot.labels is not self._sorted[0]:
            order = self._order(snapshot)
            own = snapshot.properties[:, order] / [[1.0], [1.0], [bodies.share], [1.0]]
            slack = (4 * self.rounding + 1e-10) * np.abs(own)
            if own.shape != bodies.properties.shape or (np.abs(own - bodies.properties) > slack).any():
                return np.full((2, len(bodies), snapshot.state.shape[2]), np.nan)
            self._sorted = snapshot.labels, order
        return snapshot.state.take(self._sorted[1], axis=1)

    def gaps(self, rows: Ints, exact_times: bool = False) -> Gaps:
        """Those of `rows` whose ends hold the same particles. Unless `exact_times`, the times count as rounded."""
        rows, series = np.sort(rows), self.series
        needed = np.union1d(rows, rows + 1)
        states = np.array([self._state(row) for row in needed.tolist()])
        first, last = (states[np.searchsorted(needed, rows + shift)] for shift in (0, 1))
        times = series.time[np.column_stack([rows, rows + 1])]
        resolution = self.rounding * np.maximum(np.abs(first), np.abs(last))
        resolution += series.decimals.max(axis=1)[:, None, None]
        if not exact_times:  # an error of the time moves the particles along their paths
            speeds = np.maximum(np.abs(first), np.abs(last))[:, 1]
            rate = np.sqrt((speeds**2).sum(axis=(1, 2)) / ((first[:, 0] ** 2).sum(axis=(1, 2)) + 1e-280))
            rate = np.minimum(rate, 1e3 / (times[:, 1] - times[:, 0]))[:, None, None]
            resolution += series.time_error[rows + 1, None, None, None] * np.stack(
                [speeds, speeds * rate], axis=1
            )
        zeros = np.zeros(len(rows))
        on_time = np.array(
            [[self._snapshots[end].on_time for end in (row, row + 1)] for row in rows.tolist()]
        )
        gaps = Gaps(
            rows, times, first, last, resolution, series.step[rows] == 0, zeros.astype(bool), zeros, on_time
        )
        return gaps[np.isfinite(first + last).all(axis=(1, 2, 3))]


def difference(domain: Domain, first: Floats, second: Floats) -> Floats:
    """The first states (..., 2, N, D) less the second, with their positions' separation taken in the domain."""
    positions = domain.separation(first[..., 0, :, :], second[..., 0, :, :])
    return np.stack([positions, first[..., 1, :, :] - second[..., 1, :, :]], axis=-3)


def distance(apart: Floats, units: Floats, weights: Floats | None = None) -> Floats:
    """(...): the rms of differences (..., 2, N, D) between two states, in `units`. Infinite where they are NaN."""
    with np.errstate(all="ignore"):
        squares = ((apart / units) ** 2).mean(axis=(-3, -1))
        mean = squares.mean(axis=-1) if weights is None else squares @ (weights / weights.sum())
    return np.asarray(np.sqrt(np.nan_to_num(mean, nan=np.inf, posinf=np.inf)))
