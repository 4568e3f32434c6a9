"""The score of a block of replayed gaps, and its bounds.

The score has two parts. The hypothesis has an error of its own, which is read from the replay's samples as from dense
dumps. The misses show what it leaves out; their defects are carried through the same laws.
"""

from dataclasses import dataclass, fields, replace

import numpy as np

from icheck._arrays import Bools, Floats
from icheck._factors import FACTORS
from icheck._methods.assessment import Assessment
from icheck._methods.interpolation.bounds import widest_so_far
from icheck._methods.interpolation.columns import columns_of, unresolved, widths_of
from icheck._methods.interpolation.errors.approximations import approximation_errors
from icheck._methods.interpolation.errors.precision import precision_error
from icheck._methods.interpolation.errors.sampling import interpolation_error
from icheck._methods.interpolation.errors.thin_planes import leak_error
from icheck._methods.interpolation.laws.completion import prepare
from icheck._methods.interpolation.laws.figures import PARTS, Figures
from icheck._methods.interpolation.laws.invariants import CURVES
from icheck._methods.interpolation.laws.laws import TRACE_LAWS, Laws
from icheck._methods.interpolation.scoring import assess
from icheck._methods.interpolation.stretch import CarriedOver, Stretch
from icheck._methods.replay.block_table import BlockTable
from icheck._methods.replay.gaps import REPLAY_ROUND_OFF
from icheck._methods.replay.hidden_errors import HiddenErrorBound
from icheck._methods.replay.replayed_gaps import ReplayedGaps
from icheck._model.schema import Model
from icheck._sums.sums import Sums

_PART = 12_000  # samples that are scored at a time, to bound memory


@dataclass(frozen=True)
class _Samples:
    """The I intervals between a replay's samples, along the last axis.

    Attributes:
        end, sums, is_dump: The time and the sums at each one's end, and whether a dump lies there.
        early, late: (3 + L, I): the defect of each law that the misses put into it, as two halves at its two ends.
            Each is the backward less the forward replay, times half the share that the run passes in the interval.
        proven: The share of that which is surely the run's error.
        whole: (L, I): for the planes' laws, the size of all these defects in the interval's whole gap.
    """

    end: Floats
    sums: Floats
    is_dump: Bools
    early: Floats
    late: Floats
    proven: Floats
    whole: Floats

    def __getitem__(self, places: slice) -> "_Samples":
        return _Samples(*(getattr(self, each.name)[..., places] for each in fields(self)))

    def then(self, other: "_Samples") -> "_Samples":
        pairs = ([getattr(part, each.name) for part in (self, other)] for each in fields(self))
        return _Samples(*(np.concatenate(pair, axis=-1) for pair in pairs))


class BlockScorer:
    """Give it replayed gaps in rising time, with none left out, and then ask for the `result`.

    Args:
        has_error: Whether the hypothesis departs from the model.
        every_step: Whether the samples are all the run's steps.

    Attributes:
        missed: The score of the misses alone.
    """

    def __init__(
        self,
        stretch: Stretch,
        model: Model,
        rounding: float,
        has_error: bool,
        bound: HiddenErrorBound,
        every_step: bool,
    ) -> None:
        self._stretch, self._model, self._rounding, self._has_error = stretch, model, rounding, has_error
        self._bound, self._squares, self._damping = bound, np.zeros(2), 1.0
        self._every_step = every_step
        self._pending: _Samples | None = None
        self._start: tuple[float, Sums] | None = None
        self._before: CarriedOver | None = None
        self._carried = np.zeros((2, CURVES))
        self._table = BlockTable()
        self.missed = 0.0

    def add(self, replayed: ReplayedGaps, first: int, stop: int) -> None:
        """Add its gaps from `first` up to `stop`."""
        bounds, laws = replayed.bounds[first : stop + 1], Laws(self._stretch)
        own = slice(bounds[0], bounds[-1])
        forward, backward = (
            sums.map(lambda a: a[..., own]) for sums in (replayed.forward, replayed.backward)
        )
        shares, time, bounds = replayed.shares[own], replayed.time[own], bounds - bounds[0]
        sums = forward.map(lambda ours, theirs: ours + shares * (theirs - ours), backward)
        apart, ends = (
            laws.values(backward) - laws.values(forward),
            np.delete(np.arange(len(time)), bounds[:-1]),
        )
        passed, counts = (shares[ends] - shares[ends - 1]) / 2, np.diff(bounds) - 1
        early, late = passed * apart[:, ends - 1], passed * apart[:, ends]
        whole = np.add.reduceat(
            (np.abs(early) + np.abs(late))[TRACE_LAWS:], np.cumsum(counts) - counts, axis=1
        )
        proven = self._bound.proven_share(replayed)[first:stop]
        self._squares += (np.array([replayed.misses, replayed.noises])[:, first:stop] ** 2).sum(axis=1)
        self._damping = max(self._damping, float(replayed.dampings[first:stop].max()) ** 0.5)
        intervals = _Samples(
            time[ends], sums.packed()[:, ends], np.isin(ends + 1, bounds), early, late,
            np.repeat(proven, counts), np.repeat(whole, counts, axis=1),
        )  # fmt: skip
        self._start = self._start or (float(time[0]), sums.map(lambda a: a[..., :1]))
        self._pending = self._pending.then(intervals) if self._pending else intervals
        while len(self._pending.end) > 1.5 * _PART:
            self._score(self._pending[:_PART])
            self._pending = self._pending[_PART:]

    def result(self, method: str) -> Assessment:
        """Raises `UnresolvedError`, as `add` does, if the samples cannot be followed."""
        assert self._pending is not None
        self._score(self._pending)
        return self._table.result(method)

    def _dense(self, intervals: _Samples) -> Stretch:
        """The samples as a run, with what else is known of the dumps that they stand for."""
        assert self._start is not None
        (start, first), series = self._start, self._stretch.series
        time = np.append(start, intervals.end)
        sums = replace(
            first.like(np.hstack([first.packed(), intervals.sums])),
            layout=replace(first.layout, velocity_lag=0.0),
        )
        self._start = float(time[-1]), sums.map(lambda a: a[..., -1:].copy())
        dumped = series[np.minimum(np.searchsorted(series.time, time), len(series) - 1)]
        dense = replace(dumped, sums=sums, time=time, age=0 * time, lag_error=0 * time)
        return replace(self._stretch, series=dense, before=self._before)

    def _missed(self, figures: Figures, intervals: _Samples) -> tuple[Figures, Floats, Floats]:
        """The figures with the misses as their only defects; the misses' curves; and those of their proven part."""
        early, late = intervals.early[:TRACE_LAWS], intervals.late[:TRACE_LAWS]
        carried_back = np.einsum("kji,ki->ji", figures.intervals.propagators, late)
        increments, by_law = (
            np.vstack([early + carried_back, early[0] + late[0]]),
            intervals.early + intervals.late,
        )
        missed, of_proven = (
            figures.accumulate(share * increments, share * by_law, start=start)
            for share, start in zip((np.ones(1), intervals.proven), self._carried, strict=True)
        )
        self._carried = np.array([missed[:CURVES, -1], of_proven[:CURVES, -1]])
        return figures.with_defects(increments, by_law), missed, of_proven

    def _hidden(self, figures: Figures, intervals: _Samples, curves: Floats) -> Floats:
        """(S,): the most that the run's error beyond the hypothesis can score, if the misses give these `curves`."""
        factors, (misses, noises) = FACTORS.replay, self._squares
        # The invariants add up the gaps. What can hide in one is set by its own share, and not by their drift.
        starts_a_gap = np.append([True, True], intervals.is_dump[:-1])
        since = np.maximum.accumulate(np.arange(curves.shape[1]) * starts_a_gap) - 1
        of_one = np.abs(curves)
        of_one[:CURVES] = np.abs(curves[:CURVES] - curves[:CURVES, np.maximum(since, 0)])
        in_one_gap = self._bound.in_one_gap(min(misses / noises, 1.0)) * (_running(of_one) + REPLAY_ROUND_OFF)
        unseen = factors.hiding * _running(np.abs(curves)) + in_one_gap
        # A plane's figure is that of one crossing time, and a gap's whole miss may have come in one.
        whole = (np.pad(intervals.whole, ((0, 0), (1, 0))) * figures.planes.weights).max(axis=0, initial=0.0)
        of_planes = factors.plane_hiding * np.maximum.accumulate(whole)
        return np.asarray(self._damping * np.maximum(unseen, of_planes))

    def _score(self, intervals: _Samples) -> None:
        """Score one part, and add it to the table."""
        stretch = self._dense(intervals)
        own = assess(stretch, self._model, self._rounding, self._every_step) if self._has_error else None
        with np.errstate(all="ignore"):
            figures = own.figures if own else Figures.of(prepare(stretch), self._rounding)
            of_misses, curves, of_proven = self._missed(figures, intervals)
            bands = approximation_errors(figures, self._model)
            figures, missed = figures if own else of_misses, _running(np.abs(curves))
            of_sampling = interpolation_error(figures)[1]
            approximate, bands["precision"] = np.asarray(sum(bands.values())), precision_error(figures)
            band = widest_so_far(figures, approximate + bands["precision"] + leak_error(figures))
            surely = (
                np.abs(of_proven) / self._bound.overstatement - band - np.abs(figures.deviations - curves)
            )
            surely -= 10 * REPLAY_ROUND_OFF  # it reaches this on very eccentric orbits
            unseen = self._hidden(figures, intervals, curves)
        lows = np.maximum(_running(surely), 0.0)
        highs = unseen + _running(approximate + FACTORS.replay.hidden_rounding * bands["precision"])
        parts = {cause: float(values.max()) for cause, values in bands.items()} | {
            "replay": float(unseen[-1])
        }
        invariants_low = float(surely[PARTS["invariants"]].max())
        if own:  # what the misses leave unseen may add to the hypothesis's error, or cancel it
            spread = self._bound.spread
            lows = np.maximum(lows, np.maximum.accumulate(np.minimum(own.lows / spread, own.lows - unseen)))
            highs = np.maximum(own.highs * spread, own.highs + unseen)
            of_invariants = float(own.curve_lows[PARTS["invariants"]].max())
            invariants_low = max(invariants_low, min(of_invariants / spread, of_invariants - unseen[-1]))
            parts = own.floor_parts | {"replay": float(highs[-1] - own.highs[-1])}
        self.missed = max(self.missed, float(missed[-1]))
        # The samples are no longer the run's once the replay has lost its way.
        columns = columns_of(figures)
        if not max(of_sampling.max(), missed[-1]) < FACTORS.interpolation.gross_sampling:
            columns = unresolved(columns)
        running = {"score": _running(np.abs(figures.deviations)), "score_low": lows, "score_high": highs}
        table = {"t": stretch.series.time} | columns | running | widths_of(stretch.series)
        self._table.add(table, intervals.is_dump, parts, invariants_low)
        zero = self._before.pair_energy if self._before else float(stretch.series.sums.pair_energy[0])
        self._before = figures.before(-1, pair_energy=zero)


def _running(curves: Floats) -> Floats:
    """(S,): the largest value of any curve so far."""
    return np.asarray(np.maximum.accumulate(curves.max(axis=0)))
