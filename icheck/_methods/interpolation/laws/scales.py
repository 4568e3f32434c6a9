"""What a plane's errors are measured against: its own size, speed and crossing time."""

from dataclasses import dataclass

import numpy as np

from icheck._arrays import Bools, Floats
from icheck._factors import FACTORS
from icheck._methods.crossings import running_totals, within_a_crossing
from icheck._methods.interpolation.laws.intervals import Intervals
from icheck._methods.interpolation.stretch import Stretch
from icheck._numerics.pieces import by_columns, over_columns, running_max
from icheck._sums.sums import Traces

_EMPTY = 1e-140  # the size of an empty plane; its square is still a normal number
_TINY = float(np.finfo(float).tiny)


@dataclass(frozen=True)
class Scales:
    """The sizes of the planes. Each is a root such as √(Σ m x²), and the largest that it has been so far.

    A crossing time is that in which a plane's particles travel its size.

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
    def of(cls, stretch: Stretch, intervals: Intervals, rounding: float) -> "Scales":
        series, sums, size = stretch.series, stretch.series.sums, len(stretch.system.axes)
        dumped = [_sizes_squared(part) for part in (sums.centred, sums.uncentred)[: len(intervals.peaks)]]
        decimals = np.repeat(series.decimals.max(axis=1), size)[:, None]

        def resolution_of(about_centroid: Floats, about_origin: Floats, mass: Floats) -> Floats:
            widest = np.repeat(np.sqrt(about_centroid.reshape(2, size, -1).max(axis=1)), size, axis=0)
            return np.asarray(
                rounding * np.sqrt(about_origin)
                + decimals * np.sqrt(mass)
                + FACTORS.interpolation.round_off_share * widest
            )

        def exceeds(squares: Floats, resolution: Floats) -> Bools:
            return np.asarray(
                (np.sqrt(squares[:size]) > FACTORS.interpolation.lost_width * resolution[:size]).any(axis=1)
            )

        resolution = by_columns(resolution_of, dumped[0], dumped[-1], series.total_mass)
        has_width, is_seen = (
            np.any(over_columns(exceeds, dumped[end], resolution), axis=0) for end in (0, -1)
        )

        def largest_so_far(coordinate: int) -> Floats:
            about = 0 if has_width[coordinate % size] else -1
            peaks = dumped[about][coordinate]
            np.fmax(peaks[1:], intervals.peaks[about, coordinate], out=peaks[1:])
            return np.sqrt(running_max(peaks))

        sizes = np.array([largest_so_far(coordinate) for coordinate in range(2 * size)])
        if stretch.before:
            np.maximum(sizes, stretch.before.of_cloud[:, None], out=sizes)
        travel = running_totals(np.where(has_width[:, None], intervals.travel[0], intervals.travel[-1]))
        # A plane that starts empty is judged by the size that it soon reaches. Its first steps have no
        # relative accuracy.
        counted = has_width if has_width.any() else ~has_width
        overall = _crossings(np.sqrt((sizes[:size][counted] ** 2).sum(axis=0)), travel[counted].sum(axis=0))
        ahead = np.searchsorted(overall, overall + 1, side="right") - 1
        ahead[0] = ahead[1]
        of_cloud, crossings = np.empty(sizes.shape), np.empty(travel.shape)
        of_centroid = np.empty(sizes.shape) if len(intervals.impulse) else of_cloud
        for axis in range(size):
            of_cloud[axis] = lengths = sizes[axis, ahead] + _EMPTY
            crossings[axis] = passed = _crossings(lengths, travel[axis])
            # A speed counts as at least the size over the crossing time, since a cold plane has none of its own.
            durations = within_a_crossing(series.time, passed) + _TINY
            mean_speed = within_a_crossing(travel[axis], passed) / durations
            mean_speed[: stretch.before.margin if stretch.before else 0] = (
                0.0  # the part's start cuts their windows short
            )
            speeds = np.maximum(sizes[size + axis], running_max(mean_speed))[ahead]
            slowest = FACTORS.interpolation.slowest_speed * lengths / np.ptp(series.time)
            of_cloud[size + axis] = np.maximum(speeds, slowest) + _EMPTY
            if len(intervals.impulse):
                # A step's error grows with the forces on the centroid, and not with its place or speed.
                impulses = running_totals(intervals.impulse[axis] / np.sqrt(series.total_mass[1:]))
                kicks = within_a_crossing(impulses, passed)
                swings = running_max(np.array([kicks * durations, kicks]))
                of_centroid[axis::size] = np.maximum(of_cloud[axis::size], swings[:, ahead])
        if stretch.before:
            np.maximum(of_centroid, stretch.before.of_centroid[:, None], out=of_centroid)
        return cls(of_cloud, of_centroid, crossings, resolution, has_width, is_seen)


def _sizes_squared(traces: Traces) -> Floats:
    """(n, F): Σ m z² of each coordinate."""
    squares = np.vstack([traces.xx, traces.vv])
    return np.abs(squares, out=squares)


def _crossings(lengths: Floats, travel: Floats) -> Floats:
    """(F,): how many times the particles have travelled the cloud's size."""
    return running_totals(np.diff(travel) / (lengths[..., 1:] + _TINY))
