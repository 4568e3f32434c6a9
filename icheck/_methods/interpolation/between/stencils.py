"""Which dumps the polynomial of each interval goes through. Those dumps are the interval's stencil."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from icheck._arrays import EPSILON, Bools, Floats, Ints
from icheck._factors import FACTORS

REACH = 24  # dumps that are looked at on either side. It sizes the overlap of the pieces of a long run
_TIE = 0.0137  # of the interval: an odd margin, so that round-off never decides which of two dumps is nearer
_EVEN = 1e-9  # of the interval: the most that round-off may move a time that counts as evenly spaced


@dataclass(frozen=True)
class StencilLimits:
    """The most dumps in a stencil, and the most by which those on one side may outnumber those on the other."""

    points: int = field(default_factory=lambda: FACTORS.interpolation.stencil_points)
    lopsided: int = field(default_factory=lambda: FACTORS.interpolation.lopsided)


class Stencils(NamedTuple):
    """The stencils of I intervals.

    Attributes:
        dumps: (S, I): the interval's start and end, then ever further dumps. Spare places repeat its start.
        sizes: (I,): how many of those count.
        is_central: (I,): whether they are all S, evenly spaced, and taken from either side in turn.
    """

    dumps: Ints
    sizes: Ints
    is_central: Bools


def choose_stencils(time: Floats, edges: Floats, intervals: Ints, limits: StencilLimits) -> Stencils:
    """For the intervals of `time` with these indices. A stencil crosses hard `edges` only if they are too close."""
    factors, widths = FACTORS.interpolation, np.diff(time)[intervals]
    first, last = np.zeros_like(intervals), np.full_like(intervals, len(time) - 1)
    wanted = np.full_like(intervals, limits.points)
    if len(edges):
        slack, bounds = factors.on_edge * widths, np.concatenate([[-np.inf], edges, [np.inf]])
        piece = np.searchsorted(edges, time[intervals] + slack, side="right")
        start = np.searchsorted(time, bounds[piece] - slack)
        end = np.searchsorted(time, bounds[piece + 1] + slack, side="right") - 1
        is_smooth = (end > intervals) & (end - start + 1 >= min(factors.fewest_points, len(time)))
        first, last = np.where(is_smooth, start, first), np.where(is_smooth, end, last)
        wanted[~is_smooth] = min(factors.points_across_edges, limits.points)

    order = np.arange(limits.points)
    offsets = np.where(order % 2, (order + 1) // 2, -order // 2)  # 0, 1, −1, 2, −2, ...
    lowest, highest = intervals + offsets.min(), intervals + offsets.max()
    is_central = (lowest >= first) & (highest <= last) & (wanted == limits.points)
    is_central &= _is_even(time, lowest, highest)
    dumps, sizes = intervals + offsets[:, None], wanted.copy()

    if len(rest := np.flatnonzero(~is_central)):
        allowed = first[rest], last[rest]
        dumps[2:, rest], sizes[rest] = _nearest(time, intervals[rest], allowed, wanted[rest], limits)
    return Stencils(dumps[: sizes.max()], sizes, is_central)


def _is_even(time: Floats, lowest: Ints, highest: Ints) -> Bools:
    """Whether the dumps from `lowest` to `highest` are evenly spaced, but for the round-off of their times."""
    widths = np.diff(time)
    round_off = np.minimum(4 * EPSILON * np.abs(time[[0, -1]]).max(), _EVEN * widths[1:])
    changes = np.append(0, np.cumsum(np.abs(np.diff(widths)) > round_off))
    return np.asarray(changes.take(lowest, mode="clip") == changes.take(highest - 1, mode="clip"))


def _nearest(
    time: Floats,
    intervals: Ints,
    allowed: tuple[Ints, Ints],
    wanted: Ints,
    limits: StencilLimits,
) -> tuple[Ints, Ints]:
    """The dumps nearest to each interval, beyond its own two; and the stencil's size.

    They lie within the `allowed` first and last dump, and not too close to each other.
    """
    closest = FACTORS.interpolation.closest_dumps
    ends, widths = np.array([intervals, intervals + 1]), time[intervals + 1] - time[intervals]
    candidates = ends + np.arange(1, REACH + 1)[:, None, None] * np.array([[-1], [1]])  # (REACH, side, I)
    distances = np.abs(time.take(candidates, mode="clip") - time[ends]) / widths
    is_usable = (candidates >= allowed[0]) & (candidates <= allowed[1])
    if np.diff(time).min() < closest * widths.max():
        reached = np.zeros(ends.shape)
        for distance, usable in zip(distances, is_usable, strict=True):
            usable &= distance - reached >= closest
            np.copyto(reached, distance, where=usable)
    distances[:, 1] += _TIE
    distances = np.where(is_usable, distances, np.inf).reshape(-1, len(intervals))
    nearest = np.argsort(distances, axis=0)[: limits.points - 2]
    lean = np.cumsum(2 * (nearest % 2) - 1, axis=0)
    is_taken = np.isfinite(np.take_along_axis(distances, nearest, 0))
    is_taken &= np.arange(2, limits.points)[:, None] < wanted
    is_taken[1:] &= np.logical_and.accumulate(np.abs(lean[:-1]) < limits.lopsided, axis=0)
    dumps = np.take_along_axis(candidates.reshape(distances.shape), nearest, 0)
    return np.where(is_taken, dumps, intervals), 2 + is_taken.sum(axis=0)
