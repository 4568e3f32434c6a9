"""A run that is judged in overlapping parts gets the score of the whole, and nearly its bounds."""

import numpy as np
import pandas as pd
import pytest
from support.exact import cloud, trajectory
from support.sweeps import quick_at

import icheck
from icheck._methods.interpolation import scoring as assessment
from icheck._methods.interpolation.laws import long_runs

LINEAR = {
    "focusing": {"x": "5 + 3*cos(2*pi*t)", "y": "6 - 3*cos(2*pi*t)", "z": "4"},
    "interaction": {"kind": "none"},
    "particles": {"mass": 1, "charge": 1},
}
PAIR = LINEAR | {"interaction": {"kind": "coulomb", "constant": 0.08, "softening": 0.3}}
RUNS = {
    "linear": (".csv", LINEAR, {}),
    "pair": (".csv", PAIR, {}),
    "six digits": (".csv", PAIR, {"digits": 6}),
    "shrinking": (".csv", PAIR | {"friction": {"rate": 0.04}}, {"digits": 7}),
    "drifting": (".csv", LINEAR, {"extra_friction": 2e-4}),
    "kicked at a seam": (".csv", PAIR, {"jump_time": 400 / 32, "jump_size": 0.01}),
    "particles": (".h5", PAIR, {}),
}


def simulated(path, model, **options):
    start = np.random.default_rng(0).normal(size=(2, 6, 3))
    return icheck.simulate(
        path, model=model, positions=start[0], velocities=start[1], periods=30, period=1.0,
        steps_per_period=256, **options,
    )  # fmt: skip


@pytest.fixture
def in_parts(monkeypatch):
    """Judges these 961 dumps in parts of 200. Also tells of how many dumps each part had bounds."""
    lengths, bounds_of = [], assessment.bounds_of

    def watched(figures, model, every_step, own, seam):
        lengths.append(own.stop - own.start)
        return bounds_of(figures, model, every_step, own, seam)

    def validate(*arguments):
        with monkeypatch.context() as patch:
            patch.setattr(long_runs, "_PART", 200)
            patch.setattr(assessment, "MARGIN", 140)
            patch.setattr(long_runs, "_MARGINS_PER_PART", 1)
            patch.setattr(assessment, "bounds_of", watched)
            return icheck.validate(*arguments, replay="never"), lengths

    return validate


@pytest.mark.parametrize("name", quick_at(RUNS, 0, 1, 4))
def test_the_parts_give_the_report_of_the_whole(name, tmp_path, in_parts):
    suffix, model, options = RUNS[name]
    path = simulated(tmp_path / f"run{suffix}", model, **options)
    whole, (cut, lengths) = icheck.validate(path, None, 1e-3, replay="never"), in_parts(path, None, 1e-3)
    assert lengths[:5] == [200, 200, 200, 200, 161]
    assert cut.verdict == whole.verdict == ("fail" if name in ("drifting", "kicked at a seam") else "pass")
    assert [each.cause for each in cut.diagnosis] == [each.cause for each in whole.diagnosis]
    bounds = ["score_low", "score_high", "floor"]
    # The ODEs are solved to 1e-10 either way, on panels that may differ.
    pd.testing.assert_frame_equal(
        cut.to_frame().drop(columns=bounds), whole.to_frame().drop(columns=bounds), rtol=1e-8, atol=1e-10
    )
    # Some errors are estimated from averages over the dumps at hand, and some may count once in each part.
    widths = [np.array([each.score - each.score_low, each.score_high - each.score]) for each in (cut, whole)]
    assert (widths[0] > 0.9 * widths[1]).all() and (widths[0] < 5 * widths[1]).all()


@pytest.mark.study
def test_the_doubt_of_a_focusing_table_adds_up_over_the_parts(tmp_path, in_parts):
    """The run is sound, and all its score comes from the table's coarse rows."""
    t = np.linspace(0, 30, 301)
    table = {"t": t, "x": 5 + 3 * np.cos(2 * np.pi * t), "y": 6 - 3 * np.cos(2 * np.pi * t), "z": 4 + 0 * t}
    stated = LINEAR | {"focusing": {"table": {name: values.tolist() for name, values in table.items()}}}
    path = simulated(tmp_path / "run.csv", LINEAR, integrator="symplectic6")
    cut, lengths = in_parts(path, stated, 1e-6)
    assert len(lengths) == 5 and cut.score > 1e-5 and cut.score_low == 0


@pytest.mark.parametrize(("stiffness", "parts"), [(0.3, 3), (1e-3, 1)])
def test_a_plane_that_is_slower_than_the_margins_gets_longer_parts(tmp_path, in_parts, stiffness, parts):
    path = simulated(tmp_path / "run.csv", LINEAR | {"focusing": LINEAR["focusing"] | {"z": stiffness}})
    whole, (cut, lengths) = icheck.validate(path, None, 1e-3), in_parts(path, None, 1e-3)
    assert sum(lengths[-parts:]) == 961 and lengths[-1] != 161
    np.testing.assert_allclose(cut.to_frame()["plane_z"], whole.to_frame()["plane_z"], rtol=1e-8, atol=1e-14)


@pytest.mark.parametrize("stride", [1, 29])
def test_sparse_dumps_are_noted_in_whichever_part_they_lie(in_parts, stride):
    times = np.append(np.arange(200) * stride, 200 * stride + np.arange(400)) / 32
    run = trajectory(lambda t, x, v: -(1 + 3 * np.cos(2 * np.pi * t)) * x, *cloud(4, 1), times)
    report, lengths = in_parts(run, LINEAR | {"focusing": {"x": "1 + 3*cos(2*pi*t)"}})
    assert (report.verdict, lengths) == ("pass", [200, 200, 200])
    assert any("too sparse to show the drive" in note for note in report.notes) == (stride > 1)
