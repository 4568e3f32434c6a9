"""By how much each single particle misses the end of a gap."""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from icheck._arrays import Bools, Floats, Ints
from icheck._methods.replay.gaps import Gaps, difference
from icheck._methods.replay.matching import matched
from icheck._methods.replay.problem import Hypothesis, ReplayProblem
from icheck._methods.replay.replayer import ROUGH, Replayer
from icheck._propagate.collocation import FULL

_ROUGH_FROM = (
    200  # particles, whose evaluations are too dear to spend on the last digits. The noise allows for it
)


@dataclass(frozen=True)
class ParticleMisses:
    """Of N particles in G gaps. Arrays are (G, N), and in units of velocity unless said otherwise.

    Attributes:
        rows, lengths, is_shuffled: (G,): of the gaps.
        velocity: The replay's miss.
        noise: What the file's digits can cause of it.
        nudge, spread: (G, 2, N): a small error in position and velocity at the start, and at the end.
        external, pair: The impulses ∫|a| dt of the external and of the pair force; NaN if unknown.
        speed: Relative to the cloud's mean velocity.
    """

    rows: Ints
    lengths: Floats
    is_shuffled: Bools
    velocity: Floats
    noise: Floats
    nudge: Floats
    spread: Floats
    external: Floats
    pair: Floats
    speed: Floats

    @classmethod
    def of(cls, gaps: Gaps, reached: Floats, moved: Floats, impulses: Floats | None, known: Bools) -> Self:
        """Of the gaps in which it is `known` which particle is which. A nudge `moved` the ends by so much."""
        nudge, spread = np.linalg.norm([gaps.nudges(), moved], axis=-1)
        velocity, noise = np.linalg.norm((reached - gaps.last)[:, 1], axis=2), spread[:, 1] + nudge[:, 1]
        external, pair = np.full((2, *noise.shape), np.nan) if impulses is None else impulses.swapaxes(0, 1)
        speeds = np.stack([gaps.first[:, 1], gaps.last[:, 1]])
        speeds = speeds - speeds.mean(axis=2, keepdims=True) * (noise.shape[1] > 1)
        speed = np.linalg.norm(speeds, axis=3).max(axis=0)
        misses = cls(
            gaps.rows, gaps.lengths, gaps.is_shuffled, velocity, noise, nudge, spread, external, pair, speed
        )
        return misses[known & np.isfinite(velocity + noise).all(axis=1)]

    @classmethod
    def joined(cls, parts: list["ParticleMisses"]) -> Self:
        return cls(*(np.concatenate([getattr(part, each.name) for part in parts]) for each in fields(cls)))

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, places: Any) -> Self:
        return type(self)(*(getattr(self, each.name)[places] for each in fields(self)))

    @property
    def impulse(self) -> Floats:
        """The sum over the forces one by one, so that it does not vanish where they balance, as in a crystal."""
        return np.asarray(self.external + self.pair)

    @property
    def turns(self) -> Floats:
        """About the radians through which the velocity turns; at most 1000, for a particle at rest."""
        return np.asarray(self.impulse / (self.speed + 1e-3 * self.impulse + 1e-300))

    @property
    def growth(self) -> Floats:
        """The factor by which a small error grows, with positions counted at each particle's own rate."""
        rates = np.maximum(self.turns, 1.0) / self.lengths[:, None]
        after, before = (np.hypot(rates * each[:, 0], each[:, 1]) for each in (self.spread, self.nudge))
        return np.asarray(after / before)

    def with_impulses_of(self, other: "ParticleMisses") -> Self:
        """With impulses at the mean rates that the same particles have in `other`. A twin measures none itself."""
        external, pair = (
            np.outer(self.lengths, each.sum(axis=0) / other.lengths.sum())
            for each in (other.external, other.pair)
        )
        return replace(self, external=external, pair=pair)


def exact_misses(
    problem: ReplayProblem, gaps: Gaps, most: float, with_noise: bool
) -> tuple[ParticleMisses, int]:
    """The misses of the model's exact motion, and the evaluations taken. Each gap may take `most` in a pass.

    Without `with_noise`, the rounding is not followed across the gap, which halves the work. If the velocities lag,
    both kinds of lag are tried, and the better counts.
    """
    accuracy = ROUGH if len(problem.bodies) >= _ROUGH_FROM else FULL
    options, used = [], 0
    for true_lag in (False, True) if problem.lag else (False,):
        replayer = Replayer(problem, Hypothesis(true_lag=true_lag), gaps.times, accuracy)
        with np.errstate(all="ignore"):
            ends, count = replayer.ends_of(gaps), len(gaps)
            starts = ends.with_nudged(ends.nudges()) if with_noise else ends
            moved = replayer.advance(starts.first, replayer.across(starts.times), most, watched=1)
            reached, nudged = moved.states[:count], moved.states[count:]
            spread = difference(replayer.system.domain, nudged, reached) if with_noise else ends.nudges()
            ends, known = matched(ends, reached, problem.bodies)
            misses = ParticleMisses.of(ends, reached, spread, moved.impulses[:count], known)
        options.append(
            replace(misses, noise=misses.noise + accuracy.settling * (misses.speed + misses.impulse))
        )
        used += replayer.used
    return min(options, key=lambda each: np.median(each.velocity) if len(each) else np.inf), used


def short_gaps(
    problem: ReplayProblem, hypothesis: Hypothesis, t: Floats, states: Floats, length: float
) -> tuple[Gaps, int]:
    """What dense dumps of a hypothesis would hold: a gap of this `length` from each state. And the work taken."""
    times = np.column_stack([t, t + length])
    replayer = Replayer(problem, hypothesis, times)
    first, last = (
        replayer.as_judged(states, t),
        replayer.as_judged(replayer.reach(states, times, 1e6), t + length),
    )
    return Gaps.exact(times, first, last)[np.isfinite(last).all(axis=(1, 2, 3))], replayer.used
