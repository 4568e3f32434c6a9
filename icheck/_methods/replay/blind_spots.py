"""How large an error can be that the misses hardly show, since it displaces all dumps alike."""

from dataclasses import replace

import numpy as np

from icheck._arrays import Floats
from icheck._methods.replay.fault_fits import slope_of
from icheck._methods.replay.gaps import FINEST, distance
from icheck._methods.replay.probe import Probe, Trial
from icheck._methods.replay.problem import Hypothesis
from icheck._methods.replay.replayer import Replayer
from icheck._methods.replay.twins import pilot_step
from icheck._physics.faults import faults
from icheck._propagate.schemes import LEAPFROGS
from icheck._propagate.step_plan import exact_plan

_LAGS = ("velocity_lag", "drive_lag")
_SAMPLES = 24
_SIGNIFICANT = 4.5  # standard deviations
_FAINT, _RESEMBLES = 0.3, 0.65  # correlations


def evident_lag(probe: Probe, best: Trial) -> Hypothesis | None:
    """The `best` hypothesis with a lag of the velocities or the drive, if its residuals show one.

    At one phase of the drive the sums may not feel a lag at all. The particles do.
    """
    # Where an exact replay passes over jumps of the force, a twin's slopes are the sharper ones.
    problem, is_blurred = probe.problem, bool(probe.problem.bodies.jump and best.hypothesis.scheme)
    exact = best if is_blurred else probe.trial(Hypothesis(true_lag=best.hypothesis.true_lag))
    listed = faults(problem.model, problem.axes, [], probe.exact_step, 1e-4 * probe.exact_step)
    general = [each for each in listed if each.cause != "constant" and not each.variant]
    sound = np.isfinite(best.residuals + exact.residuals).all(axis=1)
    weights = probe.weights(best)[sound] * (best.miss + 1e-300)

    def column(values: Floats) -> Floats:
        return np.nan_to_num((values[sound] * weights).ravel())

    # The error of any symmetric splitting of second order is made of those of the two leapfrogs.
    leapfrogs = (replace(exact.hypothesis, scheme=each, step=pilot_step(probe)) for each in LEAPFROGS)
    others = [column(probe.trial(each).residuals - exact.residuals) for each in leapfrogs if not is_blurred]
    others += [column(slope_of(probe, exact, each)) for each in general if each.cause not in _LAGS]
    # A few numbers cannot tell many causes apart.
    others = [each / np.linalg.norm(each) for each in others if each.any()][: probe.numbers // 4]
    design = np.transpose(others).reshape(int(sound.sum()) * best.residuals.shape[1], -1)
    # Rounding is random from number to number. Other errors have patterns, which can resemble a lag's.
    bar = max(_SIGNIFICANT / np.sqrt(len(design)), _FAINT) if probe.lands(best) else _RESEMBLES
    bar, found = min(bar, _RESEMBLES), None
    for fault in (each for each in general if each.cause in _LAGS and best.miss > FINEST / 100):
        both = np.column_stack([column(slope_of(probe, exact, fault)), column(best.residuals)])
        own, rest = (both - design @ np.linalg.lstsq(design, both, rcond=1e-4)[0]).T
        if (share := abs(own @ rest) / (np.linalg.norm(own) * np.linalg.norm(rest) + 1e-300)) > bar:
            deviation = best.hypothesis.deviation
            lag = {fault.cause: getattr(deviation, fault.cause) - float(own @ rest / (own @ own))}
            bar, found = share, replace(best.hypothesis, deviation=replace(deviation, **lag))
    return found


def visibility(probe: Probe) -> float:
    """How much of a displaced trap shows at the end of a gap, of the most that it shows within.

    A cloud that swings a whole number of times from dump to dump is back where it would have been.
    """
    gap, least = probe.gaps[:1], 1.0
    (start, end), size = gap.times[0], len(probe.problem.axes)
    replayer = Replayer(probe.problem, Hypothesis(), gap.times)
    grid = start + (end - start) * np.append(np.sort(np.arange(_SAMPLES) * 0.6180339887498949 % 1), 1.0)
    course, most = exact_plan(grid, replayer.edges), probe.allowance / 10
    plain = replayer.advance(gap.first, course, most).states
    for axis in range(size):
        shift = np.zeros(gap.units.shape)
        shift[0, 0, 0, axis] = (1e-2 if probe.problem.bodies.jump else 1e-5) * gap.units[0, 0, 0, axis]
        apart = distance(replayer.advance(gap.first + shift, course, most).states - plain - shift, gap.units)
        if 1e-7 < apart.max() < np.inf:  # else no force holds the particles along this axis
            least = min(least, float(apart[-1] / apart.max()))
    probe.used += replayer.used
    return least
