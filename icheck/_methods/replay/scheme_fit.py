"""Work out from a few gaps how a run was made: its twin, and at most one fault."""

import math
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from icheck._factors import FACTORS
from icheck._methods.replay.fault_fits import fault_fits, trial_of, twin_gain
from icheck._methods.replay.gaps import ROUND_OFF_MISS, Dumps, Gaps
from icheck._methods.replay.probe import BudgetSpentError, Probe, Trial, linear_miss
from icheck._methods.replay.problem import Hypothesis, ReplayProblem
from icheck._methods.replay.twins import best_twin, by_round_steps, pilots, schemes_of
from icheck._numerics.fitting import Fit, misfit

_LUCK = 1e-6  # the level of significance: the chance that a wrong hypothesis may have of doing as well
# Limits on work.
_ENOUGH_NUMBERS, _MOST_GAPS = 48, 9  # coordinates in all the probe's gaps together; those gaps
_REPLAYS = 60  # that a search takes, roughly


@dataclass
class SchemeFit:
    """The outcome of the search.

    Attributes:
        step: The run's, as the model or the file states it.
        plain: The best trial without a fault. None if the budget did not allow any.
        exact: The trial of the exact replay. None if the stated twin landed at once.
        fits: The faults that do clearly better than `plain`, the likeliest first.
    """

    probe: Probe
    step: float | None
    plain: Trial | None = None
    exact: Trial | None = None
    fits: list[Fit[Hypothesis]] = field(default_factory=list)

    @property
    def best(self) -> Trial | None:
        return trial_of(self.fits[0]) if self.fits else self.plain

    @property
    def hypothesis(self) -> Hypothesis:
        return self.best.hypothesis if self.best else Hypothesis()

    @property
    def lands(self) -> bool:
        return self.best is not None and self.probe.lands(self.best)

    @property
    def has_exact_times(self) -> bool:
        """Whether times with few digits were chosen so, and not rounded. They were if a replay lands with them."""
        return self.lands and not any(each.parameter.cause in ("clock", "drive_lag") for each in self.fits)

    @property
    def leftover(self) -> float:
        """The share of the exact replay's miss that the hypothesis leaves."""
        return self.best.miss / (self.exact.miss + 1e-300) if self.best and self.exact else 0.0

    @property
    def is_sure(self) -> bool:
        """Whether the hypothesis's error is the run's own, and not another that happens to end each gap alike."""
        return self.lands or self.leftover < FACTORS.replay.sure_leftover

    @property
    def is_stated(self) -> bool:
        """Whether neither a fault nor the step had to be fitted."""
        return not self.fits and self.hypothesis.step == self.step


def probe_gaps(dumps: Dumps, problem: ReplayProblem, step: float | None, allowance: float) -> Gaps:
    """Three gaps, so that one jump is outvoted; a larger odd number of a small system; one if they are dear."""
    numbers = 2 * len(problem.axes) * len(dumps.bodies)
    count = min(max(3, math.ceil(_ENOUGH_NUMBERS / numbers)) | 1, _MOST_GAPS)
    steps = float(np.median(np.diff(dumps.series.time))) / step if step else 1000.0
    return dumps.gaps(dumps.rows[: count if _REPLAYS * count * steps < allowance else 1], exact_times=True)


def fit_scheme(probe: Probe, step: float | None) -> SchemeFit:
    """`step` is the run's, if the model or the file gives it. If the budget ends, what was found until then counts."""
    step = step or 2 * abs(probe.problem.lag) or None  # velocities that lag do so by half a step
    if probe.problem.model.time.integrator == "other" or (step or 0.0) > 1.001 * probe.gaps.lengths.min():
        step = None
    found = SchemeFit(probe, step)
    with suppress(BudgetSpentError), np.errstate(all="ignore"):
        if not _stated_twin_lands(found):
            _search(found)
    plain, gain = found.plain, FACTORS.replay.fault_gain
    misses = {
        each: trial_of(each).miss
        for each in found.fits
        if plain and _beats(found, trial_of(each), plain, gain)
    }
    tie = FACTORS.diagnosis.same_fit * max(min(misses.values(), default=0.0), float(np.median(probe.noise)))
    found.fits = sorted(misses, key=lambda each: (max(misses[each], tie), each.parameter.rank))
    return found


def _stated_twin_lands(found: SchemeFit) -> bool:
    """Try the likeliest scheme at the stated step, which mostly spares all other replays."""
    probe, step = found.probe, found.step
    if not step or probe.gaps.lengths.sum() / step >= probe.allowance / 3:
        return False
    twin = probe.prepare(Hypothesis(schemes_of(probe)[0], step))
    # With few digits several schemes may land, and so may the exact replay. They are compared if that is cheap.
    is_dear = _REPLAYS / 2 * probe.used > probe.allowance or probe.problem.bodies.jump
    if probe.lands(twin) and (twin.miss < ROUND_OFF_MISS or is_dear):
        found.plain = twin
    return found.plain is not None


def _search(found: SchemeFit) -> None:
    """Try the exact replay, then twins, then faults. Each result is noted at once, since the budget may end."""
    probe, step = found.probe, found.step
    exact = found.plain = found.exact = probe.prepare(Hypothesis())
    if probe.problem.lag and (other := probe.trial(Hypothesis(true_lag=True))).miss < exact.miss:
        exact = found.plain = found.exact = other
    if probe.is_met(exact) and step is None:
        return

    def offer(twin: Trial | None, step: float | None) -> Trial:
        plain = found.plain or exact
        if twin and twin.miss < plain.miss and _beats(found, twin, exact, twin_gain(probe, twin, step)):
            plain = found.plain = twin
        return plain

    twins = pilots(probe, exact.hypothesis, step)
    plain = offer(best_twin(probe, exact, twins, step), step)
    if probe.is_lost:  # even the right hypothesis would miss
        return
    if step and not (probe.is_met(plain) or plain.hypothesis.scheme):
        # The stated step may be the mean of uneven ones, or that of an outer loop.
        plain = offer(best_twin(probe, exact, pilots(probe, exact.hypothesis, None), None), None)
    if not probe.is_met(plain):
        found.fits.extend(fault_fits(probe, exact, twins, step))
    if step is None and not any(map(probe.lands, (plain, *map(trial_of, found.fits)))):
        offer(by_round_steps(probe, exact), None)


def _beats(found: SchemeFit, trial: Trial, other: Trial, gain: float) -> bool:
    """Whether a trial leaves at most the share `gain` of the other's miss, in too many numbers for that to be luck."""
    hypothesis = trial.hypothesis
    fitted = (hypothesis.exact != other.hypothesis.exact) + bool(hypothesis.scheme and found.step is None)
    spare = found.probe.numbers - fitted
    # In the median gap, and in all gaps together: a false fault can mend some gaps at the cost of others.
    share = max(trial.miss / (other.miss + 1e-300), misfit(trial.residuals) / misfit(other.residuals))
    # Among misses as large as the cloud, some are smaller by chance.
    return share < gain and trial.miss < linear_miss() and spare > 0 and share**spare < _LUCK
