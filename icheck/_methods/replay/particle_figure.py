"""The particle figure: the worst particle's miss in velocity, over its impulse."""

from dataclasses import dataclass, replace

import numpy as np

from icheck._arrays import Bools, Floats
from icheck._factors import FACTORS
from icheck._methods.replay.gaps import Bodies
from icheck._methods.replay.hidden_errors import OFFSET
from icheck._methods.replay.particle_misses import ParticleMisses
from icheck._methods.replay.probe import SATURATED

PARTICLE_DOUBT = 3.0  # as MISS_DOUBT, but for the worst of many
LIGHT = 1e-2  # of the mean mass: the sums hardly see such a body
LEAST_IMPULSE = 0.1  # of the crowd's median, and of a particle's speed spread over the whole run
SAMPLE_SCATTER = 1.5  # by this factor the figure changes with the gaps that are taken, and with their length
LONG_GAP_DOUBT, LONG_GAP_HIDING = 2.0, 10.0  # what gaps of half a turn or more add to that, below and above
GRAINY = 1e-2  # of the pair force: if most of a crowd misses by more, it feels a smoothed field
CROWD = 100  # particles
FEWEST_GAPS = 3  # for a median that one close encounter does not decide


@dataclass(frozen=True)
class ParticleFigure:
    """As it enters the score, with its bounds.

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
        """Whether its bounds are wider than those from short gaps."""
        return self.high > 2 * SAMPLE_SCATTER * self.value

    def beside(self, rest: "ParticleFigure") -> "ParticleFigure":
        """This figure of a hypothesis, with that of what the hypothesis still misses."""
        low = max(self.low - OFFSET * rest.value, rest.low - self.high, 0.0)
        larger = max(self, rest, key=lambda figure: figure.value)
        return replace(larger, low=low, high=self.high + rest.high, gaps=rest.gaps)


def light_bodies(bodies: Bodies) -> Bools:
    return np.asarray(bodies.inertia < LIGHT * bodies.inertia.mean())


def relative_misses(
    misses: ParticleMisses, bodies: Bodies, slack: float, duration: float
) -> tuple[Floats, Floats, bool]:
    """(G, N) each: the misses that nothing excuses, and the impulses that they count against. And `is_smoothed`.

    `slack` is the relative error of the stated forces, and `duration` the run's.
    """
    crowd, impulse = ~light_bodies(bodies), misses.impulse
    excess = np.maximum(misses.velocity - PARTICLE_DOUBT * (misses.noise + slack * impulse), 0.0)
    pair = misses.pair[:, crowd]
    is_smoothed = bool(pair.shape[1] >= CROWD and np.median(excess[:, crowd]) > GRAINY * np.median(pair) > 0)
    if is_smoothed:
        excess = np.maximum(excess - 2 * (misses.pair + np.median(pair, axis=1, keepdims=True)), 0.0)
    least = (
        crowd * np.median(impulse[:, crowd], axis=1, keepdims=True)
        + misses.speed * misses.lengths[:, None] / duration
    )
    return excess, np.maximum(impulse, LEAST_IMPULSE * least) + np.finfo(float).tiny, is_smoothed


def particle_figure(misses: ParticleMisses, bodies: Bodies, slack: float, duration: float) -> ParticleFigure:
    """A light body's gaps are added up. For any other the median gap counts."""
    excess, impulse, is_smoothed = relative_misses(misses, bodies, slack, duration)
    light, turns = light_bodies(bodies), misses.turns
    forces = np.median(misses.impulse, axis=1) / misses.lengths
    driven = forces >= LEAST_IMPULSE * forces.mean()  # a drift shows no wrong force

    def overall(values: Floats, rank: float = 0.5) -> Floats:
        ratios = (values / impulse)[driven]
        if (
            misses.is_shuffled.any()
        ):  # a place is another particle in each gap, so the worst are set side by side
            crowd = np.flatnonzero(~light)
            ratios[:, crowd[np.argsort(ratios[0, crowd])]] = np.sort(ratios[:, crowd], axis=1)
        middle = np.sort(ratios, axis=0)[int(rank * (len(ratios) - 1))]
        return np.asarray(
            FACTORS.verdict.plane_weight * np.where(light, values.sum(axis=0) / impulse.sum(axis=0), middle)
        )

    # An error that grows faster than orbits drift apart is blown up by chaos, and says less of the run.
    own = excess / np.maximum(misses.growth / (2 + 3 * turns), 1.0)
    figures, lengthy = overall(own), np.minimum(np.median(turns, axis=0) / np.pi, 1.0) ** 2
    lows = (
        overall(own, 0.3)
        / (SAMPLE_SCATTER + LONG_GAP_DOUBT * lengthy)
        * (light | (driven.sum() >= FEWEST_GAPS))
    )
    highs = overall(np.where(light, excess, own)) * (SAMPLE_SCATTER + LONG_GAP_HIDING * lengthy)
    lost = ((excess if is_smoothed else misses.velocity) > SATURATED * misses.speed) & (turns > np.pi)
    highs[np.where(light, lost.any(axis=0), lost.mean(axis=0) > 0.5)] = np.inf
    # The particle that proves most; else the one that leaves most open.
    worst = int(
        np.argmax(lows if lows.max() * (SAMPLE_SCATTER + LONG_GAP_DOUBT) * 2 > figures.max() else highs)
    )
    value, low, high, typical = map(float, (figures.max(), lows.max(), highs.max(), np.median(figures)))
    return ParticleFigure(value, low, high, str(bodies.labels[worst]), len(misses), typical, is_smoothed)
