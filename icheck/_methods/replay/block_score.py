"""The score of replayed gaps that follow one another, and its bounds. They are taken in parts, to bound memory."""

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
from icheck._methods.replay.gaps import FINEST
from icheck._methods.replay.hidden_errors import HIDING, OFFSET, PLANE_HIDING, HiddenErrorBound
from icheck._methods.replay.replayed_gaps import ReplayedGaps
from icheck._methods.replay.tables import Gathering
from icheck._model.schema import Model
from icheck._sums.sums import Sums

_PART = 12_000  # samples
_ROUND_OFF = (
    FINEST / 100
)  # of a replay's own, in the score. It differs between processors, and proves nothing


@dataclass(frozen=True)
class _Intervals:
    """Between the samples, which are the last axis.

    Attributes:
        end, sums, is_dump: The time and the sums at each one's end, and whether a dump lies there.
        early, late: (3 + L, I): the laws' values of the backward less the forward replay, at its start and its end,
            times half the share that the run passes in it.
        trust: How much of that is surely the run's error.
        whole: (L, I): the mean size of that difference over its whole gap.
    """

    end: Floats
    sums: Floats
    is_dump: Bools
    early: Floats
    late: Floats
    trust: Floats
    whole: Floats

    def __getitem__(self, places: slice) -> "_Intervals":
        return _Intervals(*(getattr(self, each.name)[..., places] for each in fields(self)))

    def then(self, other: "_Intervals") -> "_Intervals":
        pairs = ([getattr(part, each.name) for part in (self, other)] for each in fields(self))
        return _Intervals(*(np.concatenate(pair, axis=-1) for pair in pairs))


class Block:
    """Give it passages in rising time, with no gap left out, and then ask for the `result`.

    `run` is the whole stretch's. If the hypothesis `has_error`, that is read from the samples, as from dense dumps.
    `missed` is the score of the misses alone.
    """

    def __init__(
        self,
        run: Stretch,
        model: Model,
        rounding: float,
        has_error: bool,
        hiding: HiddenErrorBound,
        every_step: bool,
    ) -> None:
        self._run, self._model, self._rounding, self._has_error = run, model, rounding, has_error
        self._hiding, self._squares, self._damping = hiding, np.zeros(2), 1.0
        self._every_step = every_step
        self._pending: _Intervals | None = None
        self._start: tuple[float, Sums] | None = None
        self._before: CarriedOver | None = None
        self._carried = np.zeros((2, CURVES))
        self._gathering = Gathering()
        self.missed = 0.0

    def add(self, passage: ReplayedGaps, first: int, stop: int) -> None:
        """Its gaps from `first` to `stop`."""
        bounds, laws = passage.bounds[first : stop + 1], Laws(self._run)
        own = slice(bounds[0], bounds[-1])
        forward, backward = (sums.map(lambda a: a[..., own]) for sums in (passage.forward, passage.backward))
        shares, time, bounds = passage.shares[own], passage.time[own], bounds - bounds[0]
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
        trust = self._hiding.trust(passage)[first:stop]
        self._squares += (np.array([passage.misses, passage.noises])[:, first:stop] ** 2).sum(axis=1)
        self._damping = max(self._damping, float(passage.dampings[first:stop].max()) ** 0.5)
        intervals = _Intervals(
            time[ends], sums.packed()[:, ends], np.isin(ends + 1, bounds), early, late,
            np.repeat(trust, counts), np.repeat(whole, counts, axis=1),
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
        return self._gathering.result(method)

    def _dense(self, intervals: _Intervals) -> Stretch:
        """The samples as a run, with what else is known of the dumps that they stand for."""
        assert self._start is not None
        (start, first), series = self._start, self._run.series
        time = np.append(start, intervals.end)
        sums = replace(
            first.like(np.hstack([first.packed(), intervals.sums])),
            layout=replace(first.layout, velocity_lag=0.0),
        )
        self._start = float(time[-1]), sums.map(lambda a: a[..., -1:].copy())
        dumped = series[np.minimum(np.searchsorted(series.time, time), len(series) - 1)]
        dense = replace(dumped, sums=sums, time=time, age=0 * time, lag_error=0 * time)
        return replace(self._run, series=dense, before=self._before)

    def _missed(self, figures: Figures, intervals: _Intervals) -> tuple[Figures, Floats, Floats]:
        """The figures with the misses as their only defects; the misses' curves; and those of their trusted part."""
        early, late = intervals.early[:TRACE_LAWS], intervals.late[:TRACE_LAWS]
        carried_back = np.einsum("kji,ki->ji", figures.intervals.propagators, late)
        increments, by_law = (
            np.vstack([early + carried_back, early[0] + late[0]]),
            intervals.early + intervals.late,
        )
        missed, trusted = (
            figures.accumulate(share * increments, share * by_law, start=start)
            for share, start in zip((np.ones(1), intervals.trust), self._carried, strict=True)
        )
        self._carried = np.array([missed[:CURVES, -1], trusted[:CURVES, -1]])
        return figures.with_defects(increments, by_law), missed, trusted

    def _hidden(self, figures: Figures, intervals: _Intervals, curves: Floats) -> Floats:
        """(S,): the most that the run's error beyond the hypothesis can score, if the misses give these `curves`."""
        hiding, (misses, noises) = self._hiding, self._squares
        # The invariants add up the gaps. What can hide in one is set by its own share, and not by their drift.
        since = (
            np.maximum.accumulate(
                np.arange(curves.shape[1]) * np.append([True, True], intervals.is_dump[:-1])
            )
            - 1
        )
        of_one = np.abs(curves)
        of_one[:CURVES] = np.abs(curves[:CURVES] - curves[:CURVES, np.maximum(since, 0)])
        unseen = HIDING * _running(np.abs(curves)) + hiding.factor(min(misses / noises, 1.0)) * (
            _running(of_one) + _ROUND_OFF
        )
        # A plane's figure is that of one crossing time, and a gap's whole miss may have come in one.
        whole = (np.pad(intervals.whole, ((0, 0), (1, 0))) * figures.planes.weights).max(axis=0, initial=0.0)
        of_planes = PLANE_HIDING * np.maximum.accumulate(whole)
        return np.asarray(self._damping * np.maximum(unseen, of_planes))

    def _score(self, intervals: _Intervals) -> None:
        run = self._dense(intervals)
        own = assess(run, self._model, self._rounding, self._every_step) if self._has_error else None
        with np.errstate(all="ignore"):
            figures = own.figures if own else Figures.of(prepare(run), self._rounding)
            of_misses, curves, trusted = self._missed(figures, intervals)
            bands = approximation_errors(figures, self._model)
            figures, missed = figures if own else of_misses, _running(np.abs(curves))
            faked = interpolation_error(figures)[1]
            rough, bands["precision"] = np.asarray(sum(bands.values())), precision_error(figures)
            band = widest_so_far(figures, rough + bands["precision"] + leak_error(figures))
            surely = np.abs(trusted) / self._hiding.shown - band - np.abs(figures.deviations - curves)
            surely -= _ROUND_OFF
            unseen = self._hidden(figures, intervals, curves)
        # The digits' error is in the misses already. It would hide as much again only by a fluke.
        lows, highs = np.maximum(_running(surely), 0.0), unseen + _running(rough + bands["precision"] / 3)
        parts = {cause: float(values.max()) for cause, values in bands.items()} | {
            "replay": float(unseen[-1])
        }
        invariants_low = float(surely[PARTS["invariants"]].max())
        if own:
            spread, lower = self._hiding.spread, OFFSET * missed
            lows = np.maximum(lows, np.maximum.accumulate(np.minimum(own.lows / spread, own.lows - lower)))
            highs = np.maximum(own.highs * spread, own.highs + unseen)
            of_invariants = float(own.curve_lows[PARTS["invariants"]].max())
            invariants_low = max(invariants_low, min(of_invariants / spread, of_invariants - lower[-1]))
            parts = own.floor_parts | {"replay": float(highs[-1] - own.highs[-1])}
        self.missed = max(self.missed, float(missed[-1]))
        # The samples are no longer the run's once the replay has lost its way.
        columns = columns_of(figures)
        if not max(faked.max(), missed[-1]) < FACTORS.interpolation.gross_sampling:
            columns = unresolved(columns)
        running = {"score": _running(np.abs(figures.deviations)), "score_low": lows, "score_high": highs}
        table = {"t": run.series.time} | columns | running | widths_of(run.series)
        self._gathering.add(table, intervals.is_dump, parts, invariants_low)
        zero = self._before.pair_energy if self._before else float(run.series.sums.pair_energy[0])
        self._before = figures.before(-1, pair_energy=zero)


def _running(curves: Floats) -> Floats:
    return np.asarray(np.maximum.accumulate(curves.max(axis=0)))
