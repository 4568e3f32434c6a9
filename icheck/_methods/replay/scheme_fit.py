"""Work out from a few gaps how a run was made: its twin, and at most one fault."""

import math
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from icheck._methods.replay.fault_fits import Fit, fits, twin_gain
from icheck._methods.replay.gaps import FINEST, Dumps, Gaps
from icheck._methods.replay.probe import SATURATED, Probe, SpentError, Trial
from icheck._methods.replay.problem import Hypothesis, ReplayProblem
from icheck._methods.replay.twins import best_twin, by_round_steps, pilots, schemes_of

FAULT_GAIN = 0.3  # of the miss, at most, may be left by a fault
_LUCK = 1e-6  # the chance that a wrong hypothesis may have of doing as well
_ENOUGH_NUMBERS, _MOST_PROBES = 48, 9
_SAME_FAULT = 1.05  # in the miss: a difference that convergence alone can make


@dataclass(frozen=True)
class SchemeFit:
    """Attributes:
    step: As the model or the file states it.
    plain: The best trial without a fault, and `exact` that of the exact replay. None if it was not tried.
    fits: The faults that do clearly better than `plain`, the likeliest first.
    """

    probe: Probe
    step: float | None
    plain: Trial | None = None
    exact: Trial | None = None
    fits: list[Fit] = field(default_factory=list)

    @property
    def best(self) -> Trial | None:
        return self.fits[0].trial if self.fits else self.plain

    @property
    def lands(self) -> bool:
        return self.best is not None and self.probe.lands(self.best)

    @property
    def has_exact_times(self) -> bool:
        """Short times may be rounded or chosen. They were chosen if a replay lands with them as they are."""
        return self.lands and not any(fit.fault.cause in ("clock", "drive_lag") for fit in self.fits)

    @property
    def gain(self) -> float:
        """The share of the exact replay's miss that the hypothesis leaves."""
        return self.best.miss / (self.exact.miss + 1e-300) if self.best and self.exact else 0.0

    @property
    def is_stated(self) -> bool:
        """Whether nothing was fitted."""
        return not self.fits and self.hypothesis.step == self.step

    @property
    def hypothesis(self) -> Hypothesis:
        return self.best.hypothesis if self.best else Hypothesis()


def probe_gaps(dumps: Dumps, problem: ReplayProblem, step: float | None, allowance: float) -> Gaps:
    """Three, so that one jump is outvoted; more of a small system; one if they are dear."""
    count = min(
        max(3, math.ceil(_ENOUGH_NUMBERS / (2 * len(problem.axes) * len(dumps.bodies)))) | 1, _MOST_PROBES
    )
    steps = float(np.median(np.diff(dumps.series.time))) / step if step else 1000.0
    return dumps.gaps(dumps.rows[: count if 60 * count * steps < allowance else 1], exact_times=True)


def recognise(probe: Probe, step: float | None) -> SchemeFit:
    """`step` is the run's, if the model or the file gives it. What is found when the budget ends counts."""
    step = step or 2 * abs(probe.problem.lag) or None  # velocities that lag do so by half a step
    if probe.problem.model.time.integrator == "other" or (step or 0.0) > 1.001 * probe.gaps.lengths.min():
        step = None
    search = _Search(probe, step)
    with suppress(SpentError), np.errstate(all="ignore"):
        search.run()
    found = [fit for fit in search.fits if search.plain and search.beats(fit.trial, search.plain, FAULT_GAIN)]
    noise = float(np.median(probe.noise)) if found else 0.0
    least = min((max(fit.trial.miss, noise) for fit in found), default=0.0)
    found.sort(key=lambda fit: (max(fit.trial.miss, _SAME_FAULT * least), fit.precedence))
    return SchemeFit(probe, step, search.plain, search.exact, found)


class _Search:
    def __init__(self, probe: Probe, step: float | None) -> None:
        self.probe, self.step = probe, step
        self.plain: Trial | None = None
        self.exact: Trial | None = None
        self.fits: list[Fit] = []

    def beats(self, trial: Trial, other: Trial, gain: float) -> bool:
        """Whether it misses clearly less, and in too many numbers for that to be luck."""
        hypothesis = trial.hypothesis
        fitted = (hypothesis.exact != other.hypothesis.exact) + bool(hypothesis.scheme and self.step is None)
        share, spare = trial.miss / (other.miss + 1e-300), self.probe.numbers - fitted
        # Among misses as large as the cloud, some are smaller by chance.
        return share < gain and trial.miss < SATURATED / 10 and spare > 0 and share**spare < _LUCK

    def _offer(self, twin: Trial | None, step: float | None) -> None:
        if twin and self.exact and self.plain and twin.miss < self.plain.miss:
            self.plain = (
                twin if self.beats(twin, self.exact, twin_gain(self.probe, twin, step)) else self.plain
            )

    def run(self) -> None:
        probe, step = self.probe, self.step
        if step and probe.gaps.lengths.sum() / step < probe.allowance / 3:
            self.plain = probe.prepare(Hypothesis(schemes_of(probe)[0], step))
            # With few digits several schemes may land, and so may no scheme at all.
            is_dear = 30 * probe.used > probe.allowance or probe.problem.bodies.jump
            if probe.lands(self.plain) and (self.plain.miss < 10 * FINEST or is_dear):
                return
        self.plain = None
        exact = self.plain = self.exact = probe.prepare(Hypothesis())
        if probe.problem.lag and (other := probe.trial(Hypothesis(true_lag=True))).miss < exact.miss:
            exact = self.plain = self.exact = other
        if probe.is_met(exact) and step is None:
            return
        twins = pilots(probe, exact.hypothesis, step)
        self._offer(best_twin(probe, exact, twins, step), step)
        if probe.is_lost:  # even the right hypothesis would miss
            return
        if step and not (probe.is_met(self.plain) or self.plain.hypothesis.scheme):
            # The stated step may be the mean of uneven ones, or that of an outer loop.
            self._offer(best_twin(probe, exact, pilots(probe, exact.hypothesis, None), None), None)
        if not probe.is_met(self.plain):
            self.fits.extend(fits(probe, exact, twins, step))
        if step is None and not any(map(probe.lands, (self.plain, *(fit.trial for fit in self.fits)))):
            self._offer(by_round_steps(probe, exact), None)
