"""Errors that the misses hardly show, because the dumps are in step with the drive or with the particles' motion."""

from dataclasses import replace

import numpy as np

from icheck._arrays import Floats
from icheck._factors import FACTORS
from icheck._methods.replay.fault_fits import lag_step, unfitted
from icheck._methods.replay.gaps import REPLAY_ROUND_OFF, difference, distance
from icheck._methods.replay.probe import Probe, Trial
from icheck._methods.replay.problem import Hypothesis
from icheck._methods.replay.replayer import Replayer
from icheck._methods.replay.twins import pilot_step
from icheck._numerics.fitting import lower_median
from icheck._physics.faults import faults
from icheck._propagate.schemes import LEAPFROGS
from icheck._propagate.step_plan import exact_plan
from icheck._sums.particle_store import priority

_LAGS = ("velocity_lag", "drive_lag")
_SAMPLES = 24  # times within a gap
_SIGNIFICANT = 4.5  # standard deviations, which random rounding exceeds once in 1e5 runs


def evident_lag(probe: Probe, best: Trial) -> Hypothesis | None:
    """The `best` hypothesis with a lag of the velocities or of the drive, if its residuals have a lag's pattern.

    Where all dumps lie at one phase of the drive, the sums may not feel a lag at all. The single particles do.
    """
    if not best.miss > REPLAY_ROUND_OFF:
        return None
    problem, known = probe.problem, np.isfinite(best.misses)
    # Where an exact replay passes over jumps of the force, a twin's slopes are the sharper ones.
    is_blurred = bool(problem.bodies.jump and best.hypothesis.scheme)
    base = best if is_blurred else probe.trial(Hypothesis(true_lag=best.hypothesis.true_lag))
    known &= np.isfinite(base.misses)
    weights = np.minimum(lower_median(best.misses) / best.misses[known], 1.0)[:, None]

    def column(residuals: Floats) -> Floats:
        return np.nan_to_num((residuals[known] * weights).ravel())

    listed = faults(problem.model, problem.axes, [], probe.exact_step, lag_step(probe))
    general = unfitted(
        probe, base, (each for each in listed if each.cause != "constant" and not each.variant)
    )
    # First take out what other causes can explain. Any symmetric splitting of second order errs as the two leapfrogs.
    leapfrogs = [replace(base.hypothesis, scheme=each, step=pilot_step(probe)) for each in LEAPFROGS]
    others = [column(probe.trial(each).residuals - base.residuals) for each in leapfrogs if not is_blurred]
    others += [column(each.slope) for each in general if each.parameter.cause not in _LAGS]
    # A few numbers cannot tell many causes apart.
    others = [each / np.linalg.norm(each) for each in others if each.any()][: probe.numbers // 4]
    design = np.transpose(others).reshape(int(known.sum()) * best.residuals.shape[1], -1)
    bar, found = FACTORS.replay.lag_correlation, None
    if probe.lands(best):  # what is left is rounding, which has no pattern that could resemble a lag's
        bar = min(bar, _SIGNIFICANT / np.sqrt(len(design)))
    for lag in (each for each in general if each.parameter.cause in _LAGS):
        both = np.column_stack([column(lag.slope), column(best.residuals)])
        own, rest = (both - design @ np.linalg.lstsq(design, both, rcond=1e-4)[0]).T
        correlation = abs(own @ rest) / (np.linalg.norm(own) * np.linalg.norm(rest) + 1e-300)
        if correlation > bar:
            cause, deviation = lag.parameter.cause, best.hypothesis.deviation
            size = {cause: getattr(deviation, cause) - float(own @ rest / (own @ own))}
            bar, found = correlation, replace(best.hypothesis, deviation=replace(deviation, **size))
    return found


def visibility(probe: Probe) -> float:
    """How much of a displaced trap's effect shows at the end of a gap, of the most that it has within the gap.

    It is near 0 if the cloud swings a whole number of times from dump to dump, and so is back where it would have been.
    """
    gap, size = probe.gaps[:1], len(probe.problem.axes)
    start, end = gap.times[0]
    grid = start + (end - start) * np.append(np.sort(priority(np.arange(_SAMPLES))), 1.0)
    # No shift, and then a small one along each axis. It must stand clear of the error of the replay.
    shifts = np.zeros((1 + size, *gap.units.shape[1:]))
    shifts[1:, 0, 0] = np.diag((1e-2 if probe.problem.bodies.jump else 1e-5) * gap.units[0, 0, 0])
    replayer = Replayer(probe.problem, Hypothesis(), gap.times)
    plan = exact_plan(grid, replayer.edges)
    states = replayer.advance(
        gap.first + shifts, plan.joined([plan] * len(shifts)), probe.allowance / 10
    ).states
    probe.used += replayer.used
    states = states.reshape(len(shifts), -1, *states.shape[1:]) - shifts[:, None]
    effects = distance(difference(probe.system.domain, states[1:], states[0]), gap.units)
    # Along an axis without an effect, no force holds the particles.
    return min((float(each[-1] / each.max()) for each in effects if 1e-7 < each.max() < np.inf), default=1.0)
