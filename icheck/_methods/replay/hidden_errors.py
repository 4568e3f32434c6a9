"""What a replay's misses say of the run's own error, which it had between the dumps and nobody saw."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from icheck._arrays import Floats
from icheck._methods.interpolation.errors.stroboscope import dumped_only_in_drifts
from icheck._methods.interpolation.stretch import Stretch
from icheck._methods.replay.blind_spots import evident_lag, visibility
from icheck._methods.replay.probe import SpentError
from icheck._methods.replay.problem import Hypothesis
from icheck._methods.replay.replayed_gaps import ReplayedGaps
from icheck._methods.replay.scheme_fit import SchemeFit

HIDING = 1.5  # how many times the misses' score the true one can be
STROBOSCOPIC_HIDING = (
    9.0  # times the score of one gap's miss: an error that swings within a gap, and hardly shows
)
SWING = 9.0  # exact steps, in which an error can come and go
PLANE_HIDING = 2.0  # times a plane's difference over a whole gap
SHOWN, LONG_GAP_SHOWN = (
    1.6,
    0.6,
)  # how many times the true score that of the misses can be; more with long gaps
OFFSET = 3.0  # times the misses' score: the most that they take away from that of a hypothesis
MISS_DOUBT = 2.0  # times what the digits, and all else that is known only roughly, can cause
STEADY_GROWTH = 0.5  # of a small error in an exact step: what the passage over a gap already makes up for
LIKENESS = 25.0  # times the share of the miss that a fit leaves: how far its score can be from the run's, up to 100 %
SURE = 1e-3  # the share below which a fit is the run's own error, and not one that only ends alike
AGREED = 1.3  # in place of SHOWN, where a fit confirms the misses' score


@dataclass(frozen=True)
class HiddenErrorBound:
    """What the dumps of a stretch can hide.

    Attributes:
        exact_step: The length of an exact step, which is under half a radian of the fastest motion.
        swing: From 0 to 1: how much of an error's swing a gap can hold.
        aliasing_factor: How many times the misses' score that of an error can be which displaces all dumps alike.
        rival: A hypothesis with a lag, if the misses show one. The sums may hide it, so its own score counts.
        spread: The factor within which the score of the hypothesis is the run's.
    """

    exact_step: float
    swing: float
    aliasing_factor: float
    rival: Hypothesis | None
    spread: float

    @classmethod
    def of(cls, run: Stretch, found: SchemeFit) -> Self:
        probe, best, lengths = found.probe, found.best, np.diff(run.series.time)
        swing = min(float(lengths.max()) / probe.exact_step / SWING, 1.0) ** 2
        aliasing_factor, rival = 1.0, None
        if dumped_only_in_drifts(run):
            aliasing_factor = math.inf
        # Interacting particles are in step with no dumps so exactly that this small a miss could hide anything.
        elif best and swing > 0.1 and not (run.system.pair and best.miss < 1e-9):
            probe.allowance += probe.allowance / 4
            is_beam = np.isfinite(run.series.reference_momentum).any()  # its codes store nothing late
            try:
                with np.errstate(all="ignore"):
                    aliasing_factor = 1 / min(visibility(probe) * len(lengths) + 1e-300, 1.0)
                    rival = None if is_beam else evident_lag(probe, best)
            except SpentError:
                aliasing_factor = STROBOSCOPIC_HIDING
        spread = 1 + min(found.gain * (1.0 if found.lands and found.is_stated else LIKENESS), 1.0)
        return cls(probe.exact_step, swing, aliasing_factor, rival, spread)

    @property
    def shown(self) -> float:
        return SHOWN + LONG_GAP_SHOWN * self.swing

    def factor(self, above_noise: float) -> float:
        """How many times the score of one gap's miss that of the error within it can be.

        `above_noise` is from 0 to 1: a miss that the digits explain is mostly theirs, and hides little.
        """
        return max(1 + STROBOSCOPIC_HIDING * self.swing * above_noise, PLANE_HIDING * self.aliasing_factor)

    def trust(self, passage: ReplayedGaps) -> Floats:
        """(G,): the share of each miss that is neither the digits' nor blown up by chaos or a close encounter."""
        beyond = np.maximum(1 - MISS_DOUBT * passage.noises / (passage.misses + np.finfo(float).tiny), 0.0)
        steady = 2 + STEADY_GROWTH * passage.gaps.lengths / self.exact_step
        return np.asarray(beyond / np.maximum(passage.growths / steady, 1.0))
