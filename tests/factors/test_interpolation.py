"""Each tuned factor of the interpolation has a run that is judged worse without it."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from studies.calibration import judged, thinned
from studies.systems import HELD_OUT
from support import awkward
from support.exact import cloud, trajectory
from support.factors import factor_set
from support.written_out import Trial

import icheck
from icheck._methods.interpolation.between import interpolant

# For each factor: a value that switches it off, the run, and a tolerance at which that shows.
RUNS = {
    "end_spike_safety": (0.0, partial(awkward.kepler, 19, "planet"), 1e-4),
    "doubt": (1.0, partial(awkward.drawn, 3, 4), 0.00016),
    "end_doubt": (0.0, partial(awkward.drawn, 1275, 4), 1e-05),
    "rough_share": (0.0, partial(awkward.drawn, 1454, 4), 0.0018),
    "encounter_safety": (1.0, partial(awkward.ions, 3, "no W", 4), 6e-06),
    "end_outlier": (0.0, partial(awkward.drawn, 93, 8), 0.02),
    "encounter_peak": (0.0, partial(awkward.drawn, 108, 32), 0.0004),
    "in_step_with_drive": (0.0, partial(awkward.drawn, 71, 1), 0.09),
    "in_step_with_motion": (0.0, partial(awkward.drawn, 83, 1), 5e-05),
    "noise_over_score": (np.inf, partial(awkward.round_numbers), 1e-06),
    "focusing_table_safety": (1.0, partial(awkward.sampled_drive, 13), 8e-07),
    "parabola": (0.0, partial(awkward.drawn, 9, 32), 6.827e-05),
    "corner": (0.0, partial(awkward.drawn, 1038, 16), 1.835e-04),
    "one_sided_peak": (0.0, partial(awkward.drawn, 104, 4), 0.0073),
    "window_error": (0.0, partial(awkward.uneven, 88, 40), 1.3e-08),
    "linear_margin": (1.0, partial(awkward.drawn, 39, 2), 0.1),
    "coarse_sampling": (np.inf, partial(awkward.drawn, 26, 8), 6e-05),
    "gross_sampling": (np.inf, partial(awkward.drawn, 71, 1), 0.18),
    "shown_by_polynomials": (0.0, partial(awkward.drawn, 1028, 4), 0.001),
    "table_lag_safety": (1.0, partial(awkward.ions, 3, "late table"), 2e-06),
    "round_off_share": (0.0, partial(awkward.flat_cloud, 0, 1e-15), 4e-06),
    "lost_width": (0.0, partial(awkward.flat_cloud, 1e-6, 0, "%.6f"), 0.0008),
    "slowest_speed": (0.0, partial(awkward.cold_plane), 8e-05),
    "ratio_guard": (0.0, partial(awkward.through_the_origin, "x**2/2 + 0.05*sin(t)*x**3", 2), 1e-09),
    "points_across_edges": (16, partial(awkward.lattice, 6, 0, 0.013), 0.0006),
    "fewest_points": (2, partial(awkward.drawn, 1030, 8), 0.0001),
    "on_edge": (0.0, partial(awkward.lattice, 32, 1e-9), 5e-08),
    "closest_dumps": (0.0, partial(awkward.uneven, 26, 40, "6 digits"), 6e-07),
    "probe_points": (16, partial(awkward.drawn, 1039, 2), 0.003),
    "probe_inward": (0.0, partial(awkward.lattice, 4), 0.003),
    "stencil_points": (8, partial(awkward.drawn, 93, 8), 0.02),
    "lopsided": (16, partial(awkward.drawn, 3, 2), 0.02),
    "less_lopsided": ((), partial(awkward.drawn, 26, 4), 0.001),
    "two_last_terms_from": (3, partial(awkward.lattice, 8), 0.00016),
    "two_phases_power": (1.0, partial(awkward.leapfrog_oscillator, 67, 0.8, 6), 0.00015),
    "end_suspects": (0, partial(awkward.kepler, 19, "planet"), 1e-4),
    "transfer_estimate_excess": (1e8, partial(awkward.with_gaps, 1.0, 1.0, 0.0, 17), 1e-8),
}
COVERED = {*RUNS, "near_origin", "pole_guard", "mid_step", "fewer_nodes_margin"}
WRONG, UNDECIDED, RIGHT = range(3)


def quality(data, model, truth, tolerance):
    verdict = replace(judged(data, icheck.Model(**model)), tolerance=tolerance).verdict
    if verdict == "inconclusive":
        return UNDECIDED
    return RIGHT if (verdict == "pass") == (truth <= tolerance) else WRONG


@pytest.mark.study
@pytest.mark.parametrize("name", RUNS)
def test_a_run_is_judged_worse_without(name):
    off, case, tolerance = RUNS[name]
    run = case()
    with_it = quality(*run, tolerance)
    with factor_set(f"interpolation.{name}", off):
        assert with_it > quality(*run, tolerance)


@pytest.mark.parametrize(("name", "off"), [("near_origin", -1.0), ("pole_guard", 0.0)])
def test_a_pole_of_the_papers_equation_is_rounded_off(name, off):
    data, model, _ = awkward.through_the_origin("(x - 0.5*sin(t))**2/2")
    assert icheck.validate(data, model).f2_max < 100
    with factor_set(f"interpolation.{name}", off):
        assert not (icheck.validate(data, model).f2_max or np.inf) < 100


def test_a_lagging_runs_upper_bound_covers_its_score_at_whole_steps():
    late = Trial(HELD_OUT["ribbon"], 12, periods=5, steps=256, leapfrog=True)
    data, on_time = thinned(late.run(), 8), replace(late, leapfrog=False)
    truth = icheck.validate(thinned(on_time.run(), 8), on_time.model, replay="never").score
    assert truth < icheck.validate(data, late.model, replay="never").score_high < 2 * truth
    with factor_set("interpolation.mid_step", 0.0):
        assert icheck.validate(data, late.model, replay="never").score_high < truth


def test_the_cheaper_rule_is_not_taken_where_it_would_raise_the_score_of_an_exact_run(monkeypatch):
    monkeypatch.setattr(interpolant, "_INTERVALS", 40)
    data = trajectory(lambda t, x, v: -(1 + 0.3 * np.cos(5 * t)) * x, *cloud(4, 1), 0.15 * np.arange(200))
    model = icheck.Model(**awkward.FREE, focusing={"x": "1 + 0.3*cos(5*t)"})
    score = judged(data, model, 1e-9).score
    with factor_set("interpolation.fewer_nodes_margin", 1.0):
        assert judged(data, model, 1e-9).score > 30 * score


@pytest.mark.parametrize("missing", [85, 90])
def test_a_long_gap_among_dense_dumps_does_not_fail_an_exact_run(missing):
    """A polynomial through the dumps that crowd either end of the gap would be far more wrong than it estimates."""
    assert quality(*awkward.ions_with_a_gap(missing), 1e-4) == UNDECIDED
