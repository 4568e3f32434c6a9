"""The bounds hold the true score, whatever the tolerance, and the verdict and the floor follow from them."""

import numpy as np
import pytest
from support import awkward
from support.exact import cloud
from support.written_out import System, Trial

import icheck

TOLERANCES = 10.0 ** np.arange(-9, 1.0)


@pytest.mark.parametrize(("seed", "rate"), [(0, 32), (9, 8), (39, 2), (54, 4), (71, 1), (108, 16)])
def test_the_tolerance_moves_only_the_verdict(seed, rate):
    data, model, truth = awkward.drawn(seed, rate)
    reports = [icheck.validate(data, model, tolerance) for tolerance in TOLERANCES]
    assert len({(report.score, report.score_low, report.score_high) for report in reports}) == 1
    for report, tolerance in zip(reports, TOLERANCES, strict=True):
        assert report.score_low <= min(truth, report.score) <= max(truth, report.score) <= report.score_high
        passes, fails = report.score_high <= tolerance, report.score_low > tolerance
        assert report.verdict == ("pass" if passes else "fail" if fails else "inconclusive")
        assert (report.score + report.floor <= tolerance, report.score - report.floor > tolerance) == (
            passes,
            fails,
        )
    assert len({report.verdict for report in reports}) > 1


@pytest.mark.parametrize("turns", [0.94, 1.0, 1.03, 2.01])
def test_dumps_near_the_cyclotron_period_do_not_fail_a_penning_trap(turns):
    trap = System((-0.5, -0.5, 1.0), magnetic=(0, 0, 12.0), strength=3.0, softening=0.0, speed=0.2)
    trial, period = Trial(trap, 8), 2 * np.pi / (6 + np.sqrt(35.5))
    sparse, dense = (
        icheck.validate(trial.converged(np.arange(40) * period * step), trial.model)
        for step in (turns, 1 / 16)
    )
    assert (sparse.verdict, sparse.score_low, sparse.diagnosis[0].cause) == ("inconclusive", 0, "sampling")
    assert dense.verdict == "pass"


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


@pytest.mark.parametrize("kind", ["planet", "binary"])
def test_no_exact_orbit_fails_at_any_dump_rate(kind):
    reports = [icheck.validate(*awkward.kepler(seed, kind)[:2]) for seed in range(60)]
    assert max(report.score_low or 0.0 for report in reports) == 0
    assert "pass" in {report.verdict for report in reports}
