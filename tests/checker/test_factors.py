"""Each tuned factor behind the verdict has a run that is judged worse without it."""

import pkgutil
from dataclasses import replace
from functools import partial
from importlib import import_module

import numpy as np
import pytest
from studies.calibration import judged, thinned
from studies.systems import HELD_OUT
from support import awkward
from support.exact import cloud
from support.written_out import Trial

import icheck
from icheck._factors import FACTORS as FACTORS_RECORD
from icheck._methods.interpolation import bounds
from icheck._methods.interpolation import scoring as assessment
from icheck._methods.interpolation.between import interpolant, stencils
from icheck._methods.interpolation.errors import (
    approximations,
    encounters,
    peaks,
    precision,
    sampling,
    stroboscope,
)
from icheck._methods.interpolation.laws import aliasing, coefficients, completion, scales
from icheck._methods.replay import hidden_errors as misses
from icheck._methods.replay import particle_figure
from icheck._sums import timeline
from icheck.readers import Frame

# The factor, the value that switches it off, the run, and a tolerance at which that shows.
FACTORS = [
    (encounters, "END_SAFETY", 0.0, partial(awkward.kepler, 19, "planet"), 1e-4),
    (sampling, "DOUBT", 1.0, partial(awkward.drawn, 3, 4), 0.00016),
    (sampling, "END_DOUBT", 0.0, partial(awkward.drawn, 1275, 4), 1e-05),
    (sampling, "ROUGH_SHARE", 0.0, partial(awkward.drawn, 1454, 4), 0.0018),
    (encounters, "ENCOUNTER_SAFETY", 1.0, partial(awkward.ions, 3, "no W", 4), 6e-06),
    (encounters, "OUTLIER", 0.0, partial(awkward.drawn, 93, 8), 0.02),
    (encounters, "PASSING", 0.0, partial(awkward.drawn, 108, 32), 0.0004),
    (stroboscope, "STROBOSCOPE", 0.0, partial(awkward.drawn, 71, 1), 0.09),
    (stroboscope, "NATURAL", 0.0, partial(awkward.drawn, 83, 1), 5e-05),
    (precision, "NOISE_OVER_SCORE", np.inf, partial(awkward.round_numbers), 1e-06),
    (approximations, "TABLE_SAFETY", 1.0, partial(awkward.sampled_drive, 13), 8e-07),
    (peaks, "PARABOLA", 0.0, partial(awkward.drawn, 9, 32), 6.827e-05),
    (peaks, "CORNER", 0.0, partial(awkward.drawn, 1038, 16), 1.835e-04),
    (peaks, "ONE_SIDED_PEAK", 0.0, partial(awkward.drawn, 104, 4), 0.0073),
    (peaks, "WINDOW_ERROR", 0.0, partial(awkward.uneven, 88, 40), 1.3e-08),
    (bounds, "LINEAR_MARGIN", 1.0, partial(awkward.drawn, 39, 2), 0.1),
    (assessment, "COARSE", np.inf, partial(awkward.drawn, 26, 8), 6e-05),
    (assessment, "GROSS", np.inf, partial(awkward.drawn, 71, 1), 0.18),
    (aliasing, "SHOWN", 0.0, partial(awkward.drawn, 1028, 4), 0.001),
    (aliasing, "PER_INTERVAL", 1.0, partial(awkward.drawn, 92, 2), 0.009),
    (completion, "TABLE_LAG_SAFETY", 1.0, partial(awkward.ions, 3, "late table"), 2e-06),
    (scales, "ROUND_OFF_SHARE", 0.0, partial(awkward.flat_cloud, 0, 1e-15), 4e-06),
    (scales, "LOST", 0.0, partial(awkward.flat_cloud, 1e-6, 0, "%.6f"), 0.0008),
    (scales, "SLOWEST", 0.0, partial(awkward.cold_plane), 8e-05),
    (coefficients, "GUARD", 0.0, partial(awkward.through_the_origin, "x**2/2 + 0.05*sin(t)*x**3", 2), 3e-09),
    (stencils, "POINTS_ACROSS_EDGES", 16, partial(awkward.lattice, 6, 0, 0.013), 0.0006),
    (stencils, "FEWEST_IN_PIECE", 2, partial(awkward.drawn, 1030, 8), 0.0001),
    (stencils, "ON_EDGE", 0.0, partial(awkward.lattice, 32, 1e-9), 5e-08),
    (stencils, "CLOSEST", 0.0, partial(awkward.uneven, 26, 40, "6 digits"), 6e-07),
    (interpolant, "PROBE_POINTS", 16, partial(awkward.drawn, 1039, 2), 0.003),
    (interpolant, "INWARD", 0.0, partial(awkward.lattice, 4), 0.003),
    (timeline, "CONTENT_SLACK", 0.0, partial(awkward.weighed_in_turn), 0.0003),
]
TESTED_BELOW = {"NEAR_ORIGIN", "SINGULAR_GUARD", "SMALL_CORRECTION", "ROUND_OFF", "MID_STEP"}
TESTED_ELSEWHERE = {"AMPLE"}  # in test_single_steps.py and test_long_runs.py
# Counts of laws, curves, nodes and dumps, which are no factors on an error.
SIZES = {
    "CURVES",
    "FEWEST_DUMPS",
    "FEWEST_EVALUATIONS",
    "STATES_AT_ONCE",
    "PLANE_SOURCES",
    "POINTS",
    "REACH",
    "STAGES",
    "TRACE_LAWS",
}
WRONG, UNDECIDED, RIGHT = range(3)


def quality(data, model, truth, tolerance):
    verdict = replace(judged(data, icheck.Model(**model)), tolerance=tolerance).verdict
    return (
        UNDECIDED
        if verdict == "inconclusive"
        else RIGHT
        if (verdict == "pass") == (truth <= tolerance)
        else WRONG
    )


@pytest.mark.study
@pytest.mark.parametrize(
    ("module", "name", "off", "case", "tolerance"), FACTORS, ids=[row[1] for row in FACTORS]
)
def test_a_run_is_judged_worse_without(monkeypatch, module, name, off, case, tolerance):
    run = case()
    with_it = quality(*run, tolerance)
    monkeypatch.setattr(module, name, off)
    assert with_it > quality(*run, tolerance)


@pytest.mark.parametrize(("name", "off"), [("NEAR_ORIGIN", -1.0), ("SINGULAR_GUARD", 0.0)])
def test_a_pole_of_the_papers_equation_is_rounded_off(monkeypatch, name, off):
    data, model, _ = awkward.through_the_origin("(x - 0.5*sin(t))**2/2")
    assert icheck.validate(data, model).f2_max < 100
    monkeypatch.setattr(coefficients, name, off)
    assert not (icheck.validate(data, model).f2_max or np.inf) < 100


def test_a_large_correction_is_not_taken_for_a_small_one(monkeypatch):
    x, v = cloud(4)
    frames = [Frame(time=t, positions=x + t * v, velocities=v, neglected=0.2) for t in range(8)]
    assert icheck.validate(frames, awkward.FREE, 1.0).verdict == "inconclusive"
    monkeypatch.setitem(vars(FACTORS_RECORD.verdict), "small_correction", np.inf)
    assert icheck.validate(frames, awkward.FREE, 1.0).verdict == "pass"


def test_a_lagging_runs_upper_bound_covers_its_score_at_whole_steps(monkeypatch):
    late = Trial(HELD_OUT["ribbon"], 12, periods=5, steps=256, leapfrog=True)
    data, on_time = thinned(late.run(), 8), replace(late, leapfrog=False)
    truth = icheck.validate(thinned(on_time.run(), 8), on_time.model, replay="never").score
    assert truth < icheck.validate(data, late.model, replay="never").score_high < 2 * truth
    monkeypatch.setattr(approximations, "MID_STEP", 0.0)
    assert icheck.validate(data, late.model, replay="never").score_high < truth


def test_a_dump_on_the_windows_end_counts(monkeypatch):
    (x, v), time = cloud(4), 0.1 * np.arange(-4, 4)[:, None, None]  # the last is 0.30000000000000004
    data, model = (time.ravel(), x + time * v, v + 0 * time), awkward.FREE | {"check": {"end": 0.3}}
    assert icheck.validate(data, model).frames == 8
    monkeypatch.setattr(timeline, "ROUND_OFF", 0.0)
    assert icheck.validate(data, model).frames == 7


def test_no_factor_lacks_its_test():
    packages = (import_module(f"icheck.{name}") for name in ("_methods.interpolation", "_verdict"))
    modules = [
        each.name
        for package in packages
        for each in pkgutil.walk_packages(package.__path__, f"{package.__name__}.")
    ]
    # Replay's own are in tests/replay/test_factors.py.
    of_replay = {name for module in (misses, particle_figure) for name in vars(module)} - {"WEIGHT", "SHOWN"}
    numbers = {
        name
        for module in (timeline, *map(import_module, modules))
        for name, value in vars(module).items()
        if name.isupper() and not name.startswith("_") and isinstance(value, int | float)
    }
    assert (
        numbers - of_replay - {"EPSILON", "WIDTH", "FINEST"}
        == {row[1] for row in FACTORS} | TESTED_BELOW | TESTED_ELSEWHERE | SIZES
    )
