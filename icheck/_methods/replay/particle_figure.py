"""The particle figure: the worst particle's miss in velocity, over the impulse that it received in the gap."""

from dataclasses import dataclass, replace

import numpy as np

from icheck._arrays import Bools, Floats
from icheck._factors import FACTORS
from icheck._methods.chaos import chaos_factor
from icheck._methods.replay.gaps import Bodies
from icheck._methods.replay.particle_misses import ParticleMisses


@dataclass(frozen=True)
class ParticleFigure:
    """The figure as it enters the score, and its bounds.

    Attributes:
        name: The worst particle's.
        gaps: How many were replayed for it.
        typical: The median particle's figure.
        is_smoothed: Whether the pair force is left out, since the run's is that of a mesh or a tree.
    """

    value: float
    low: float
    high: float
    name: str
    gaps: int
    typical: float
    is_smoothed: bool = False

    @property
    def is_wide(self) -> bool:
        """Whether long gaps have at least doubled its upper bound."""
        return self.high > 2 * FACTORS.replay.sample_scatter * self.value

    def beside(self, rest: "ParticleFigure") -> "ParticleFigure":
        """Join this figure of a hypothesis with that of what it still misses. The two errors may add, or cancel."""
        low = max(self.low - rest.high, rest.low - self.high, 0.0)
        larger = max(self, rest, key=lambda figure: figure.value)
        return replace(larger, low=low, high=self.high + rest.high, gaps=rest.gaps)


def light_bodies(bodies: Bodies) -> Bools:
    """(N,): those that the mass-weighted sums hardly see. The others are the crowd."""
    return np.asarray(bodies.inertia < FACTORS.replay.light_mass * bodies.inertia.mean())


def unexcused_misses(
    misses: ParticleMisses, bodies: Bodies, slack: float, duration: float
) -> tuple[Floats, Floats, bool]:
    """What neither rounding nor a mesh explains of the misses, and the impulses that this counts against: (G, N) each.

    The third result is `ParticleFigure.is_smoothed`. `slack` is the relative error of the stated forces, and
    `duration` the run's.
    """
    factors, crowd, impulse = FACTORS.replay, ~light_bodies(bodies), misses.impulse
    excess = np.maximum(
        misses.velocity - factors.particle_noise_margin * (misses.noise + slack * impulse), 0.0
    )
    pair = misses.pair[:, crowd]
    is_grainy = np.median(excess[:, crowd]) > factors.smoothed_pair_miss * np.median(pair) > 0
    is_smoothed = bool(pair.shape[1] >= factors.smoothed_crowd and is_grainy)
    if is_smoothed:  # a smoothed force can differ from the true one by the sizes of both
        excess = np.maximum(excess - 2 * (misses.pair + np.median(pair, axis=1, keepdims=True)), 0.0)
    usual = crowd * np.median(impulse[:, crowd], axis=1, keepdims=True)
    usual += misses.speed * misses.lengths[:, None] / duration
    return excess, np.maximum(impulse, factors.least_impulse * usual) + np.finfo(float).tiny, is_smoothed


def particle_figure(misses: ParticleMisses, bodies: Bodies, slack: float, duration: float) -> ParticleFigure:
    """A light body's gaps are added up. For any other the median gap counts, so that no close encounter decides."""
    factors, light, turns = FACTORS.replay, light_bodies(bodies), misses.turns
    excess, impulse, is_smoothed = unexcused_misses(misses, bodies, slack, duration)
    forces = np.median(misses.impulse, axis=1) / misses.lengths
    driven = forces >= factors.least_impulse * forces.mean()  # a gap in a drift shows no wrong force

    def over_the_gaps(values: Floats, quantile: float = 0.5) -> Floats:
        ratios = (values / impulse)[driven]
        if (
            misses.is_shuffled.any()
        ):  # a column is another particle in each gap, so the worst are set side by side
            crowd = np.flatnonzero(~light)
            ratios[:, crowd[np.argsort(ratios[0, crowd])]] = np.sort(ratios[:, crowd], axis=1)
        middle = np.sort(ratios, axis=0)[int(quantile * (len(ratios) - 1))]
        added = values.sum(axis=0) / impulse.sum(axis=0)
        return np.asarray(FACTORS.verdict.plane_weight * np.where(light, added, middle))

    own = excess / chaos_factor(misses.growth, 2 + factors.growth_per_radian * turns)
    swing = np.minimum(np.median(turns, axis=0) / np.pi, 1.0) ** 2  # 1 for gaps of half a turn or more
    figures = over_the_gaps(own)
    lows = over_the_gaps(own, factors.low_quantile) / (
        factors.sample_scatter + factors.long_gap_doubt * swing
    )
    lows *= light | (driven.sum() >= factors.fewest_gaps)
    highs = over_the_gaps(np.where(light, excess, own)) * (
        factors.sample_scatter + factors.long_gap_hiding * swing
    )
    lost = ((excess if is_smoothed else misses.velocity) > factors.lost_miss * misses.speed) & (turns > np.pi)
    highs[np.where(light, lost.any(axis=0), lost.mean(axis=0) > 0.5)] = np.inf
    # Name the particle that proves most. If none proves much, name the one that leaves most open.
    proves_much = 2 * lows.max() * (factors.sample_scatter + factors.long_gap_doubt) > figures.max()
    name = str(bodies.labels[np.argmax(lows if proves_much else highs)])
    value, low, high, typical = map(float, (figures.max(), lows.max(), highs.max(), np.median(figures)))
    return ParticleFigure(value, low, high, name, len(misses), typical, is_smoothed)
