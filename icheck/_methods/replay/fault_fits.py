"""Fit one fault, together with the twin, so that the replay lands on the dumps."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from icheck._arrays import Floats
from icheck._factors import FACTORS
from icheck._methods.replay.probe import Probe, Trial, linear_miss, typical_miss
from icheck._methods.replay.problem import Hypothesis
from icheck._methods.replay.twins import best_twin, miss_beside, pilots
from icheck._numerics.fitting import Fit, Parameter, fit, slope_between
from icheck._physics.deviation import Deviation
from icheck._physics.faults import faults, powered_elements, species_faults, stale_pair_force

# These limit the search's work. Whether a fit counts is decided in `scheme_fit`.
_MOST_ELEMENTS, _MOST_FAULTS = 200, 4  # that are tried; that are fitted in full
_PROMISING = 0.85  # a fault is fitted in full if a linear fit leaves at most this share of the miss
_EXPLAINED = 0.05  # once a fit leaves this share, no large faults are looked for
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
)  # as the misses that a linear fault would cause


def trial_of(found: Fit[Hypothesis]) -> Trial:
    return Trial(found.corrected, found.residuals)


def twin_gain(probe: Probe, twin: Trial, step: float | None) -> float:
    """The largest share of an exact replay's miss that a twin may leave. `step` is the run's, if it is known."""
    return FACTORS.replay.twin_gain if step or probe.lands(twin) else FACTORS.replay.free_twin_gain


def lag_step(probe: Probe) -> float:
    """A short time, to take the derivative by a lag with."""
    return 1e-4 * probe.exact_step


def unfitted(probe: Probe, base: Trial, listed: Iterable[Parameter[Deviation]]) -> list[Fit[Hypothesis]]:
    """Each fault at its stated value, with the slope of the `base` trial's residuals there."""
    shortening = max(
        1.0, 1e-2 * probe.gaps.lengths.max() / probe.exact_step
    )  # a long gap magnifies any change
    parameters = [
        replace(fault, step=fault.step / shortening, rank=rank).then(
            lambda deviation: replace(base.hypothesis, deviation=deviation)
        )
        for rank, fault in enumerate(listed)
    ]
    moved = [probe.trial(each.changed(each.stated + each.step)) for each in parameters]
    return [
        Fit(each, each.stated, base.residuals, slope_between(base.residuals, trial.residuals, each.step), 1.0)
        for each, trial in zip(parameters, moved, strict=True)
    ]


def fault_fits(
    probe: Probe, exact: Trial, twins: list[Trial], step: float | None
) -> Iterator[Fit[Hypothesis]]:
    """The likeliest faults, each fitted. `twins` are the pilots without a fault, at the run's `step` if it is known."""
    starts = [each for each in unfitted(probe, exact, _listed(probe)) if _effect(each) > 0]
    best: Trial | None = None
    promising = _promising(exact, twins, starts)
    if exact.miss > linear_miss() and len(probe.gaps) > 1:
        # Slopes rank gross faults badly, and each wrong one may use up the budget. One gap is cheap to try.
        promising.sort(
            key=lambda each: not (each.parameter.shifts_phase and _in_first_gap(probe, each).leftover < 1e-3)
        )
    for start in promising:
        if best and probe.is_met(best):  # the twin is known, and other faults may fit as well
            yield _refitted(probe, start, like=best.hypothesis)
            continue
        yield (found := _with_a_twin(probe, _in_phase(probe, start), step))
        best = min(best or trial_of(found), trial_of(found), key=lambda trial: trial.miss)
    if exact.miss > linear_miss() and (best is None or best.miss > _EXPLAINED * exact.miss):
        with probe.first_gap() as early:
            scanned = sorted(((*_scanned(early, start), start) for start in starts), key=lambda each: each[0])
        for _, value, start in scanned[:_MOST_FAULTS]:
            found = _fitted_from(probe, start, value)
            explains = typical_miss(found.residuals) < FACTORS.replay.fault_gain * exact.miss
            yield _with_a_twin(probe, found, step) if explains else found


def _listed(probe: Probe) -> list[Parameter[Deviation]]:
    problem, lag = probe.problem, lag_step(probe)
    elements = powered_elements(problem.model)[:_MOST_ELEMENTS]
    listed = list(faults(problem.model, problem.axes, elements, probe.exact_step, lag))
    if problem.bodies.sources:
        listed.append(stale_pair_force(lag))
    listed += species_faults(problem.model, problem.bodies.properties)
    if probe.has_edges:  # on an edge, a lag sees one side and a lead the other
        listed += [replace(each, step=-each.step) for each in listed if each.cause.endswith("_lag")]
    return listed


def _effect(found: Fit[Hypothesis]) -> float:
    """The miss that a unit of the parameter causes."""
    return typical_miss(np.nan_to_num(found.slope))


def _promising(exact: Trial, twins: list[Trial], starts: list[Fit[Hypothesis]]) -> list[Fit[Hypothesis]]:
    """The few faults whose slopes explain most of the miss, each alone or beside the error of one scheme."""
    patterns: list[tuple[Floats, ...]] = [(), *((twin.residuals - exact.residuals,) for twin in twins)]
    without = min(miss_beside(exact, *pattern) for pattern in patterns)
    left = np.array(
        [min(miss_beside(exact, each.slope, *pattern) for pattern in patterns) for each in starts]
    )
    # Rounded, so that faults which fit alike keep their order.
    order = np.argsort(np.round(np.log(left / exact.miss + 1e-6), 2), kind="stable")
    return [starts[place] for place in order if left[place] < _PROMISING * without][:_MOST_FAULTS]


def _fitted(
    probe: Probe, parameter: Parameter[Hypothesis], value: float, base: Floats, slope: Floats | None = None
) -> Fit[Hypothesis]:
    return fit(replace(parameter, starts=(value,)), lambda each: probe.trial(each).residuals, base, slope)


def _fitted_from(probe: Probe, start: Fit[Hypothesis], value: float) -> Fit[Hypothesis]:
    """An unfitted fault, fitted from a `value` that is too far off for its slope to hold."""
    return _fitted(probe, start.parameter, value, start.residuals)


def _refitted(probe: Probe, found: Fit[Hypothesis], like: Hypothesis) -> Fit[Hypothesis]:
    """Carry a fit on, with the scheme, the step and the kind of lag of another hypothesis."""
    parameter = found.parameter.then(lambda each: replace(like, deviation=each.deviation))
    # What the twin alone would leave is not worth a replay, so the fit is measured from where it is now.
    base = probe.trial(parameter.changed(found.value)).residuals
    return _fitted(probe, parameter, found.value, base, found.slope)


def _in_first_gap(probe: Probe, start: Fit[Hypothesis]) -> Fit[Hypothesis]:
    with probe.first_gap() as early:
        return _fitted(early, start.parameter, start.value, start.residuals[:1], start.slope[:1])


def _in_phase(probe: Probe, start: Fit[Hypothesis]) -> Fit[Hypothesis]:
    """Fit a fault. If it puts the drive out of phase, begin in the earliest gap, where that is still a small error."""
    parameter, stated, trial = start.parameter, start.value, trial_of(start)
    if parameter.shifts_phase and len(probe.gaps) > 1 and trial.misses.max() > linear_miss():
        guess = _in_first_gap(probe, start)
        if probe.trial(guess.corrected).miss < trial.miss:
            return _fitted_from(probe, start, guess.value)
    return _fitted(probe, parameter, stated, start.residuals, start.slope)


def _with_a_twin(probe: Probe, found: Fit[Hypothesis], step: float | None) -> Fit[Hypothesis]:
    """Carry the fit of an exact replay on with a twin, if one does clearly better. A second round settles its step."""
    for is_first in (True, False):
        if probe.is_met(trial := trial_of(found)):
            return found
        exact = probe.trial(trial.hypothesis.exact)
        tried = pilots(probe, exact.hypothesis, step) if is_first or step else [trial]
        if not (twin := best_twin(probe, exact, tried, step, found.slope)):
            break
        other = _refitted(probe, found, twin.hypothesis)
        if not trial_of(other).miss < twin_gain(probe, trial_of(other), step) * trial.miss:
            break
        found = other
    if found.parameter.cause == "velocity_lag" and not probe.is_met(trial_of(found)):
        other = _refitted(probe, found, replace(found.corrected, true_lag=not found.corrected.true_lag))
        return min(found, other, key=lambda each: trial_of(each).miss)
    return found


def _scanned(probe: Probe, start: Fit[Hypothesis]) -> tuple[float, float]:
    """For a fault too large for its slope to point to it: the least miss over a range of values, and that value."""
    stated = start.parameter.stated
    excesses = [sign * size / _effect(start) for size in _SCAN for sign in (1, -1)]
    # A force that is off by more than its own size could be far dearer to follow.
    values = [stated + excess for excess in excesses if not stated or abs(excess) < abs(stated)]
    return min(
        ((probe.trial(start.parameter.changed(each)).miss, each) for each in values), default=(np.inf, stated)
    )
