"""Each tuned factor of replay has a run that is judged worse without it."""

from functools import cache

import numpy as np
import pytest
from studies import sparse
from studies.systems import KINDS, TUNING
from support.factors import factor_set
from support.hard_runs import orbits
from support.replaying import sparse as thinned_run
from support.replaying import trial_of

import icheck

pytestmark = pytest.mark.study

# For each factor: the value that takes it out, and the seed and the gap of a run in the study of sparse dumps.
STUDIED = {
    "hiding": (0, 200, None),
    "hiding_in_a_gap": (0, 200, None),
    "swing_steps": (1e9, 200, None),
    "plane_hiding": (0, 28, None),
    "hidden_rounding": (1, 28, None),
    "lag_correlation": (0, 28, None),
    "overstatement": (0.2, 82, 0.5),
    "long_gap_overstatement": (-0.6, 82, 1.25),
    "confirmed_overstatement": (np.inf, 122, None),
    "growth_per_step": (0, 19, 5),
    "sure_leftover": (np.inf, 58, None),
    "cold_plane": (0, 107, None),
    "least_width": (0, 107, 0.37),
    "noise_margin": (0, 60, 0.125),
    "usual_noise": (2, 13, 0.37),
    "twin_gain": (1, 3, 0.37),
    "fault_gain": (1, 126, None),
    "particle_noise_margin": (0, 126, 1 / 64),
    "light_mass": (0, 60, 1 / 64),
    "growth_per_radian": (0, 126, None),
    "sample_scatter": (1, 60, 1 / 16),
    "long_gap_doubt": (0, 126, None),
    "long_gap_hiding": (0, 108, 1.25),
}
SMOOTHING, ENCOUNTERS = (
    ("smoothed_pair_miss", "smoothed_crowd"),
    {"fewest_gaps": (1, 1), "low_quantile": (0.5, 3)},
)
COVERED = {
    *STUDIED,
    *SMOOTHING,
    *ENCOUNTERS,
    "fitted_doubt",
    "free_twin_gain",
    "lost_miss",
    "least_impulse",
    "reordering_gain",
    "refuting_miss",
}
COVERED |= {"kink_accuracy", "jump_roughness", "jump_blur", "on_a_step"}  # in tests/propagate/test_factors.py


@cache
def cases(seed):
    return {gap: rest for _, gap, _, *rest in sparse.cases(TUNING | KINDS, seed)}


def bounds(data, model):
    seen = sparse.judged(data, model)
    return seen.low or 0.0, seen.high or np.inf


def verdicts(name, off, *run):
    with_it = icheck.validate(*run).verdict
    with factor_set(f"replay.{name}", off):
        return with_it, icheck.validate(*run).verdict


@pytest.mark.parametrize("name", STUDIED)
def test_the_bounds_miss_the_truth_or_widen_without(name):
    """Either way there are tolerances at which the verdict is worse: false, or else inconclusive."""
    off, seed, gap = STUDIED[name]
    data, model, truth = cases(seed)[gap]
    low, high = bounds(data, model)
    assert low <= truth <= high
    with factor_set(f"replay.{name}", off):
        other_low, other_high = bounds(data, model)
    # The dense score that stands for the truth is good to 1 %.
    assert (
        not other_low / 1.02 <= truth <= 1.02 * other_high or other_low < low / 1.1 or other_high > 1.1 * high
    )


@pytest.mark.parametrize("name", SMOOTHING)
def test_a_smoothed_pair_force_is_no_fault_of_a_particle(name):
    """The run has a softening that the model lacks, as a mesh code has."""
    trial = trial_of("beam", count=300, periods=2)
    data, model = trial.run(4), trial.model | {"interaction": trial.model["interaction"] | {"softening": 0.0}}
    tolerance = 1.1 * icheck.validate(data, model, replay="never").score_high
    report = icheck.validate(data, model, tolerance)
    assert report.verdict == "pass" and report.score_parts["particles"] < report.score / 10
    with factor_set(f"replay.{name}", np.inf):
        assert icheck.validate(data, model, tolerance).score_parts["particles"] > report.score / 10


@pytest.mark.parametrize("name", ENCOUNTERS)
def test_an_encounter_in_a_few_gaps_proves_no_wrong_particle(name):
    """The truth is the particle figure from all gaps. The few are those with the largest misses."""
    trial, (off, count) = trial_of("collisions", count=150, periods=1, steps=256), ENCOUNTERS[name]
    session = sparse.judged(trial.run(4), icheck.Model(**trial.model)).evidence.session
    misses = session.misses_in(session.dumps.gaps(session.dumps.rows), with_noise=False)
    truth, few = session.figure_of(misses).value, misses[np.argsort(-misses.velocity.max(axis=1))[:count]]
    with_it = session.figure_of(few).low
    with factor_set(f"replay.{name}", off):
        assert session.figure_of(few).low > 1.2 * max(truth, with_it)


def test_a_fitted_twin_that_leaves_nothing_is_not_doubted():
    data, model, dense = thinned_run(trial_of("beam"), 1)
    assert verdicts("fitted_doubt", np.inf, data, model, 1.5 * dense.score) == ("pass", "inconclusive")


def test_a_leapfrog_that_mends_the_phase_is_no_twin_of_another_scheme():
    run = orbits(0, "whfast", 0.1, 3, 30, tolerance=1e-9)
    assert icheck.validate(*run).method == "replay"
    with factor_set("replay.free_twin_gain", 1):
        assert icheck.validate(*run).method == "twin"


def test_a_replay_that_has_lost_the_phase_bounds_nothing():
    data, model, dense = thinned_run(
        trial_of("static trap", count=6, periods=12, steps=6, integrator="uneven"), 12
    )
    assert dense.score > 0.02
    assert verdicts("lost_miss", np.inf, data, model, 0.02) == ("fail", "inconclusive")


def test_a_particle_at_the_traps_centre_has_no_relative_error():
    """It is stored as if it felt no force at all, which at a millionth of the cloud's size changes nothing."""
    trial = trial_of("static trap", count=6, periods=2, steps=512)
    data = trial.run(16)
    data["positions"][:, 0], data["velocities"][:, 0] = 1e-6, 0.0
    assert verdicts("least_impulse", 0, data, trial.model) == ("pass", "fail")


def test_two_particles_without_ids_may_swap_their_places():
    trial = trial_of("beam", count=40, periods=2, steps=256)
    data = trial.run(8)
    for key in ("positions", "velocities"):
        data[key][1::2, :2] = data[key][1::2, 1::-1].copy()
    assert verdicts("reordering_gain", 0, data, trial.model) == ("pass", "fail")


def test_a_true_miss_does_not_refute_what_interpolation_proves():
    """The budget allows a look at the worst gaps, but no replay of the whole run."""
    trial = trial_of("beam").with_fault(pair=1.05)
    run = trial.run(4), trial.model
    assert icheck.validate(*run, replay_budget=600).verdict == "fail"
    with factor_set("replay.refuting_miss", np.inf):
        assert icheck.validate(*run, replay_budget=600).verdict == "inconclusive"
