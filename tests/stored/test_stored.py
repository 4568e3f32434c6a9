"""Files that a release wrote must open whole in every later one. Never regenerate them: add a version."""

import json
from pathlib import Path

import pytest

import icheck

FOLDER = Path(__file__).parent / "version-1"


def test_a_report_opens_whole():
    stored = json.loads((FOLDER / "report.json").read_text())
    reread = icheck.Report.from_file(FOLDER / "report.json").to_dict()
    assert {key: reread[key] for key in stored} == stored


@pytest.mark.parametrize("model", [None, FOLDER / "stated.toml"])
@pytest.mark.parametrize("name", ["dump.h5", "moments.csv", "sums.h5"])
def test_data_and_models_give_the_stored_result(name, model):
    stored, report = icheck.Report.from_file(FOLDER / "report.json"), icheck.validate(FOLDER / name, model)
    assert abs(report.score - stored.score) <= report.floor + stored.floor
    assert (report.verdict, report.frames, report.particles) == ("fail", 13, 4)
    assert report.diagnosis[0].value == pytest.approx(
        1.1, abs=0.005
    )  # the planted pair force, to 5 % of the fault


@pytest.mark.parametrize(("name", "stored"), json.loads((FOLDER / "scores.json").read_text()).items())
def test_a_reduced_series_gives_the_score_of_its_release(name, stored):
    report = icheck.validate(FOLDER / name)
    assert report.verdict == stored["verdict"]
    # The ODE tolerance of 1e-10 is 3e-4 of the smallest of these scores.
    assert (report.score, report.delta_i) == pytest.approx((stored["score"], stored["delta_i"]), rel=1e-3)
