"""Try hypotheses on a few gaps, within a budget."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from icheck._arrays import Floats
from icheck._errors import InputError
from icheck._factors import FACTORS
from icheck._methods.replay.gaps import Gaps, difference, distance
from icheck._methods.replay.matching import matched
from icheck._methods.replay.problem import Hypothesis, ReplayProblem
from icheck._methods.replay.replayer import Replayer
from icheck._numerics.fitting import group_sizes, lower_median

# Limits on work and memory.
_EVALUATIONS_FOR_EXACT_STEP = 600
_DEARER = 6  # times an exact replay: a twin with so fine a step has no error to find
_MOST_REMEMBERED = 4e6  # residuals
# For the advice on the dump interval, where chaos defeats replay.
_MILD_GROWTH, _MOST_HALVINGS = 30.0, 12


class BudgetSpentError(Exception):
    """A probe has used up its force evaluations."""


def linear_miss() -> float:
    """The largest miss that is still in proportion to its cause: a tenth of that of a replay that is lost."""
    return FACTORS.replay.lost_miss / 10


def typical_miss(residuals: Floats) -> float:
    """The rms of the median gap's residuals (G, M), so that one jump or close encounter does not decide."""
    return lower_median(group_sizes(residuals))


@dataclass(frozen=True)
class Trial:
    """A hypothesis, and its `residuals` (G, M) in G gaps: the replayed less the dumped coordinates, in `Gaps.units`."""

    hypothesis: Hypothesis
    residuals: Floats

    @cached_property
    def misses(self) -> Floats:
        """(G,). Infinite where the replay was given up."""
        return group_sizes(self.residuals)

    @property
    def miss(self) -> float:
        return lower_median(self.misses)


class Probe:
    """A few gaps on which hypotheses are tried. Call `prepare` first.

    Attributes:
        allowance, used: The force evaluations that it may take, and has taken.
        advance: Told of each replay, for a progress bar.
        noise: (G,): the miss that the file's rounding can cause in each gap.
        system: The model's forces, without a fault.
        is_lost: Whether chaos blows that rounding up to the size of the cloud.
    """

    def __init__(
        self,
        problem: ReplayProblem,
        gaps: Gaps,
        allowance: float,
        advance: Callable[[int], None] | None = None,
    ) -> None:
        self.problem, self.gaps, self.advance = problem, gaps, advance
        self.allowance, self.used = allowance, 0
        self.noise, self.is_lost = np.zeros(len(gaps)), False
        self.system = problem.system(Hypothesis().deviation)
        self._most_in_a_gap = allowance / len(gaps)
        self._remembered: dict[str, Trial] = {}

    @property
    def numbers(self) -> int:
        """How many numbers a hypothesis must get right."""
        return int(np.count_nonzero(self.gaps.last))

    @property
    def has_edges(self) -> bool:
        """Whether a force jumps within the gaps' times."""
        times = self.gaps.times
        return len(self.problem.edges(Hypothesis().deviation, float(times.min()), float(times.max()))) > 0

    def prepare(self, hypothesis: Hypothesis) -> Trial:
        """A first trial. It also finds which particle is which, and measures the `noise`."""
        before, count = self.used, len(self.gaps)
        both, ends = self._replay(hypothesis, with_nudged=True)
        reached, nudged = both[:count], both[count:]
        if not np.isfinite(reached).any():
            raise BudgetSpentError
        if hypothesis.scheme is None:
            self._most_in_a_gap = min(self._most_in_a_gap, _DEARER * (self.used - before) / (2 * count) + 1e5)
        self.gaps = matched(self.gaps, reached + self.gaps.last - ends.last, self.problem.bodies)[0]
        spread = difference(self.system.domain, nudged, reached)
        noise = distance(spread, self.gaps.units) + distance(self.gaps.nudges(), self.gaps.units)
        # Where chaos has blown the noise up, it must not excuse every miss.
        self.noise = np.minimum(noise, linear_miss() / 10)
        # A replay that ran out of its budget has an infinite miss, and says nothing of chaos.
        self.is_lost = bool(np.mean((noise > FACTORS.replay.lost_miss) & np.isfinite(noise)) > 0.5)
        self._remembered.clear()
        return (
            self.trial(hypothesis) if self.gaps.is_shuffled.any() else self._record(hypothesis, reached, ends)
        )

    def trial(self, hypothesis: Hypothesis) -> Trial:
        """Replay the gaps under a hypothesis, unless that was done before."""
        known = self._remembered.get(repr(hypothesis))
        return known or self._record(hypothesis, *self._replay(hypothesis))

    def lands(self, trial: Trial) -> bool:
        """Whether most gaps are missed by no more than the file's rounding can explain."""
        return bool(np.mean(trial.misses <= FACTORS.replay.noise_margin * self.noise) > 0.5)

    def is_met(self, trial: Trial) -> bool:
        """Whether they are missed by no more than the rounding usually causes, so that a search can end."""
        return bool(np.mean(trial.misses <= FACTORS.replay.usual_noise * self.noise) > 0.5)

    @contextmanager
    def first_gap(self) -> Iterator["Probe"]:
        """A probe of the earliest gap alone, on the same budget."""
        other = Probe(self.problem, self.gaps[:1], self.allowance - self.used, self.advance)
        other.noise, other._most_in_a_gap = self.noise[:1], self._most_in_a_gap
        try:
            yield other
        finally:
            self.used += other.used

    @cached_property
    def exact_step(self) -> float:
        """The length of a typical step of an exact replay, or of 16 gaps if that is less."""
        start, length, most = self.gaps.times[0, 0], self.gaps.lengths[0], _EVALUATIONS_FOR_EXACT_STEP
        times = np.array([[start, min(start + 16 * length, self.problem.end)]])
        replayer = Replayer(self.problem, Hypothesis(), times)
        for _ in range(4):
            marks = replayer.advance(self.gaps.first[:1], replayer.across(times), most, most).marks
            if len(marks) > 2 or times[0, 1] in marks:
                break
            times[0, 1] = (
                start + (times[0, 1] - start) / 1000
            )  # the evaluations went on shortening the first step
        self.used += replayer.used
        return float(np.quantile(np.diff(marks, prepend=start), 0.75) if len(marks) else times[0, 1] - start)

    @cached_property
    def horizon(self) -> float | None:
        """The longest of a half, a quarter, ... of the gaps over which chaos leaves a small error small."""
        gaps, replayer = self.gaps, Replayer(self.problem, Hypothesis(), self.gaps.times)
        both, horizon = gaps.with_nudged(gaps.nudges()), None
        for halvings in range(1, _MOST_HALVINGS + 1):
            times = both.times[:, :1] + (both.times - both.times[:, :1]) / 2**halvings
            plain, nudged = np.split(replayer.reach(both.first, times, self._most_in_a_gap), 2)
            spread = distance(difference(self.system.domain, nudged, plain), gaps.units)
            if np.median(spread / distance(gaps.nudges(), gaps.units)) < _MILD_GROWTH:
                horizon = float(np.diff(times).min())
                break
        self.used += replayer.used
        return horizon

    def _replay(self, hypothesis: Hypothesis, with_nudged: bool = False) -> tuple[Floats, Gaps]:
        """The states (G, 2, N, D) that the replay reaches, and the gaps with the hypothesis's lag taken out.

        `with_nudged`, the states of a replay from nudged starts follow.
        """
        if self.used >= self.allowance:
            raise BudgetSpentError
        gaps, before = self.gaps, self.problem.spent_on_edges
        try:
            replayer = Replayer(self.problem, hypothesis, gaps.times)
        except InputError:  # a fit has strayed to where the model is not defined
            return np.full(gaps.last.shape, np.nan), gaps
        ends = replayer.ends_of(gaps)
        starts = ends.with_nudged(gaps.nudges()) if with_nudged else ends
        most = min(self._most_in_a_gap, (self.allowance - self.used) / len(starts))
        reached = replayer.reach(starts.first, starts.times, most)
        self.used += max(replayer.used, 1) + self.problem.spent_on_edges - before
        if self.advance:
            self.advance(1)
        return reached, ends

    def _record(self, hypothesis: Hypothesis, reached: Floats, ends: Gaps) -> Trial:
        residuals = difference(self.system.domain, reached, ends.last) / self.gaps.units
        trial = Trial(hypothesis, residuals.reshape(len(reached), -1))
        if len(self._remembered) * reached.size > _MOST_REMEMBERED:
            self._remembered.clear()
        self._remembered[repr(hypothesis)] = trial
        return trial
