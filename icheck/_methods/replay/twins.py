"""Find the scheme and the step that a run was made with.

If the step is known, each scheme is simply tried. If not, each is first tried at some small step: a *pilot*. The
pilot less the exact replay is the pattern of that scheme's error, and it grows as the step to the power of the order.
So the multiple of the pattern that the run shows points to its step.

`free` in this module are the slopes of a fault whose size is not yet settled. They are fitted along with the pattern.
"""

import math
from dataclasses import replace

import numpy as np

from icheck._arrays import Floats
from icheck._methods.replay.probe import Probe, Trial, linear_miss, typical_miss
from icheck._methods.replay.problem import Hypothesis
from icheck._numerics.fitting import linear_fit
from icheck._propagate.schemes import Scheme, schemes_for

# These limit the search's work. Whether its result counts is decided in `scheme_fit`.
_PILOT_STEPS = 8  # in an exact step: cheap, yet enough for the error to have its final pattern
_PROMISING, _CLOSE = (
    0.8,
    0.35,
)  # a pattern is followed up if it leaves this share of a large miss, or of a small one
_MOST_SCHEMES, _MOST_TRIES = 3, 6  # that are followed up; steps for each
_FINEST_ROUND_STEP = 1 / 300  # of an exact step; a finer one would not miss by much
_ROUND_STEPS = (1.0, 2.0, 2.5, 4.0, 5.0)


def schemes_of(probe: Probe) -> list[Scheme]:
    """Those that are worth a try, the likeliest first."""
    return schemes_for(probe.problem.model.time.integrator, probe.system.depends_on_velocity, probe.has_edges)


def pilot_step(probe: Probe) -> float:
    length = float(probe.gaps.lengths[0])
    return length / max(math.ceil(_PILOT_STEPS * length / probe.exact_step), 4)


def pilots(probe: Probe, like: Hypothesis, step: float | None) -> list[Trial]:
    """A trial of each scheme with the fault of `like`, at the run's `step` if that is known. Or one that is met."""
    step, trials = step or pilot_step(probe), []
    for scheme in schemes_of(probe):
        # Velocities that lag in a leapfrog code lack a kick; only a higher order knows the true ones.
        true_lag = like.true_lag and scheme.order > 2
        trials.append(probe.trial(replace(like, scheme=scheme, step=step, true_lag=true_lag)))
        if probe.is_met(trials[-1]):
            return trials[-1:]
    return trials


def best_twin(
    probe: Probe, exact: Trial, tried: list[Trial], step: float | None, *free: Floats
) -> Trial | None:
    """The twin that misses least, from the pilots that were `tried`. None if no scheme's pattern fits."""
    best = min(tried, key=lambda trial: miss_beside(trial, *free))
    if step is not None or probe.is_met(best):
        return best
    bar = (_PROMISING if exact.miss > linear_miss() else _CLOSE) * miss_beside(exact, *free)
    promising = []
    for pilot in tried:
        multiples, left = linear_fit(exact.residuals, pilot.residuals - exact.residuals, *free)
        if multiples[0] > 0 and typical_miss(left) < bar:
            promising.append((typical_miss(left), pilot))
    found = []
    for _, pilot in sorted(promising, key=lambda each: each[0])[:_MOST_SCHEMES]:
        found.append(_with_its_step(probe, exact, pilot, *free))
        if probe.is_met(found[-1]):
            break
    return min(found, key=lambda trial: miss_beside(trial, *free), default=None)


def miss_beside(trial: Trial, *slopes: Floats) -> float:
    """The miss that would be left of a trial after a linear fit of these slopes."""
    return typical_miss(linear_fit(trial.residuals, *slopes)[1]) if slopes else trial.miss


def _with_its_step(probe: Probe, exact: Trial, pilot: Trial, *free: Floats) -> Trial:
    """Search among whole numbers of steps in a gap. If that comes close but is not met, search among all steps."""
    length, seen = float(probe.gaps.lengths[0]), [exact, pilot]
    for is_whole in (True, False):
        for _ in range(_MOST_TRIES):
            count = length / _next_step(seen[-2], seen[-1], *free)
            step = length / max(round(count) if is_whole else count, 1)
            if any(abs(step - trial.hypothesis.step) <= 1e-9 * step for trial in seen):
                break
            trial = probe.trial(replace(pilot.hypothesis, step=step))
            if probe.is_met(trial):
                return trial
            helps = miss_beside(trial, *free) < _PROMISING * miss_beside(exact, *free)
            if not helps and (len(seen) > 2 or trial.miss == np.inf):
                break
            seen.append(trial)
        seen[1:] = sorted(seen[1:], key=lambda trial: -miss_beside(trial, *free))
        if free or seen[-1].miss > exact.miss / 10:
            break
    return seen[-1]


def _next_step(other: Trial, twin: Trial, *free: Floats) -> float:
    """The step at which the line through two trials comes nearest to the dumps. An exact replay has the step 0."""
    assert twin.hypothesis.scheme is not None
    order, step = twin.hypothesis.scheme.order, twin.hypothesis.step
    share = linear_fit(twin.residuals, other.residuals - twin.residuals, *free)[0][0]
    power = 1 + share * ((other.hypothesis.step / step) ** order - 1)
    return float(step * power ** (1 / order) if power > 0 else step / 4)


def by_round_steps(probe: Probe, exact: Trial) -> Trial | None:
    """For a miss too large to point to a step: a twin with a round step, such as 0.02, that is met."""
    if exact.miss < linear_miss():
        return None
    top = math.ceil(math.log10(min(4 * probe.exact_step, probe.gaps.lengths.min())))
    for step in (each * 10.0**power for power in range(top, top - 4, -1) for each in _ROUND_STEPS):
        counts = probe.gaps.lengths / step
        divides = np.abs(counts - np.rint(counts)).max() < 1e-6 and counts.min() > 0.5
        if divides and step > _FINEST_ROUND_STEP * probe.exact_step:
            trial = pilots(probe, exact.hypothesis, step)[-1]
            if probe.is_met(trial):
                return trial
    return None
