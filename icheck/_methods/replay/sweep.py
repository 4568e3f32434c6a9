"""One pass of replay over as many of a stretch's gaps as the budget allows."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import islice, pairwise
from typing import Self

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._factors import FACTORS
from icheck._methods.assessment import Assessment
from icheck._methods.replay.block_score import BlockScorer
from icheck._methods.replay.gaps import ROUND_OFF_MISS
from icheck._methods.replay.hidden_errors import HiddenErrorBound
from icheck._methods.replay.particle_misses import ParticleMisses
from icheck._methods.replay.problem import Hypothesis
from icheck._methods.replay.replayed_gaps import STATES_AT_ONCE, GapTask, ReplayedGaps, replay
from icheck._methods.replay.scheme_fit import SchemeFit
from icheck._methods.replay.session import ReplaySession
from icheck._numerics.ode.refinement import UnresolvedError
from icheck._progress import progress
from icheck._workers import WorkerPool

# These size the work. The error of too few samples is measured, and enters the bounds.
_SAMPLES_PER_EXACT_STEP = 3  # to read the error of a hypothesis from; the misses need one
_MOST_SAMPLES, _MOST_IN_A_GAP = 6e5, 1.5e5  # with the default budget; the latter bounds memory
_MANY_SAMPLES = 1e5
_SAMPLES_PER_TASK = 4000
_EVALUATIONS_PER_EXACT_STEP, _EVALUATIONS_PER_SAMPLE = 40, 30  # of an exact replay
_GAPS_WHEN_LOST = 8


@dataclass(frozen=True)
class SweepPlan:
    """How a stretch is to be replayed.

    Attributes:
        spacing: Of the samples, as in `GapTask`.
        evaluations, samples: (F − 1,): about how many each gap takes.
        stop: Only the gaps before this row are wanted.
    """

    hypothesis: Hypothesis
    spacing: int
    evaluations: Floats
    samples: Floats
    stop: float = np.inf

    @classmethod
    def of(cls, session: ReplaySession, found: SchemeFit, hypothesis: Hypothesis, finer: int = 1) -> Self:
        """With samples that are `finer` times as dense as usual."""
        lengths, exact_step = np.diff(session.stretch.series.time), found.probe.exact_step
        if scheme := hypothesis.scheme:
            passes = 1 if found.best and found.best.miss < ROUND_OFF_MISS else 3 if scheme.reversible else 5
            spacing, steps = (
                max(int(exact_step / hypothesis.step / _SAMPLES_PER_EXACT_STEP / finer), 1),
                np.ceil(lengths / hypothesis.step),
            )
            return cls(hypothesis, spacing, passes * (steps * scheme.evaluations + 1), steps / spacing + 1)
        steps = np.ceil(lengths / exact_step)
        spacing = finer * _SAMPLES_PER_EXACT_STEP if hypothesis.has_error else 1
        samples = np.maximum(spacing * steps, 6)
        return cls(
            hypothesis,
            spacing,
            _EVALUATIONS_PER_EXACT_STEP * steps + 2 * _EVALUATIONS_PER_SAMPLE * samples,
            samples,
        )

    def needed(self, session: ReplaySession) -> float:
        """About the budget that covers all gaps, with room for the search for a twin."""
        by_samples = max(self.samples.sum() / _MOST_SAMPLES, self.samples.max() / _MOST_IN_A_GAP)
        by_size = max(by_samples, session.dumps.memory_wanted) * session.default_budget
        return float(2 * max(self.evaluations.sum(), by_size if by_size > session.default_budget else 0.0))

    def shortened(self) -> Self:
        """To the first few gaps, if they are many."""
        return replace(self, stop=max(int(np.searchsorted(np.cumsum(self.samples), _MANY_SAMPLES / 5)), 1))

    @property
    def is_small(self) -> bool:
        return bool(self.samples.sum() <= _MANY_SAMPLES)


@dataclass
class Sweep:
    """What one pass has found.

    Attributes:
        blocks: The first row and the assessment of each *block*: gaps that follow one another with none left out.
        by_gap: Arrays (4, G): the gaps' rows, and their misses, noises and growths as in `ReplayedGaps`.
        missed: The score of the misses alone.
    """

    blocks: list[tuple[int, Assessment]] = field(default_factory=list)
    by_gap: list[Floats] = field(default_factory=lambda: [np.empty((4, 0))])
    particles: list[ParticleMisses] = field(default_factory=list)
    kept_states: list[tuple[Floats, Floats]] = field(default_factory=list)
    missed: float = 0.0


def sweep(
    session: ReplaySession, found: SchemeFit, plan: SweepPlan, bound: HiddenErrorBound, pool: WorkerPool
) -> Sweep:
    """Empty if no gap could be followed."""
    stretch = session.stretch.with_series(
        time_error=session.stretch.series.time_error * (not found.has_exact_times)
    )
    swept, block, start, following = Sweep(), None, -1, -1

    def close() -> None:
        if block:
            swept.blocks.append((start, block.result("twin" if plan.hypothesis.scheme else "replay")))
            swept.missed = max(swept.missed, block.missed)

    try:
        for replayed in _replayed(session, _tasks(session, found, plan), pool):
            rows = replayed.gaps.rows
            for first, stop in pairwise([0, *(np.flatnonzero(np.diff(rows) > 1) + 1).tolist(), len(rows)]):
                if block is None or rows[first] != following:
                    close()
                    start = int(rows[first])
                    block = BlockScorer(
                        stretch, session.problem.model, session.dumps.rounding, plan.hypothesis.has_error, bound,
                        every_step=bool(plan.hypothesis.scheme and plan.spacing == 1 and found.lands),
                    )  # fmt: skip
                block.add(replayed, first, stop)
                following = int(rows[stop - 1]) + 1
            swept.by_gap.append(np.array([rows, replayed.misses, replayed.noises, replayed.growths]))
            # The particle figure needs no more than a sample of the gaps.
            swept.particles.append(
                replayed.particles[np.isin(replayed.particles.rows, session.dumps.rows[: session.most_gaps])]
            )
            swept.kept_states.append(replayed.kept_states)
        close()
    except UnresolvedError:
        return Sweep()
    return swept


def _chosen(session: ReplaySession, found: SchemeFit, plan: SweepPlan) -> Ints:
    """The rows of the gaps that the budget allows."""
    rows, generosity = session.dumps.rows, session.generosity
    if found.best and found.best.miss > FACTORS.replay.lost_miss / 3 and not plan.is_small:
        rows = rows[:_GAPS_WHEN_LOST]  # more of them could not give an upper bound either
    rows = rows[(plan.samples[rows] <= _MOST_IN_A_GAP * generosity) & (rows < plan.stop)]
    fits = np.cumsum(plan.evaluations[rows]) <= session.left
    return np.sort(rows[fits & (np.cumsum(plan.samples[rows]) <= _MOST_SAMPLES * generosity)])


def _tasks(session: ReplaySession, found: SchemeFit, plan: SweepPlan) -> tuple[int, Iterator[GapTask]]:
    """The number of gaps, and the tasks, which hold their particles and so are made one by one."""
    rows, budget = _chosen(session, found, plan), session.left
    at_once = min(_SAMPLES_PER_TASK, STATES_AT_ONCE / len(session.dumps.bodies) / 2)
    kept_states = max(session.sample_size(int(plan.samples[rows].sum())), 5) * plan.hypothesis.has_error
    batches = np.floor(np.cumsum(plan.samples[rows]) / at_once)

    def task(own: Ints) -> GapTask:
        share = np.ceil(np.searchsorted(rows, [own[0], own[-1] + 1]) * kept_states / len(rows))
        return GapTask(
            session.problem.for_a_task(len(groups)),
            plan.hypothesis,
            session.frame_sums,
            session.dumps.gaps(own, found.has_exact_times),
            plan.spacing,
            most=min(30 * plan.evaluations[own].max() + 1e5, budget),
            most_samples=int(2 * _MOST_IN_A_GAP * session.generosity),
            kept_states=int(share[1] - share[0]),
        )

    groups = np.split(rows, np.flatnonzero(np.diff(batches)) + 1) if len(rows) else []
    return len(rows), (each for each in map(task, groups) if len(each.gaps))


def _replayed(
    session: ReplaySession, work: tuple[int, Iterator[GapTask]], pool: WorkerPool
) -> Iterator[ReplayedGaps]:
    """A few tasks at a time, to bound memory. Where the budget ends does not depend on how many."""
    gaps, tasks = work
    with progress("Replaying gaps", gaps) as advance:
        while wave := list(islice(tasks, 2 * pool.size)):
            for task, (replayed, used) in zip(wave, pool.map(replay, wave, lambda _: None), strict=True):
                if session.left <= 0:
                    return
                session.left -= used
                if replayed:
                    yield replayed
                advance(len(task.gaps))
