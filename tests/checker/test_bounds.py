"""The bounds hold the true score, whatever the tolerance, and the verdict and the floor follow from them."""

from dataclasses import replace

import numpy as np
import pytest
from studies import calibration
from studies.systems import KINDS, TUNING
from support import awkward
from support.exact import cloud
from support.sweeps import over_seeds, quick_at
from support.written_out import System, Trial

import icheck

TOLERANCES = 10.0 ** np.arange(-9, 1.0)


@pytest.mark.study
@pytest.mark.parametrize("replay", ["auto", "never"])
@pytest.mark.parametrize(("seed", "rate"), [(39, 2), (0, 32), (9, 8), (54, 4), (71, 1), (108, 16)])
def test_the_tolerance_moves_only_the_verdict(seed, rate, replay):
    data, model, truth = awkward.drawn(seed, rate)
    reports = [icheck.validate(data, model, tolerance, replay=replay) for tolerance in TOLERANCES]
    assert len({(report.score, report.score_low, report.score_high) for report in reports}) == 1
    for report, tolerance in zip(reports, TOLERANCES, strict=True):
        assert report.score_low <= report.score <= report.score_high
        # The truth is by interpolation too, and holds the error of taking out a stated lag.
        assert replay == "auto" or report.score_low <= truth <= report.score_high
        passes, fails = report.score_high <= tolerance, report.score_low > tolerance
        assert report.verdict == ("pass" if passes else "fail" if fails else "inconclusive")
        assert (report.score + report.floor <= tolerance, report.score - report.floor > tolerance) == (
            passes,
            fails,
        )
    assert len({report.verdict for report in reports}) > 1


@pytest.mark.parametrize(
    ("systems", "seed", "rate"),
    quick_at([(TUNING, 1268, 8), (KINDS, 10189, 64)], 1),
    ids=["hard edge", "encounter"],
)
def test_a_peak_that_no_dump_shows_lies_within_the_bounds(systems, seed, rate):
    trial = calibration.draw(systems, seed)[1]
    every_step = trial.run()
    dense, sparse = (
        icheck.validate(calibration.thinned(every_step, stride), trial.model, 1.0, replay="never")
        for stride in (1, trial.steps // rate)
    )
    assert 1.2 * sparse.score < dense.score <= sparse.score_high


def test_a_leapfrog_run_with_its_lag_stated_passes_where_its_twin_on_time_does():
    on_time = Trial(TUNING["static trap"], steps=256)
    late = replace(on_time, leapfrog=True)
    tolerance = 1.1 * icheck.validate(on_time.run(4), on_time.model).score_high
    assert icheck.validate(late.run(4), late.model, tolerance).verdict == "pass"
    assert icheck.validate(late.run(4), on_time.model, tolerance).verdict == "fail"


@pytest.mark.study
@pytest.mark.parametrize("turns", [1.0, 0.94, 1.03, 2.01])
def test_dumps_near_the_cyclotron_period_do_not_fail_a_penning_trap(turns):
    trap = System((-0.5, -0.5, 1.0), magnetic=(0, 0, 12.0), strength=3.0, softening=0.0, speed=0.2)
    trial, period = Trial(trap, 8), 2 * np.pi / (6 + np.sqrt(35.5))
    runs = [trial.converged(np.arange(40) * period * step) for step in (turns, 1 / 16)]
    sparse, dense = (icheck.validate(data, trial.model, replay="never") for data in runs)
    assert (sparse.verdict, sparse.score_low, sparse.diagnosis[0].cause) == ("inconclusive", 0, "sampling")
    assert dense.verdict == icheck.validate(runs[0], trial.model).verdict == "pass"


def test_dumps_at_the_natural_period_do_not_pass_a_force_that_they_cannot_show():
    def pushed(time, push):
        (x, v), phase = cloud(6, 1), time[:, None, None]
        swing = x - push
        return (
            time,
            push + swing * np.cos(phase) + v * np.sin(phase),
            v * np.cos(phase) - swing * np.sin(phase),
        )

    model = awkward.FREE | {"focusing": {"x": 1.0}}
    in_step, out_of_step = 2 * np.pi * (1 + 1e-5) * np.arange(12), 2.3 * np.pi * np.arange(12)
    assert icheck.validate(pushed(in_step, 0.1), model).verdict == "inconclusive"
    assert icheck.validate(pushed(out_of_step, 0.1), model).verdict == "fail"
    assert icheck.validate(pushed(out_of_step, 0.0), model).verdict == "pass"


@pytest.mark.study
@pytest.mark.parametrize("kind", ["planet", "binary"])
@over_seeds(3, 60)
def test_no_exact_orbit_fails_at_any_dump_rate(kind, seeds):
    reports = [icheck.validate(*awkward.kepler(seed, kind)[:2]) for seed in seeds]
    assert max(report.score_low or 0.0 for report in reports) == 0
    assert "pass" in {report.verdict for report in reports}
