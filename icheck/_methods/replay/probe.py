"""Try hypotheses on a few gaps, within a budget."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from icheck._arrays import Floats
from icheck._errors import InputError
from icheck._methods.replay.gaps import Gaps, distance
from icheck._methods.replay.matching import matched
from icheck._methods.replay.problem import Hypothesis, ReplayProblem
from icheck._methods.replay.replayer import Replayer

_LANDING, _USUAL = 2.0, 0.5  # times the miss that the file's digits can cause
SATURATED = 0.3  # of a plane's size: a miss that no longer grows with its cause
_PACING_EVALUATIONS = 600
_MILD_GROWTH, _MOST_HALVINGS = 30.0, 12
_DEARER = 6  # times an exact replay: a step so fine has no error to find, and a fit so fast has strayed


class SpentError(Exception):
    """The budget has run out."""


@dataclass(frozen=True)
class Trial:
    """`residuals` (G, M) are the replayed less the dumped coordinates, in their units; `misses` (G,) their rms."""

    hypothesis: Hypothesis
    residuals: Floats
    misses: Floats

    @property
    def miss(self) -> float:
        """Of the median gap, so that one jump or close encounter does not decide."""
        return float(np.sort(self.misses)[(len(self.misses) - 1) // 2])


class Probe:
    """`used` counts the force evaluations, of which there may be `allowance`. `advance` counts replays."""

    def __init__(
        self,
        problem: ReplayProblem,
        gaps: Gaps,
        allowance: float,
        advance: Callable[[int], None] | None = None,
    ) -> None:
        self.advance = advance
        self.problem, self.gaps, self.allowance, self.used = problem, gaps, allowance, 0
        self._noise: Floats | None = None
        self._most = allowance / len(gaps)
        self.is_lost = False  # whether chaos blows the digits' errors up to the size of the cloud

    @property
    def numbers(self) -> int:
        """That a hypothesis must get right."""
        return int(np.count_nonzero(self.gaps.last))

    def _reached(self, hypothesis: Hypothesis, gaps: Gaps) -> tuple[Floats, Gaps]:
        if self.used >= self.allowance:
            raise SpentError
        before = self.problem.spent_on_edges
        try:
            replayer = Replayer(self.problem, hypothesis, gaps.times)
        except InputError:  # a fit has strayed to where the model is not defined
            return np.full(gaps.last.shape, np.nan), gaps
        ends = replayer.ends_of(gaps)
        reached = replayer.reach(
            ends.first, gaps.times, min(self._most, (self.allowance - self.used) / len(gaps))
        )
        self.used += max(replayer.used, 1) + self.problem.spent_on_edges - before
        if self.advance:
            self.advance(1)
        return reached, ends

    def trial(self, hypothesis: Hypothesis) -> Trial:
        return self._trial(hypothesis, *self._reached(hypothesis, self.gaps))

    def _trial(self, hypothesis: Hypothesis, reached: Floats, ends: Gaps) -> Trial:
        apart = reached - ends.last
        return Trial(
            hypothesis, (apart / self.gaps.units).reshape(len(apart), -1), distance(apart, self.gaps.units)
        )

    def prepare(self, hypothesis: Hypothesis) -> Trial:
        """A first trial. It also puts the particles in order, and finds how large a miss the digits can cause."""
        before = self.used
        reached, ends = self._reached(hypothesis, self.gaps)
        if not np.isfinite(reached).any():
            raise SpentError
        if hypothesis.scheme is None:
            self._most = min(self._most, _DEARER * (self.used - before) / len(self.gaps) + 1e5)
        self.gaps = matched(self.gaps, reached + self.gaps.last - ends.last, self.problem.bodies)[0]
        nudges, units = self.gaps.nudges(), self.gaps.units
        moved = self._reached(hypothesis, replace(self.gaps, first=self.gaps.first + nudges))[0]
        noise = distance(moved - reached, units) + distance(nudges, units)
        self._noise = np.minimum(noise, SATURATED / 100)
        # A replay that ran out of its budget has an infinite miss, and says nothing of chaos.
        self.is_lost = bool(np.mean((noise > SATURATED) & np.isfinite(noise)) > 0.5)
        return (
            self.trial(hypothesis) if self.gaps.is_shuffled.any() else self._trial(hypothesis, reached, ends)
        )

    @property
    def noise(self) -> Floats:
        assert self._noise is not None
        return self._noise

    def lands(self, trial: Trial) -> bool:
        """Whether most gaps are missed by no more than the digits explain."""
        return bool(np.mean(trial.misses <= _LANDING * self.noise) > 0.5)

    def is_met(self, trial: Trial) -> bool:
        """Whether they are missed by no more than the digits usually cause, so that a search can end."""
        return bool(np.mean(trial.misses <= _USUAL * self.noise) > 0.5)

    def weights(self, trial: Trial) -> Floats:
        """(G, 1): each gap counts by how well it is met, down to the median's miss."""
        return np.asarray(1 / np.maximum(trial.misses, trial.miss + 1e-300)[:, None])

    @contextmanager
    def first_gap(self) -> Iterator["Probe"]:
        """A probe of the earliest gap alone, on the same budget."""
        other = Probe(self.problem, self.gaps[:1], self.allowance - self.used, self.advance)
        other._noise, other._most = self.noise[:1], self._most
        try:
            yield other
        finally:
            self.used += other.used

    @cached_property
    def exact_step(self) -> float:
        """The length of an exact step, which is about a sixteenth of the fastest period; at most that of 16 gaps."""
        start, length = self.gaps.times[0, 0], self.gaps.lengths[0]
        times = np.array([[start, min(start + 16 * length, self.problem.end)]])
        replayer = Replayer(self.problem, Hypothesis(), times)
        for _ in range(4):
            marks = replayer.advance(
                self.gaps.first[:1], replayer.across(times), _PACING_EVALUATIONS, _PACING_EVALUATIONS
            ).marks
            if len(marks) > 2 or times[0, 1] in marks:
                break
            times[0, 1] = start + (times[0, 1] - start) / 1000
        self.used += replayer.used
        return (
            float(np.quantile(np.diff(marks, prepend=start), 0.75))
            if len(marks)
            else float(times[0, 1] - start)
        )

    @cached_property
    def horizon(self) -> float | None:
        """A half, a quarter or less of the gaps, over which chaos leaves a small error small."""
        gaps, replayer = self.gaps, Replayer(self.problem, Hypothesis(), self.gaps.times)
        nudges, start, horizon = gaps.nudges(), gaps.times[:, :1], None
        for halvings in range(1, _MOST_HALVINGS + 1):
            times = start + (gaps.times - start) / 2**halvings
            plain, nudged = (
                replayer.reach(first, times, self._most) for first in (gaps.first, gaps.first + nudges)
            )
            if np.median(distance(nudged - plain, gaps.units) / distance(nudges, gaps.units)) < _MILD_GROWTH:
                horizon = float(np.diff(times).min())
                break
        self.used += replayer.used
        return horizon


def regress(probe: Probe, trial: Trial, *slopes: Floats) -> tuple[Floats, float]:
    """The multiples of `slopes` that best cancel the trial's residuals, and the share of its miss that is left."""
    sound = np.isfinite(sum(slopes, trial.residuals)).all(axis=1)
    if not sound.any() or not np.isfinite(trial.miss):
        return np.zeros(len(slopes)), 1.0
    residuals, columns = trial.residuals[sound], np.stack([slope[sound] for slope in slopes], axis=-1)
    sizes = np.sqrt((columns**2).sum(axis=(0, 1))) + 1e-300
    columns, weights = columns / sizes, probe.weights(trial)[sound]
    for _ in range(1 if len(residuals) == 1 else 4):
        design = (columns * weights[..., None]).reshape(-1, len(slopes))
        multiples = np.linalg.lstsq(design, -(residuals * weights).ravel(), rcond=1e-7)[0]
        misses = np.sqrt(((residuals + columns @ multiples) ** 2).mean(axis=1))
        left = np.sort(misses)[(len(misses) - 1) // 2]
        weights = 1 / np.maximum(misses, left + 1e-300)[:, None]
    return multiples / sizes, float(left / (trial.miss + 1e-300))
