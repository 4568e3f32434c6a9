"""What a replay's misses say of the error that the run had between its dumps, where nobody saw it."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from icheck._arrays import Floats
from icheck._factors import FACTORS
from icheck._methods.chaos import chaos_factor
from icheck._methods.interpolation.errors.sampling import dumped_only_in_drifts
from icheck._methods.interpolation.stretch import Stretch
from icheck._methods.replay.blind_spots import evident_lag, visibility
from icheck._methods.replay.gaps import ROUND_OFF_MISS
from icheck._methods.replay.probe import BudgetSpentError
from icheck._methods.replay.problem import Hypothesis
from icheck._methods.replay.replayed_gaps import ReplayedGaps
from icheck._methods.replay.scheme_fit import SchemeFit

_SHORT_GAP = 0.1  # in `swing`: under a radian, which cannot be in step with any motion


@dataclass(frozen=True)
class HiddenErrorBound:
    """The factors between the score of a stretch's misses and that of its true error.

    Attributes:
        exact_step: Its length.
        swing: From 0 for short gaps to 1 for those in which an oscillating error can come and go unseen.
        aliasing_factor: At least 1: by how much dumps in step with the motion shrink the effect of an error.
        rival: A hypothesis with a lag, if the misses show one. The sums may hide a lag, so its own score counts too.
        spread: The factor within which the score of the hypothesis is that of the run.
    """

    exact_step: float
    swing: float
    aliasing_factor: float
    rival: Hypothesis | None
    spread: float

    @classmethod
    def of(cls, stretch: Stretch, found: SchemeFit) -> Self:
        probe, best, lengths = found.probe, found.best, np.diff(stretch.series.time)
        swing = min(float(lengths.max()) / probe.exact_step / FACTORS.replay.swing_steps, 1.0) ** 2
        aliasing_factor, rival = 1.0, None
        if dumped_only_in_drifts(stretch):
            aliasing_factor = math.inf
        # Interacting particles are never so exactly in step with the dumps that round-off could hide an error.
        elif best and swing > _SHORT_GAP and not (stretch.system.pair and best.miss < ROUND_OFF_MISS):
            probe.allowance += probe.allowance / 4
            is_beam = np.isfinite(stretch.series.reference_momentum).any()  # its codes store nothing late
            try:
                with np.errstate(all="ignore"):
                    # What each gap hides adds up over the gaps, and then shows.
                    aliasing_factor = 1 / min(visibility(probe) * len(lengths) + 1e-300, 1.0)
                    rival = None if is_beam else evident_lag(probe, best)
            except BudgetSpentError:
                aliasing_factor = FACTORS.replay.hiding_in_a_gap
        doubt = found.leftover * (1.0 if found.lands and found.is_stated else FACTORS.replay.fitted_doubt)
        return cls(probe.exact_step, swing, aliasing_factor, rival, 1 + min(doubt, 1.0))

    @property
    def overstatement(self) -> float:
        """How many times the true score that of the misses can be."""
        return FACTORS.replay.overstatement + FACTORS.replay.long_gap_overstatement * self.swing

    def in_one_gap(self, above_noise: float) -> float:
        """How many times the score of one gap's miss that of the error within the gap can be.

        `above_noise` is the miss over the noise, up to 1. A miss that the rounding explains hides little.
        """
        swinging = 1 + FACTORS.replay.hiding_in_a_gap * self.swing * above_noise
        return max(swinging, FACTORS.replay.plane_hiding * self.aliasing_factor)

    def proven_share(self, replayed: ReplayedGaps) -> Floats:
        """(G,): the share of each miss that is neither rounding, nor blown up by chaos or a close encounter."""
        noise = FACTORS.replay.noise_margin * replayed.noises / (replayed.misses + np.finfo(float).tiny)
        regular = 2 + FACTORS.replay.growth_per_step * replayed.gaps.lengths / self.exact_step
        return np.asarray(np.maximum(1 - noise, 0.0) / chaos_factor(replayed.growths, regular))
