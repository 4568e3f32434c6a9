"""Replay a stretch's gaps, as many as the budget allows, and score them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._crew import Crew
from icheck._laws.coefficients import total_energy
from icheck._numerics.ode.refinement import UnresolvedError
from icheck._progress import progress
from icheck._replay.particles import Misses
from icheck._replay.paths import STATES_AT_ONCE, Passage, Task, replay
from icheck._replay.probe import SATURATED, SpentError
from icheck._replay.recognition import Recognition
from icheck._replay.setting import Hypothesis
from icheck._verdict.errors.misses import hiding
from icheck._verdict.errors.steady_energy import energy_drift, is_steady
from icheck._verdict.errors.stroboscope import dumped_only_in_drifts
from icheck._verdict.inquiry import Inquiry
from icheck._verdict.particle_figure import ParticleFigure
from icheck._verdict.passages import Block
from icheck._verdict.scored import Scored

_SAMPLES_PER_PACE, _SAMPLES_FOR_MISSES = 6, 2
_MOST_SAMPLES, _MOST_IN_A_GAP, _MOST_FOR_A_RETRY = 6e5, 1.5e5, 1e5
_SAMPLES_PER_TASK = 4000
_EVALUATIONS_PER_PACE, _EVALUATIONS_PER_SAMPLE = 50, 30  # of an exact replay


@dataclass(frozen=True)
class Replayed:
    """Attributes:
    scored: None if no gap could be replayed, and the energy says nothing.
    rows: (G,): the gaps that were, with their `misses`, `noises` and `growths` as in `Passage`.
    missed: The score of those misses alone.
    needed: About the budget that would cover all gaps.
    rests_on_energy: Whether the steady energy vouches for the gaps that were left out.
    """

    inquiry: Inquiry
    hypothesis: Hypothesis
    scored: Scored | None = None
    particles: ParticleFigure | None = None
    rows: Ints = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    misses: Floats = field(default_factory=lambda: np.empty(0))
    noises: Floats = field(default_factory=lambda: np.empty(0))
    growths: Floats = field(default_factory=lambda: np.empty(0))
    needed: float = math.inf
    missed: float = 0.0
    rests_on_energy: bool = False

    @property
    def share(self) -> float:
        """Of the gaps."""
        return len(self.rows) / (len(self.inquiry.run.series) - 1)


@dataclass(frozen=True)
class _Plan:
    """For each gap, about the `evaluations` and `samples` that it takes."""

    hypothesis: Hypothesis
    pace: float
    spacing: int
    evaluations: Floats
    samples: Floats

    @classmethod
    def of(
        cls, inquiry: Inquiry, hypothesis: Hypothesis, pace: float, passes: int, finer: int = 1
    ) -> "_Plan":
        lengths = np.diff(inquiry.run.series.time)
        if scheme := hypothesis.scheme:
            spacing = max(int(pace / hypothesis.step / _SAMPLES_PER_PACE / finer), 1)
            steps = np.ceil(lengths / hypothesis.step)
            return cls(
                hypothesis, pace, spacing, passes * (steps * scheme.evaluations + 1), steps / spacing + 1
            )
        spacing, steps = (
            finer * (_SAMPLES_PER_PACE if hypothesis.has_error else _SAMPLES_FOR_MISSES),
            np.ceil(lengths / pace),
        )
        samples = np.maximum(spacing * steps, 6)
        return cls(
            hypothesis,
            pace,
            spacing,
            _EVALUATIONS_PER_PACE * steps + 2 * _EVALUATIONS_PER_SAMPLE * samples,
            samples,
        )


def replay_stretch(inquiry: Inquiry, found: Recognition | None, crew: Crew, tolerance: float) -> Replayed:
    """`found` may be that of another stretch. The `tolerance` only decides whether finer samples are worth a try."""
    if found is None or not len(inquiry.dumps.rows):
        return _with_energy(Replayed(inquiry, Hypothesis()))
    pace, best = found.probe.pace, found.best
    passes = 1 if best and best.miss < 1e-9 else 3
    plan, exact = (
        _Plan.of(inquiry, each, pace, passes) for each in (found.hypothesis, found.hypothesis.exact)
    )
    if plan.evaluations.sum() > inquiry.left > exact.evaluations.sum():
        plan = exact
    if best is None:
        return _with_energy(Replayed(inquiry, Hypothesis(), needed=3 * float(plan.evaluations.sum())))
    veiling = _veiling(inquiry, found)
    result = _Sweep(inquiry, plan, veiling, found.lands).run(crew)
    for finer in (4, 16, 64):
        again = _Plan.of(inquiry, plan.hypothesis, pace, passes, finer)
        affordable = again.samples.sum() <= _MOST_FOR_A_RETRY and again.evaluations.sum() < inquiry.left
        if not (affordable and again.spacing != plan.spacing and _lacks_samples(result, tolerance)):
            break
        plan, other = again, _Sweep(inquiry, again, veiling, found.lands).run(crew)
        if len(other.rows) >= len(result.rows) and other.scored and result.scored:
            result = (
                other
                if other.scored.floor_parts["sampling"] < result.scored.floor_parts["sampling"]
                else result
            )
    return _with_energy(result)


def _lacks_samples(result: Replayed, tolerance: float) -> bool:
    scored = result.scored
    if scored is None or not result.hypothesis.has_error:
        return False
    return scored.floor_parts["sampling"] > scored.floor_parts["replay"] and scored.is_coarse(tolerance)


def _veiling(inquiry: Inquiry, found: Recognition) -> float:
    """How many times an error that displaces all dumps alike can be what the misses show of it."""
    if dumped_only_in_drifts(inquiry.run):
        return math.inf
    is_beam = np.isfinite(inquiry.run.series.reference_momentum).any()  # its codes store nothing late
    if is_beam or (inquiry.run.dynamics.pair and found.best and found.best.miss < 1e-9):
        return 1.0
    before = found.probe.used
    try:
        visibility = found.probe.visibility() * (len(inquiry.run.series) - 1)
    except SpentError:
        visibility = 1.0 if inquiry.run.dynamics.pair else 0.0
    inquiry.left -= found.probe.used - before
    return 1 / min(visibility, 1.0) if visibility > 0 else math.inf


class _Sweep:
    def __init__(self, inquiry: Inquiry, plan: _Plan, veiling: float, exact_times: bool) -> None:
        self.inquiry, self.plan, self._exact_times = inquiry, plan, exact_times
        self._factors = hiding(np.diff(inquiry.run.series.time), plan.pace), veiling
        self._generosity = inquiry.effort.generosity(inquiry.setting.cost)
        self._blocks: list[tuple[int, Scored]] = []
        self._block: Block | None = None
        self._first = self._next = -1
        self._missed = 0.0

    def _chosen(self) -> Ints:
        rows, plan = self.inquiry.dumps.rows, self.plan
        rows = rows[plan.samples[rows] <= _MOST_IN_A_GAP * self._generosity]
        fits = np.cumsum(plan.evaluations[rows]) <= self.inquiry.left
        return np.sort(rows[fits & (np.cumsum(plan.samples[rows]) <= _MOST_SAMPLES * self._generosity)])

    def _tasks(self, rows: Ints) -> Iterator[Task]:
        inquiry, plan, budget = self.inquiry, self.plan, self.inquiry.left
        at_once = min(_SAMPLES_PER_TASK, STATES_AT_ONCE / len(inquiry.dumps.bodies) / 2)
        specimens = max(inquiry.sample_size(int(plan.samples[rows].sum())), 5) * plan.hypothesis.has_error
        batches = np.floor(np.cumsum(plan.samples[rows]) / at_once)
        for own in np.split(rows, np.flatnonzero(np.diff(batches)) + 1) if len(rows) else ():
            most = min(30 * plan.evaluations[own].max() + 1e5, budget)
            share = np.searchsorted(rows, [own[0], own[-1] + 1]) * specimens / len(rows)
            yield Task(
                inquiry.setting, plan.hypothesis, inquiry.summer, inquiry.dumps.gaps(own, self._exact_times), plan.spacing, most,
                int(2 * _MOST_IN_A_GAP * self._generosity), int(np.diff(np.ceil(share))[0]),
            )  # fmt: skip

    def _passages(self, rows: Ints, crew: Crew) -> Iterator[Passage]:
        """A few tasks at a time, to bound memory. Where the budget ends does not depend on how many."""
        tasks = (task for task in self._tasks(rows) if len(task.gaps))
        with progress("Replaying gaps", len(rows)) as advance:
            while wave := [task for _, task in zip(range(2 * crew.size), tasks, strict=False)]:
                for task, (passage, used) in zip(wave, crew.map(replay, wave, lambda _: None), strict=True):
                    if self.inquiry.left <= 0:
                        return
                    self.inquiry.left -= used
                    if passage:
                        yield passage
                    advance(len(task.gaps))

    def _close(self) -> None:
        if self._block:
            self._blocks.append(
                (self._first, self._block.result("twin" if self.plan.hypothesis.scheme else "replay"))
            )
            self._missed = max(self._missed, self._block.missed)
        self._block = None

    def _take(self, passage: Passage) -> None:
        inquiry, rows = self.inquiry, passage.gaps.rows
        cuts = [0, *(np.flatnonzero(np.diff(rows) > 1) + 1).tolist(), len(rows)]
        for first, stop in pairwise(cuts):
            if rows[first] != self._next:
                self._close()
            if self._block is None:
                model, has_error = inquiry.setting.model, self.plan.hypothesis.has_error
                run = inquiry.run.with_series(
                    time_error=inquiry.run.series.time_error * (not self._exact_times)
                )
                self._block = Block(run, model, inquiry.dumps.rounding, has_error, *self._factors)
                self._first = int(rows[first])
            self._block.add(passage, first, stop, self.plan.pace)
            self._next = int(rows[stop - 1]) + 1

    def run(self, crew: Crew) -> Replayed:
        inquiry, plan, hypothesis = self.inquiry, self.plan, self.plan.hypothesis
        facts, particles, specimens = [np.empty((4, 0))], [], []
        try:
            for passage in self._passages(self._chosen(), crew):
                self._take(passage)
                facts.append(np.array([passage.gaps.rows, passage.misses, passage.noises, passage.growths]))
                particles.append(passage.particles)
                specimens.append(passage.specimens)
            self._close()
        except UnresolvedError:
            self._blocks, facts = [], facts[:1]
        rows, misses, noises, growths = np.hstack(facts)
        needed = max(
            2 * plan.evaluations.sum(),
            2 * plan.samples.sum() / _MOST_SAMPLES * inquiry.budget / self._generosity,
        )
        result = Replayed(
            inquiry, hypothesis, None, None, rows.astype(np.int64), misses, noises, growths, float(needed)
        )
        if not self._blocks:
            return result
        rest = Misses.joined(particles)
        if hypothesis.has_error:
            times, states = (np.concatenate(part) for part in zip(*specimens, strict=True))
            figure = inquiry.figure_of_hypothesis(hypothesis, (times, states), rest or None, plan.pace)
        else:
            figure = inquiry.figure_of(rest) if rest else None
        inquiry.misses = rest or None
        scored = _over_the_stretch(inquiry, self._blocks)
        if len(lost := result.rows[misses > SATURATED]):
            scored = replace(
                scored, highs=np.where(np.arange(len(scored.time)) > lost[0], np.inf, scored.highs)
            )
        return replace(result, scored=scored, particles=figure, missed=self._missed)


def _over_the_stretch(inquiry: Inquiry, blocks: list[tuple[int, Scored]]) -> Scored:
    """A later block starts its invariants afresh, so only the first has the paper's."""
    series, (start, first) = inquiry.run.series, blocks[0]
    running, sizes = np.zeros((3, len(series))), inquiry.run.sizes[0]
    columns = {name: np.full(len(series), np.nan) for name in first.columns}
    for row, block in blocks:
        # The whole run's score is measured against the largest energy so far.
        share = sizes[row] / sizes[: row + 1].max() if sizes[row] else 1.0
        running[:, row : row + len(block.time)] = share * block.scores, share * block.lows, block.highs
    for name, values in first.columns.items() if start == 0 else ():
        columns[name][: len(values)] = values
    largest = {name: max(block.largest.get(name, 0.0) for _, block in blocks) for name in first.largest}
    if len(first.time) < len(series):
        largest |= dict.fromkeys(("f2", "delta_i"), np.nan)
    columns["invariant"][0] = (
        total_energy(replace(inquiry.run, series=series[:1]))[0]
        if start or inquiry.dumps.bodies.share < 1
        else columns["invariant"][0]
    )
    causes = {
        cause: max(block.floor_parts.get(cause, 0.0) for _, block in blocks) for cause in first.floor_parts
    }
    scores, lows, highs = np.maximum.accumulate(running, axis=1)
    return Scored(
        first.method, series.time, scores, lows, highs, columns, largest, first.invariants_low, causes
    )


def _with_energy(result: Replayed) -> Replayed:
    """The gaps that were left out have no upper bound, unless the energy vouches for them."""
    inquiry, scored, is_whole = result.inquiry, result.scored, result.share == 1
    time = inquiry.run.series.time
    if not (len(inquiry.dumps.rows) and is_steady(inquiry.run, inquiry.setting)):
        if scored and not is_whole:
            covered = int(np.argmax(np.append(result.rows, -1) != np.arange(len(result.rows) + 1)))
            scored = replace(scored, highs=np.where(np.arange(len(time)) > covered, np.inf, scored.highs))
        return replace(result, scored=scored)
    with np.errstate(all="ignore"):
        drift, proven = energy_drift(inquiry.run, inquiry.dumps, inquiry.summer)
    if scored is None:
        if not proven[-1]:
            return result
        scored = Scored(
            "replay",
            time,
            drift,
            proven,
            np.full(len(time), np.inf),
            {"energy_balance": drift},
            {"energy_balance": float(drift[-1])},
            float(proven[-1]),
            {},
        )
    elif not is_whole:
        highs = np.maximum(scored.highs[-1] * (time > time[0]), hiding(np.array([np.inf]), 1.0) * drift)
        scored = replace(scored, scores=np.maximum(scored.scores, drift), highs=highs)
    return replace(
        result,
        scored=scored.within(proven, np.full(len(time), np.inf)),
        rests_on_energy=not is_whole and bool(len(result.rows)),
    )
