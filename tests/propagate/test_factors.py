"""The runs that are judged worse without the factors of the replay's own accuracy."""

from dataclasses import replace

import numpy as np
import pytest
from support import clusters
from support.factors import factor_set

import icheck
from icheck._methods.replay.gaps import Bodies, Gaps
from icheck._methods.replay.problem import Hypothesis, ReplayProblem
from icheck._methods.replay.replayer import Replayer

FREE = {"interaction": {"kind": "none"}}
LJ = {"kind": "pair", "energy": "4*(r**-12 - r**-6)", "cutoff": 2.5}


def balls_in_a_wedge():
    """Exact motion in the potential |x|: parabolas that meet at zero."""
    time, heights = 7.3 * np.arange(6), np.array([[1.0], [0.7], [1.9]])
    fall = np.sqrt(2 * heights)
    phase = (time[:, None, None] + fall) % (4 * fall)
    side, since_top = np.where(phase < 2 * fall, 1, -1), phase % (2 * fall) - fall
    run = {"time": time, "positions": side * (heights - since_top**2 / 2), "velocities": -side * since_top}
    return (
        icheck.validate(
            run | {"masses": np.ones(3)}, FREE | {"potential": {"energy": "abs(x)"}}, 1e-8
        ).verdict
        == "pass"
    )


def a_crowd_at_its_cutoff():
    def force(t, x, v):
        return clusters.trap(t, x, v) + clusters.pair_forces(x, clusters.lennard_jones())

    x, v = clusters.grid(64, 1.1)
    run = clusters.run(x, 0.2 * v, force, 1e-4, 3000, 1000)
    return (
        icheck.validate(run, {"force": clusters.TRAP, "interaction": LJ}, 1e-2, replay_budget=2e4).verdict
        == "pass"
    )


def the_noise_covers_the_jumps():
    """What counts as noise must hold the replay's own error, or that would be taken for the run's."""
    model, start, times = (
        icheck.Model(interaction=LJ),
        np.array([clusters.grid(64, 1.1)]),
        np.array([[0.0, 0.02]]),
    )
    resolved = Bodies(np.ones((4, 64)), np.arange(64), 64, True, 1.0, 1.0, 1000, True)
    exact, blurred = (
        Replayer(ReplayProblem(model, "xyz", bodies, 0.0, 0.0, 0.02), Hypothesis(), times)
        for bodies in (resolved, replace(resolved, jump=0.039))
    )
    error = (blurred.reach(start, times, 1e7) - exact.reach(start, times, 1e7))[0, 1]
    return np.std(error) < np.abs(blurred.ends_of(Gaps.exact(times, start, start)).nudges()[0, 1]).mean()


def a_step_of_six_digits():
    """Its score is 4.1e-6. A twin that does not land doubles the upper bound."""
    x, v = clusters.grid(8)
    run = clusters.run(x, 0.2 * v, clusters.trap, 1 / 300, 3000, 1000)
    return (
        icheck.validate(run, FREE | {"force": clusters.TRAP, "time": {"step": 0.00333333}}, 6e-6).verdict
        == "pass"
    )


@pytest.mark.study
@pytest.mark.parametrize(
    ("name", "off", "is_right"),
    [
        ("kink_accuracy", 1.0, balls_in_a_wedge),
        ("jump_roughness", 0.0, a_crowd_at_its_cutoff),
        ("jump_blur", 0.0, the_noise_covers_the_jumps),
        ("on_a_step", 0.0, a_step_of_six_digits),
    ],
)
def test_a_run_is_judged_worse_without(name, off, is_right):
    assert is_right()
    with factor_set(f"replay.{name}", off):
        assert not is_right()
