"""What a plane's errors are measured against: its own size, speed and crossing time."""

from dataclasses import dataclass

import numpy as np

from icheck._arrays import Bools, Floats
from icheck._between.run import Run
from icheck._laws.intervals import Intervals

ROUND_OFF_SHARE = 1e-13  # of the widest plane: what a long run's round-off can put into another
LOST = 3.0  # rounding errors; no wider than this, a plane is lost in the file's digits
SLOWEST = 1e-8  # of its size over the whole run: a plane's speed counts as at least this
_EMPTY = 1e-140  # the size of an empty plane; its square is still a normal number
_TINY = float(np.finfo(float).tiny)


@dataclass(frozen=True)
class Scales:
    """For n coordinates on D axes, at F dumps. Sizes are roots of sums, such as √(Σ m x²).

    Attributes:
        of_cloud, of_centroid: (n, F): the sizes for the second moments' laws, and for the centroid's.
        crossings: (D, F): the crossing times that have passed since the start.
        resolution: (n, F): the size of the rounding errors.
        has_width: (D,): if not, the plane's second moments say nothing, and its centroid is measured
            about the origin.
        is_seen: (D,): if not, its distance from the origin is lost too.
    """

    of_cloud: Floats
    of_centroid: Floats
    crossings: Floats
    resolution: Floats
    has_width: Bools
    is_seen: Bools

    @classmethod
    def of(cls, run: Run, intervals: Intervals, rounding: float) -> "Scales":
        series, sums, size = run.series, run.series.sums, len(run.dynamics.axes)
        dumped = np.abs([np.vstack([part.xx, part.vv]) for part in (sums.centred, sums.uncentred)])
        resolution = rounding * np.sqrt(dumped[1])
        resolution += np.repeat(series.decimals.max(axis=1), size)[:, None] * np.sqrt(series.total_mass)
        widest = np.sqrt(dumped[0].reshape(2, size, -1).max(axis=1))
        resolution += ROUND_OFF_SHARE * np.repeat(widest, size, axis=0)
        has_width, is_seen = (np.sqrt(dumped) > LOST * resolution)[:, :size].any(axis=2)

        peaks = dumped[: len(intervals.peaks)]
        peaks[..., 1:] = np.fmax(peaks[..., 1:], intervals.peaks)
        chosen = np.tile(has_width, 2)[:, None]
        sizes = np.sqrt(np.maximum.accumulate(np.where(chosen, peaks[0], peaks[-1]), axis=1))
        travel = _from_start(np.where(chosen[:size], intervals.travel[0], intervals.travel[-1]))
        # A plane that starts empty is judged by the size that it soon reaches. Its first steps have no
        # relative accuracy.
        counted = has_width if has_width.any() else ~has_width
        overall = _crossings(np.sqrt((sizes[:size][counted] ** 2).sum(axis=0)), travel[counted].sum(axis=0))
        ahead = np.searchsorted(overall, overall + 1, side="right") - 1
        ahead[0] = ahead[1]
        lengths = sizes[:size, ahead] + _EMPTY
        crossings = _crossings(lengths, travel)

        # A speed counts as at least the size over the crossing time, since a cold plane has none of its own.
        durations = np.array([within_a_crossing(series.time, row) for row in crossings]) + _TINY
        pace = (
            np.array([within_a_crossing(*rows) for rows in zip(travel, crossings, strict=True)]) / durations
        )
        speeds = np.maximum(sizes[size:], np.maximum.accumulate(pace, axis=1))[:, ahead]
        speeds = np.maximum(speeds, SLOWEST * lengths / np.ptp(series.time)) + _EMPTY
        of_cloud = of_centroid = np.vstack([lengths, speeds])
        if len(intervals.impulse):
            # A step's error grows with the forces on the centroid, and not with its place or speed.
            impulses = _from_start(intervals.impulse / np.sqrt(series.total_mass[1:]))
            kicks = np.array([within_a_crossing(*rows) for rows in zip(impulses, crossings, strict=True)])
            swings = np.maximum.accumulate(np.vstack([kicks * durations, kicks]), axis=1)
            of_centroid = np.maximum(of_cloud, swings[:, ahead])
        if run.before:
            of_cloud = np.maximum(of_cloud, run.before.of_cloud[:, None])
            of_centroid = np.maximum(of_centroid, run.before.of_centroid[:, None])
        return cls(of_cloud, of_centroid, crossings, resolution, has_width, is_seen)


def _from_start(increments: Floats) -> Floats:
    return np.concatenate([np.zeros((*increments.shape[:-1], 1)), np.cumsum(increments, axis=-1)], axis=-1)


def _crossings(lengths: Floats, travel: Floats) -> Floats:
    return _from_start(np.diff(travel) / (lengths[..., 1:] + _TINY))


def within_a_crossing(totals: Floats, crossings: Floats) -> Floats:
    """(F,): how much `totals` has gained over the crossing time that ends at each dump."""
    return np.asarray(totals - np.interp(crossings - 1, crossings, totals))
