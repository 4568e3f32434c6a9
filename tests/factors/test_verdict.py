"""Each tuned factor of the verdict has a run that is judged worse without it."""

import numpy as np
import pytest
from support import awkward
from support.exact import cloud, trajectory
from support.factors import factor_set
from support.written_out import System, Trial

import icheck
from icheck._api.baseline import against_baseline
from icheck._simulate.run import frames
from icheck._simulate.setup import make_setup
from icheck.readers import Frame

SPRING = {"focusing": {"x": 1.0}, "interaction": {"kind": "none"}, "particles": {"mass": 1.0}}


def swinging(time, form, frequency=1.0):
    """Exact motion, whose times are written in this form."""
    phase = frequency * np.reshape(time, (-1, 1, 1)) + [[0.0], [1.0], [2.5]]
    return np.array([float(form % t) for t in time]), np.cos(phase), -frequency * np.sin(phase)


def a_fault_in_a_thin_plane():
    data, model, _ = awkward.thin_fault()
    return icheck.validate(data, model, 1e-6, replay="never").verdict


def a_cloud_that_takes_the_tree():
    setup = make_setup(particles=12000, period=0.01, periods=1, steps_per_period=8)
    return icheck.validate(list(frames(setup, 1)), setup.model, 1e-3, replay="never").verdict


def a_large_correction():
    x, v = cloud(4)
    dumps = [Frame(time=t, positions=x + t * v, velocities=v, neglected=0.2) for t in range(8)]
    return icheck.validate(dumps, awkward.FREE, 1.0).verdict


def a_drive_that_begins_anew():
    """The second run goes on from the first one's particles, but not from its phase."""

    def pull(t, x, _):
        return -(9 + 4 * np.cos(2 * np.pi * t)) * x

    first = trajectory(pull, *cloud(6), np.arange(46) / 32)
    second = trajectory(pull, first["positions"][-1], first["velocities"][-1], np.arange(60) / 32)
    data = {key: np.concatenate([first[key], second[key]]) for key in first}
    model = awkward.FREE | {"focusing": dict.fromkeys("xyz", "9 + 4*cos(2*pi*t)")}
    return icheck.validate(data, model).verdict


def a_jump_in_the_last_dump():
    """It goes a little over half of the way to a velocity without the lag."""
    time, lag = np.arange(60) / 10, 0.005
    _, x, _ = swinging(time, "%.17g")
    _, _, v = swinging(time - lag, "%.17g")
    v[-1] += 0.62 * (swinging(time, "%.17g")[2][-1] - v[-1])
    report = icheck.validate((time, x, v), SPRING | {"time": {"velocity_lag": lag}}, 1e-5, replay="never")
    return "excused" if any("on time" in note for note in report.notes) else report.verdict


def a_dump_on_the_windows_end():
    (x, v), time = cloud(4), 0.1 * np.arange(-4, 4)[:, None, None]  # the last is 0.30000000000000004
    return icheck.validate(
        (time.ravel(), x + time * v, v + 0 * time), awkward.FREE | {"check": {"end": 0.3}}
    ).frames


def masses_that_are_summed_anew():
    data, model, _ = awkward.weighed_in_turn()
    return icheck.validate(data, model).verdict


def a_fault_seen_at_four_chosen_times():
    return icheck.validate(swinging([0, 0.25, 0.75, 1.6], "%.6g", 1.008), SPRING, 1e-2).verdict


def three_rounded_times():
    time = np.cumsum(np.random.default_rng(0).uniform(0.3, 3, 3))
    return icheck.validate(swinging(time, "%.5g"), SPRING, 1e-6).verdict


def rounded_times_on_a_grid():
    random = np.random.default_rng(11)
    time = random.uniform(1, 2) + np.arange(40) * random.uniform(0.1, 0.2)
    return icheck.validate(swinging(time, "%.3f"), SPRING, 1e-3).verdict


def another_start_of_the_same_set_up():
    trials = [Trial(System((1.0, 2.0, 3.0)), 30, seed, periods=2, steps=128) for seed in (1, 2)]
    lower, higher = sorted(
        (icheck.validate(each.run(1), each.model, replay="never") for each in trials),
        key=lambda each: each.score,
    )
    return against_baseline(higher, lower).verdict


def a_second_order_scheme():
    trials = [Trial(System((1.0, 2.0, 3.0)), 6, periods=2, steps=steps) for steps in (32, 64)]
    runs = [each.run(each.steps // 32) for each in trials]
    return icheck.compare(runs, trials[0].model, 1e-2, steps=[1 / 32, 1 / 64], expect_order=2).verdict


# The factor's value that switches it off, its run, and the right outcome.
RUNS = {
    "plane_weight": (0.0, a_fault_in_a_thin_plane, "fail"),
    "pair_share": (1.0, a_cloud_that_takes_the_tree, "pass"),
    "small_correction": (np.inf, a_large_correction, "inconclusive"),
    "false_joint": (np.inf, a_drive_that_begins_anew, "pass"),
    "end_on_time": (1.0, a_jump_in_the_last_dump, "fail"),
    "window_slack": (0.0, a_dump_on_the_windows_end, 8),
    "content_slack": (0.0, masses_that_are_summed_anew, "pass"),
    "fewest_for_a_grid": (3, a_fault_seen_at_four_chosen_times, "fail"),
    "chosen_times": (0.0, three_rounded_times, "inconclusive"),
    "grid_slack": (0.0, rounded_times_on_a_grid, "pass"),
    "clearly_worse": (1.0, another_start_of_the_same_set_up, "pass"),
    "order_slack": (0.0, a_second_order_scheme, "pass"),
}
COVERED = set(RUNS)


@pytest.mark.parametrize("name", RUNS)
def test_a_run_is_judged_worse_without(name):
    off, run, right = RUNS[name]
    assert run() == right
    with factor_set(f"verdict.{name}", off):
        assert run() != right
