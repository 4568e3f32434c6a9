"""Where a propagator stops on its way: at hard edges, and wherever a sample of the state is wanted."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from icheck._arrays import Bools, Floats, Ints
from icheck._factors import FACTORS


class Stops(NamedTuple):
    """A `StepPlan` as kernels take it. `slots` has the place of each stop among the kept ones, or −1."""

    times: Floats
    steps: Ints
    slots: Ints
    bounds: Ints


@dataclass(frozen=True)
class StepPlan:
    """The ways of G lanes, each an independent copy of the particles, such as those of one gap between dumps.

    Lane g has the times `stops` from `bounds[g]` to `bounds[g + 1]`. The first is its start.

    Attributes:
        steps: For a fixed step, how many lead up to each stop.
        kept: Whether the state at each stop is wanted.
    """

    stops: Floats
    steps: Ints
    kept: Bools
    bounds: Ints

    @classmethod
    def one(cls, stops: Floats, steps: Ints, kept: Bools) -> "StepPlan":
        return cls(stops, steps, kept, np.array([0, len(stops)]))

    @classmethod
    def straight(cls, starts: Floats, ends: Floats) -> "StepPlan":
        """One step each, whose end is kept."""
        steps = np.tile([0, 1], len(starts))
        return cls(np.column_stack([starts, ends]).ravel(), steps, steps > 0, 2 * np.arange(len(starts) + 1))

    @classmethod
    def joined(cls, parts: Sequence["StepPlan"]) -> "StepPlan":
        """Of plans with one lane each."""
        arrays = (
            np.concatenate([getattr(part, name) for part in parts]) for name in ("stops", "steps", "kept")
        )
        stops, steps, kept = arrays
        return cls(stops, steps, kept, np.cumsum([0, *(len(part.stops) for part in parts)]))

    def __len__(self) -> int:
        return len(self.bounds) - 1

    @property
    def samples(self) -> Ints:
        """(G,): the kept stops of each."""
        return np.add.reduceat(self.kept.astype(np.int64), self.bounds[:-1])

    @property
    def steps_by_lane(self) -> Ints:
        return np.add.reduceat(self.steps, self.bounds[:-1])

    def for_loops(self) -> Stops:
        slots = np.where(self.kept, np.cumsum(self.kept) - 1, -1)
        whole = (np.array(each, dtype=np.int64) for each in (self.steps, slots, self.bounds))
        return Stops(np.array(self.stops, dtype=float), *whole)

    def empty_states(self, starts: Floats) -> Floats:
        """NaN for each kept stop, in the shape of one of the `starts`."""
        return np.full((np.count_nonzero(self.kept), *starts.shape[1:]), np.nan)

    def ends_only(self) -> "StepPlan":
        kept = np.zeros_like(self.kept)
        kept[self.bounds[1:] - 1] = True
        return StepPlan(self.stops, self.steps, kept, self.bounds)

    def reversed(self) -> "StepPlan":
        """Backward, and the last lane first."""
        steps = np.roll(self.steps, -1)[::-1].copy()
        return StepPlan(self.stops[::-1].copy(), steps, self.kept[::-1], self.bounds[-1] - self.bounds[::-1])

    def legs(self, samples: int) -> Iterator["StepPlan"]:
        """A single lane, in parts of at most so many samples. Each starts where the one before ends."""
        kept = np.flatnonzero(self.kept)
        first = 0
        for last in [*kept[samples - 1 : -1 : samples], kept[-1]]:
            steps, wanted = self.steps[first : last + 1].copy(), self.kept[first : last + 1].copy()
            steps[0], wanted[0] = 0, wanted[0] and not first
            yield StepPlan.one(self.stops[first : last + 1], steps, wanted)
            first = last


def exact_plan(grid: Floats, edges: Floats) -> StepPlan:
    """One lane through the times of `grid`, which rise or fall and are kept, and through the `edges` among them.

    A fixed step takes one step from each stop to the next.
    """
    low, high = sorted((grid[0], grid[-1]))
    inside = edges[np.searchsorted(edges, low, side="right") : np.searchsorted(edges, high)]
    stops = np.union1d(grid, inside)[:: 1 if grid[0] < grid[-1] else -1] if len(inside) else grid
    kept = np.isin(stops, grid) if len(inside) else np.ones(len(stops), dtype=bool)
    return StepPlan.one(stops, np.minimum(np.arange(len(stops)), 1), kept)


def stepped_plan(
    start: float, end: float, step: float, slack: float, stride: float, edges: Floats, at_edges: str
) -> StepPlan:
    """One lane of fixed steps, with a sample about every `stride` steps.

    A gap that is no whole number of steps ends with a short one. `slack` is the error of the times, and
    `at_edges` is as in `Scheme`.
    """
    count, close = (end - start) / step, FACTORS.replay.on_a_step
    if count > 0.5 and abs(count - round(count)) <= close * max(count, 100) + 2 * slack / step:
        count = round(count)
        step = (end - start) / count
    samples = np.rint(np.linspace(0, count, int(np.ceil(count / stride)) + 1 if stride < count else 2))
    samples = np.unique(np.append(samples[samples < count], count))
    places, near = np.union1d(samples, np.floor(count)), close * step
    inside = edges[np.searchsorted(edges, start - near) : np.searchsorted(edges, end + near)]
    if at_edges == "moved":
        places = np.union1d(places, np.minimum(np.rint((inside - start) / step), count))
    inside = inside[: len(inside) * (at_edges == "cut")]
    cuts = (inside - start) / step
    if len(cuts):
        cuts = np.minimum(np.where(np.abs(cuts - np.rint(cuts)) <= close, np.rint(cuts), cuts), count)
        places = np.unique(np.concatenate([places, cuts, np.floor(cuts), np.minimum(np.ceil(cuts), count)]))
    stops = start + places * step
    stops[-1] = end
    stops[np.searchsorted(places, cuts)] = inside
    kept = np.zeros(len(places), dtype=bool)
    kept[np.searchsorted(places, samples)] = True
    return StepPlan.one(stops, np.ceil(np.diff(places, prepend=0)).astype(np.int64), kept)
