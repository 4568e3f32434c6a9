"""Find the scheme and the step that a run was made with."""

import math
from dataclasses import replace

import numpy as np

from icheck._arrays import Floats
from icheck._methods.replay.probe import SATURATED, Probe, Trial, regress
from icheck._methods.replay.problem import Hypothesis
from icheck._propagate.schemes import Scheme, schemes_for

_PILOT_STEPS = 8  # in an exact one: cheap, yet enough for the error to have its final pattern
_FINEST_ROUND_STEP = 1 / 300  # of an exact one; a finer step would not miss by much
_PROMISING = 0.8  # of the miss, at most, may be left by a scheme's pattern
_CLOSE = 0.35  # the same, where the miss is small enough to be in proportion to its cause
_FOLLOWED_UP = 3
_ROUNDS = 6
_ROUND_STEPS = (1.0, 2.0, 2.5, 4.0, 5.0)


def schemes_of(probe: Probe) -> list[Scheme]:
    problem, times = probe.problem, probe.gaps.times
    deviation = Hypothesis().deviation
    has_edges = len(problem.edges(deviation, float(times.min()), float(times.max()))) > 0
    return schemes_for(
        problem.model.time.integrator, problem.system(deviation).depends_on_velocity, has_edges
    )


def pilot_step(probe: Probe) -> float:
    length = float(probe.gaps.lengths[0])
    return length / max(math.ceil(_PILOT_STEPS * length / probe.exact_step), 4)


def pilots(probe: Probe, like: Hypothesis, step: float | None) -> list[Trial]:
    """A trial of each scheme: at the run's `step`, else at one that shows the scheme's pattern."""
    step = step or pilot_step(probe)
    trials = []
    # Velocities that lag in a leapfrog code lack a kick; only a higher order knows the true ones.
    for scheme in schemes_of(probe):
        trials.append(
            probe.trial(replace(like, scheme=scheme, step=step, true_lag=like.true_lag and scheme.order > 2))
        )
        if probe.is_met(trials[-1]):
            return trials[-1:]
    return trials


def best_twin(
    probe: Probe, exact: Trial, tried: list[Trial], step: float | None, *free: Floats
) -> Trial | None:
    """The twin that misses least, from the `tried` pilots. `free` are slopes of a fault that is not yet settled."""
    ranked = sorted(tried, key=lambda trial: _left(probe, trial, *free))
    if step is not None or probe.is_met(ranked[0]):
        return ranked[0]
    shares = [regress(probe, exact, pilot.residuals - exact.residuals, *free) for pilot in tried]
    bar = (_PROMISING if exact.miss > SATURATED / 10 else _CLOSE) * _left(probe, exact, *free) / exact.miss
    promising = sorted(
        (left, place) for place, (multiples, left) in enumerate(shares) if multiples[0] > 0 and left < bar
    )
    found = []
    for _, place in promising[:_FOLLOWED_UP]:
        found.append(_with_its_step(probe, exact, tried[place], *free))
        if probe.is_met(found[-1]):
            break
    return min(found, key=lambda trial: _left(probe, trial, *free), default=None)


def _left(probe: Probe, trial: Trial, *free: Floats) -> float:
    return trial.miss * regress(probe, trial, *free)[1] if free else trial.miss


def _with_its_step(probe: Probe, exact: Trial, pilot: Trial, *free: Floats) -> Trial:
    """By the secant method in the power of the step that the error grows with: whole steps in a gap, then any."""
    scheme, length = pilot.hypothesis.scheme, float(probe.gaps.lengths[0])
    assert scheme is not None
    seen = [exact, pilot]
    for whole in (True, False):
        for _ in range(_ROUNDS):
            other, near = seen[-2:]
            powers = [(trial.hypothesis.step / length) ** scheme.order for trial in (other, near)]
            power = powers[1] + regress(probe, near, other.residuals - near.residuals, *free)[0][0] * (
                powers[0] - powers[1]
            )
            count = max(power if power > 0 else powers[1] / 4**scheme.order, 1e-40) ** (-1 / scheme.order)
            step = length / max(round(count) if whole else count, 1)
            if any(abs(step - trial.hypothesis.step) <= 1e-9 * step for trial in seen):
                break
            trial = probe.trial(replace(pilot.hypothesis, step=step))
            if probe.is_met(trial):
                return trial
            if not _left(probe, trial, *free) < _PROMISING * _left(probe, exact, *free) and (
                len(seen) > 2 or trial.miss == np.inf
            ):
                break
            seen.append(trial)
        seen[1:] = sorted(seen[1:], key=lambda trial: -_left(probe, trial, *free))
        best = seen[-1]
        # Only a scheme that fits nearly is worth the search for a step that the gaps are no multiple of.
        if free or best.miss > 0.1 * exact.miss:
            break
    return min(seen[1:], key=lambda trial: _left(probe, trial, *free) * (1 if trial is best else 2))


def by_round_steps(probe: Probe, exact: Trial) -> Trial | None:
    """For a miss too large to point to a step: a twin with a round one, such as 0.02, that lands."""
    if exact.miss < SATURATED / 10:
        return None
    top = math.ceil(math.log10(min(4 * probe.exact_step, probe.gaps.lengths.min())))
    for step in (each * 10.0**power for power in range(top, top - 4, -1) for each in _ROUND_STEPS):
        counts = probe.gaps.lengths / step
        divides = np.abs(counts - np.rint(counts)).max() < 1e-6 and counts.min() > 0.5
        if (
            divides
            and step > _FINEST_ROUND_STEP * probe.exact_step
            and probe.is_met(trial := pilots(probe, exact.hypothesis, step)[-1])
        ):
            return trial
    return None
