"""Fit one fault, together with the twin, so that the replay lands on the dumps."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from icheck._arrays import Floats
from icheck._methods.replay.probe import SATURATED, Probe, Trial, regress
from icheck._methods.replay.problem import Hypothesis
from icheck._methods.replay.twins import best_twin, pilots
from icheck._physics.deviation import Deviation
from icheck._physics.faults import Fault, faults, powered_elements, species_faults

_MOST_ELEMENTS = 200
_PROMISING = 0.85  # of the miss, at most, may be left by a first, linear fit
_FOLLOWED_UP = 4
_ROUNDS = 12
_SCAN = (
    0.15,
    0.3,
    0.5,
    0.75,
    1.0,
    1.4,
    1.9,
    2.5,
    3.3,
    4.3,
    5.5,
    7.0,
)  # misses that a linear fault would cause


def twin_gain(probe: Probe, twin: Trial, step: float | None) -> float:
    """The share of an exact replay's miss that a twin may leave. With a free step, any scheme can mend a phase."""
    return 0.5 if step or probe.lands(twin) else 0.05


@dataclass(frozen=True)
class Fit:
    """`slope` is the change of the trial's residuals with the excess. `precedence` is the fault's place in the list."""

    fault: Fault
    precedence: int
    excess: float
    trial: Trial
    slope: Floats

    @property
    def reach(self) -> float:
        """The miss that a unit of excess causes."""
        return float(np.median(np.sqrt(np.nan_to_num(self.slope**2).mean(axis=1))))

    @property
    def uncertainty(self) -> float:
        """What stays unexplained may have pulled the fit by all of its size."""
        return self.trial.miss / (self.reach + 1e-300)


def fits(probe: Probe, exact: Trial, twins: list[Trial], step: float | None) -> Iterator[Fit]:
    """The likeliest faults, each fitted. `twins` are the pilots without a fault, at the run's `step` if it is known."""
    starts = list(_starts(probe, exact))
    patterns = [(), *((twin.residuals - exact.residuals,) for twin in twins)]
    left = [min(regress(probe, exact, fit.slope, *pattern)[1] for pattern in patterns) for fit in starts]
    alone = min([1.0, *(regress(probe, exact, *pattern)[1] for pattern in patterns[1:])])
    order = np.argsort(np.round(np.log(np.add(left, 1e-6)), 2), kind="stable")
    best: Fit | None = None
    for place in [place for place in order if left[place] < _PROMISING * alone][:_FOLLOWED_UP]:
        if best and probe.is_met(best.trial):
            yield _refined(probe, _at(probe, starts[place], 0.0, best.trial.hypothesis))
            continue
        yield (fit := _with_a_twin(probe, _from_the_start(probe, starts[place]), step))
        best = min(best or fit, fit, key=lambda each: each.trial.miss)
    if exact.miss > SATURATED / 10 and (best is None or best.trial.miss > 0.05 * exact.miss):
        with probe.first_gap() as early:
            scanned = sorted((_scanned(early, start) for start in starts), key=lambda fit: fit.trial.miss)
        for fit in scanned[:_FOLLOWED_UP]:
            fit = _refined(probe, _with_its_slope(probe, _at(probe, fit, fit.excess)))
            yield _with_a_twin(probe, fit, step) if fit.trial.miss < 0.3 * exact.miss else fit


def _starts(probe: Probe, exact: Trial) -> Iterator[Fit]:
    """Each fault that has an effect, at no excess."""
    problem, lag = probe.problem, 1e-4 * probe.exact_step
    suspects = powered_elements(problem.model)[:_MOST_ELEMENTS]
    listed = list(faults(problem.model, problem.axes, suspects, probe.exact_step, lag))
    if problem.bodies.sources:
        listed.append(
            Fault("time_step", None, 0.0, lag, lambda age: Deviation(pair_lag=age), variant="stale")
        )
    listed += species_faults(problem.model, problem.bodies.properties)
    times = probe.gaps.times
    if len(problem.edges(Deviation(), float(times.min()), float(times.max()))):
        # On an edge, a lag sees one side and a lead the other.
        listed += [replace(each, step=-each.step) for each in listed if each.cause == "velocity_lag"]
    for precedence, fault in enumerate(listed):
        fit = Fit(fault, precedence, 0.0, exact, slope_of(probe, exact, fault))
        if fit.reach > 0:
            yield fit


def slope_of(probe: Probe, exact: Trial, fault: Fault) -> Floats:
    """(G, M): the change of the residuals for a unit of excess; zeros if there is none beyond round-off."""
    step = fault.step / max(1.0, 1e-2 * probe.gaps.lengths.max() / probe.exact_step)
    change = (
        probe.trial(replace(exact.hypothesis, deviation=fault.deviation(step))).residuals - exact.residuals
    )
    return np.asarray(change / step * (np.abs(np.nan_to_num(change)).max() > 1e-13))


def _at(probe: Probe, fit: Fit, excess: float, like: Hypothesis | None = None) -> Fit:
    deviation = fit.fault.deviation(excess)
    if deviation.clock <= 0:
        return replace(fit, trial=replace(fit.trial, misses=np.full(len(probe.gaps), np.inf)))
    return replace(
        fit, excess=excess, trial=probe.trial(replace(like or fit.trial.hypothesis, deviation=deviation))
    )


def _refined(probe: Probe, fit: Fit) -> Fit:
    """By the secant method. A shift that does not help is halved, with the slope that it showed."""
    damping = 1.0
    for _ in range(_ROUNDS):
        (shift,), left = regress(probe, fit.trial, fit.slope)
        if not (shift and fit.reach) or left > 0.99:
            break
        # Beyond this the misses no longer grow in proportion.
        shift = damping * float(np.clip(shift, -1 / fit.reach, 1 / fit.reach))
        moved = _at(probe, fit, fit.excess + shift)
        if moved.trial.miss < fit.trial.miss:
            fit, damping = replace(moved, slope=(moved.trial.residuals - fit.trial.residuals) / shift), 1.0
        elif damping < 0.3 or probe.is_met(fit.trial):
            break
        else:
            fit, damping = _with_its_slope(probe, fit), damping / 2
    return fit


def _with_its_slope(probe: Probe, fit: Fit) -> Fit:
    step = math.copysign(min(abs(fit.fault.step), 1e-3 / (fit.reach + 1e-300)), fit.fault.step)
    return replace(
        fit, slope=(_at(probe, fit, fit.excess + step).trial.residuals - fit.trial.residuals) / step
    )


def _from_the_start(probe: Probe, fit: Fit) -> Fit:
    """A drive that gets out of phase is fitted in the earliest gap first, where that is still a small error."""
    if fit.fault.shifts_phase and len(probe.gaps) > 1 and fit.trial.misses.max() > SATURATED / 10:
        with probe.first_gap() as early:
            excess = _refined(early, _at(early, replace(fit, slope=fit.slope[:1]), 0.0)).excess
        fit = min(fit, _with_its_slope(probe, _at(probe, fit, excess)), key=lambda each: each.trial.miss)
    return _refined(probe, fit)


def _with_a_twin(probe: Probe, fit: Fit, step: float | None) -> Fit:
    """The fit of an exact replay, carried on with the twin if one does clearly better."""
    best = fit
    for _ in range(2):
        if probe.is_met(best.trial):
            break
        exact = best.trial if best is fit else probe.trial(best.trial.hypothesis.exact)
        tried = pilots(probe, exact.hypothesis, step) if best is fit or step else [best.trial]
        twin = best_twin(probe, exact, tried, step, best.slope)
        other = _refined(probe, replace(best, trial=twin)) if twin else None
        if other is None or not other.trial.miss < twin_gain(probe, other.trial, step) * best.trial.miss:
            break
        best = other
    if best.fault.cause == "velocity_lag" and not probe.is_met(best.trial):
        like = replace(best.trial.hypothesis, true_lag=not best.trial.hypothesis.true_lag)
        best = min(
            best, _refined(probe, _at(probe, best, best.excess, like)), key=lambda each: each.trial.miss
        )
    return best


def _scanned(probe: Probe, fit: Fit) -> Fit:
    """For a fault too large for its slope to point to it: the best of a range of sizes."""
    sizes = (sign * size / fit.reach for size in _SCAN for sign in (1, -1))
    # A force that is off by more than its own size could be far dearer to follow.
    tried = [
        _at(probe, fit, size) for size in sizes if not fit.fault.stated or abs(size) <= abs(fit.fault.stated)
    ]
    return min(tried, key=lambda each: each.trial.miss, default=fit)
