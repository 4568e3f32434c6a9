"""What a plane's errors are measured against: its own size, speed and crossing time."""

from dataclasses import dataclass

import numpy as np

from icheck._arrays import Bools, Floats, Ints
from icheck._factors import FACTORS
from icheck._methods.crossings import running_totals, within_a_crossing
from icheck._methods.interpolation.laws.intervals import Intervals
from icheck._methods.interpolation.stretch import Stretch
from icheck._numerics.pieces import running_max
from icheck._sums.series import Series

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
        """`rounding` is the relative error of the stored numbers."""
        series, before, size = stretch.series, stretch.before, len(stretch.system.axes)
        origins = (series.sums.centred, series.sums.uncentred)[: len(intervals.peaks)]
        squares = [np.abs(np.vstack([each.xx, each.vv])) for each in origins]
        resolution = _resolution(series, squares, rounding)
        has_width, is_seen = (_exceeds(squares[about][:size], resolution[:size]) for about in (0, -1))

        sizes = np.empty(resolution.shape)
        for coordinate in range(2 * size):
            about = 0 if has_width[coordinate % size] else -1
            peaks = squares[about][coordinate]
            np.fmax(peaks[1:], intervals.peaks[about, coordinate], out=peaks[1:])
            sizes[coordinate] = np.sqrt(running_max(peaks))
        if before:
            np.maximum(sizes, before.of_cloud[:, None], out=sizes)
        travel = running_totals(np.where(has_width[:, None], intervals.travel[0], intervals.travel[-1]))
        counted = has_width if has_width.any() else ~has_width
        ahead = _a_crossing_later(sizes[:size][counted], travel[counted])

        of_cloud, crossings = np.empty(sizes.shape), np.empty(travel.shape)
        of_centroid = np.empty(sizes.shape) if len(intervals.impulse) else of_cloud

        for axis in range(size):
            of_cloud[axis] = lengths = sizes[axis, ahead] + _EMPTY
            crossings[axis] = passed = _crossings(lengths, travel[axis])
            # A speed counts as at least the size over the crossing time, since a cold plane has none of its own.
            durations = within_a_crossing(series.time, passed) + _TINY
            mean_speed = within_a_crossing(travel[axis], passed) / durations
            mean_speed[: before.margin if before else 0] = 0.0  # a part's start cuts these windows short
            speeds = np.maximum(sizes[size + axis], running_max(mean_speed))[ahead]
            slowest = FACTORS.interpolation.slowest_speed * lengths / np.ptp(series.time)
            of_cloud[size + axis] = np.maximum(speeds, slowest) + _EMPTY
            if len(intervals.impulse):
                # A step's error grows with the forces on the centroid, and not with its place or speed.
                impulses = running_totals(intervals.impulse[axis] / np.sqrt(series.total_mass[1:]))
                kicks = within_a_crossing(impulses, passed)
                swings = running_max(np.array([kicks * durations, kicks]))
                of_centroid[axis::size] = np.maximum(of_cloud[axis::size], swings[:, ahead])
        if before:
            np.maximum(of_centroid, before.of_centroid[:, None], out=of_centroid)
        return cls(of_cloud, of_centroid, crossings, resolution, has_width, is_seen)


def _resolution(series: Series, squares: list[Floats], rounding: float) -> Floats:
    """(n, F): from the digits, from fixed decimals, and from the round-off that the widest plane spreads.

    `squares` are Σ m z² (n, F) about the centroid and, if that is known, about the origin.
    """
    size, share = len(series.layout.axes), FACTORS.interpolation.round_off_share
    decimals = np.repeat(series.decimals.max(axis=1), size)[:, None]

    widest = np.repeat(np.sqrt(squares[0].reshape(2, size, -1).max(axis=1)), size, axis=0)
    return np.asarray(
        rounding * np.sqrt(squares[-1]) + decimals * np.sqrt(series.total_mass) + share * widest
    )


def _exceeds(squares: Floats, resolution: Floats) -> Bools:
    """(D,): whether each axis is at some dump clearly wider than its rounding errors."""
    return np.asarray((np.sqrt(squares) > FACTORS.interpolation.lost_width * resolution).any(axis=1))


def _a_crossing_later(lengths: Floats, travel: Floats) -> Ints:
    """(F,): the dump that lies one crossing time of the whole cloud after each. The sizes are taken from there.

    So a plane that starts empty is judged by the size that it soon reaches. Its first steps have no relative accuracy.
    """
    overall = _crossings(np.sqrt((lengths**2).sum(axis=0)), travel.sum(axis=0))
    later = np.searchsorted(overall, overall + 1, side="right") - 1
    later[0] = later[1]
    return later


def _crossings(lengths: Floats, travel: Floats) -> Floats:
    """(F,): how many times the particles have travelled the cloud's size."""
    return running_totals(np.diff(travel) / (lengths[..., 1:] + _TINY))
