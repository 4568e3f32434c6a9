"""Each tuned factor of replay has a run that is judged worse without it, or is listed as a mere precaution."""

import sys
from functools import cache

import numpy as np
import pytest
from studies import sparse
from studies.systems import KINDS, TUNING
from support.replaying import trial_of

import icheck
from icheck._methods.replay import hidden_errors as misses
from icheck._methods.replay import particle_figure

# The factor, the value that switches it off, the run's seed and gap, and a tolerance at which that shows.
FACTORS = [
    ("HIDING", 0.0, 200, None, 3.58e-3),
    ("STROBOSCOPIC_HIDING", 0.0, 200, None, 2.36e-3),
    ("SWING", 1e9, 200, None, 2.13e-3),
    ("PLANE_HIDING", 0.0, 28, None, 2.67e-6),
    ("SHOWN", 0.2, 82, 1, 9.83e-5),
    ("LONG_GAP_SHOWN", -0.6, 82, 1, 8.76e-5),
    ("STEADY_GROWTH", 0.0, 19, 5, 2.69e-9),
    ("SURE", np.inf, 58, None, 1.19e-6),
    ("AGREED", 0.5, 122, None, 2.41e-5),
    ("PARTICLE_DOUBT", 0.0, 115, 0.25, 2.4e-9),
    ("LIGHT", 0.0, 60, 0.125, 2.79e-7),
    ("LEAST_IMPULSE", 0.0, 107, 0.5, 1.56e-5),
    ("LONG_GAP_DOUBT", 0.0, 126, None, 2.6e-8),
    ("LONG_GAP_HIDING", 0.0, 108, 1, 5.17e-4),
]
TESTED_BELOW = {"GRAINY", "CROWD"}
# These widen the bounds where others were found to cover the truth already.
PRECAUTIONS = {"MISS_DOUBT", "OFFSET", "LIKENESS", "SAMPLE_SCATTER", "FEWEST_GAPS"}
WRONG, UNDECIDED, RIGHT = range(3)


@cache
def cases(seed):
    return {gap: rest for _, gap, _, *rest in sparse.cases(TUNING | KINDS, seed)}


def quality(data, model, truth, tolerance):
    seen = sparse.judged(data, model)
    if seen.low <= tolerance < (seen.high or np.inf):
        return UNDECIDED
    return RIGHT if (seen.low > tolerance) == (truth > tolerance) else WRONG


def switch_off(monkeypatch, name, off):
    for module in [module for key, module in sys.modules.items() if key.startswith("icheck._methods")]:
        if name in vars(module):
            monkeypatch.setattr(module, name, off)


@pytest.mark.study
@pytest.mark.parametrize(
    ("name", "off", "seed", "gap", "tolerance"), FACTORS, ids=[row[0] for row in FACTORS]
)
def test_a_run_is_judged_worse_without(monkeypatch, name, off, seed, gap, tolerance):
    with_it = quality(*cases(seed)[gap], tolerance)
    switch_off(monkeypatch, name, off)
    assert with_it > quality(*cases(seed)[gap], tolerance)


@pytest.mark.study
@pytest.mark.parametrize("name", sorted(TESTED_BELOW))
def test_a_smoothed_pair_force_is_no_fault_of_a_particle(monkeypatch, name):
    """The run has a softening that the model lacks, as a mesh code has."""
    trial = trial_of("beam", count=300, periods=2)
    data, model = trial.run(4), trial.model | {"interaction": trial.model["interaction"] | {"softening": 0.0}}
    tolerance = 1.1 * icheck.validate(data, model, replay="never").score_high
    report = icheck.validate(data, model, tolerance)
    assert report.verdict == "pass" and report.score_parts["particles"] < report.score / 10
    switch_off(monkeypatch, name, np.inf)
    assert icheck.validate(data, model, tolerance).score_parts["particles"] > report.score / 10


def test_no_factor_is_left_out():
    numbers = {
        name
        for module in (misses, particle_figure)
        for name, value in vars(module).items()
        if name.isupper() and not name.startswith("_") and isinstance(value, int | float)
    }
    assert numbers - {"WEIGHT", "SATURATED"} == {row[0] for row in FACTORS} | TESTED_BELOW | PRECAUTIONS
