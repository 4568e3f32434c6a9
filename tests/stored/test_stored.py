"""Files that a release wrote must open whole in every later one. Never regenerate them: add a version."""

import json
from pathlib import Path

import pytest
from support.command import command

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


def test_a_version_1_series_says_what_it_cannot_check():
    """Its cloud is a thousand times thinner along y, where the focusing is 5 % off."""
    report = icheck.validate(FOLDER / "sums-flat.h5")
    assert (report.verdict, report.score_parts["planes"], report.planes) == ("pass", None, {})
    assert any("format 1" in note and "thin plane" in note for note in report.notes)


@pytest.mark.parametrize("name", ["sums.h5", "sums-ungrouped.h5", "sums-anharmonic.h5", "sums-table.h5"])
def test_a_version_1_series_can_be_stored_anew(tmp_path, name):
    assert command("reduce", FOLDER / name, "-o", tmp_path / name).status == 0
    before, after = (
        icheck.validate(path).to_dict() | {"provenance": 0} for path in (FOLDER / name, tmp_path / name)
    )
    assert after == before


@pytest.mark.parametrize("tables", [{"frame": {"rotation": 1}}, {"magnetic": {"x": 1}}])
def test_a_version_1_series_refuses_forces_that_need_more_sums(tables):
    model = icheck.validate(FOLDER / "sums-flat.h5").provenance["model"]
    with pytest.raises(icheck.InputError, match="reduce"):
        icheck.validate(FOLDER / "sums-flat.h5", model | tables)


def test_a_version_2_series_gives_the_report_of_its_release():
    """It has two species, a tilted field, a turning frame and a quartic term, and its pair force is 10 % off."""
    folder = FOLDER.with_name("version-2")
    stored, report = icheck.Report.from_file(folder / "report.json"), icheck.validate(folder / "sums.h5")
    assert stored.to_dict().items() >= json.loads((folder / "report.json").read_text()).items()
    assert report.planes == pytest.approx(stored.planes, rel=1e-6)
    assert (report.verdict, report.score) == ("fail", pytest.approx(stored.score, rel=1e-6))
    assert report.diagnosis[0].value == pytest.approx(1.1, abs=0.005)


@pytest.mark.parametrize(("name", "method"), [("dense", "interpolation"), ("sparse", "twin")])
def test_a_version_3_series_gives_the_report_of_its_release(name, method):
    """The one holds its particle figure, and the other its particles. Their pair force is 10 % off."""
    folder = FOLDER.with_name("version-3")
    stored, report = icheck.Report.from_file(folder / f"{name}.json"), icheck.validate(folder / f"{name}.h5")
    assert stored.to_dict().items() >= json.loads((folder / f"{name}.json").read_text()).items()
    assert (report.verdict, report.method) == ("fail", method)
    # Where a twin is sampled can differ with the processor, which moves a peak by up to 2 %.
    assert report.score_parts == pytest.approx(stored.score_parts, rel=0.02)
    assert report.diagnosis[0].value == pytest.approx(1.1, abs=0.005)


def test_a_version_4_series_gives_the_report_of_its_release():
    """Its particles have types, on which their pair energy depends. That is 10 % off."""
    folder = FOLDER.with_name("version-4")
    stored, report = icheck.Report.from_file(folder / "report.json"), icheck.validate(folder / "sums.h5")
    assert stored.to_dict().items() >= json.loads((folder / "report.json").read_text()).items()
    assert (report.verdict, report.method) == ("fail", "twin")
    assert report.score_parts == pytest.approx(stored.score_parts, rel=0.02)  # as for version 3
    assert report.diagnosis[0].value == pytest.approx(1.1, abs=0.005)


@pytest.mark.parametrize(("version", "name", "json_name"), [(4, "lag", "lag"), (5, "sums", "report")])
def test_a_series_with_a_lag_gives_the_report_of_its_release(version, name, json_name, tmp_path):
    """Version 4 has the velocities kicked, and 5 the positions moved. The first dump is on time, and the pair force
    0.5 % off."""
    path = FOLDER.with_name(f"version-{version}") / f"{name}.h5"
    stored = icheck.Report.from_file(path.with_name(f"{json_name}.json"))
    assert command("reduce", path, "-o", tmp_path / "anew.h5", "--replay", "always").status == 0
    for report in map(icheck.validate, (path, tmp_path / "anew.h5")):
        assert (report.verdict, report.notes) == ("fail", stored.notes)
        assert (report.score, report.score_low) == pytest.approx((stored.score, stored.score_low), rel=1e-6)
        assert report.score_parts == pytest.approx(stored.score_parts, rel=1e-4)
        assert report.diagnosis[0].value == pytest.approx(1.005, abs=0.00025)  # 5 % of the fault


@pytest.mark.parametrize(("name", "culprit"), [("ring", "sx"), ("charged", "q1")])
def test_a_version_6_series_gives_the_report_of_its_release(name, culprit):
    """Both hold particles, and the second its pair sums too. In each, one magnet is too strong."""
    folder = FOLDER.with_name("version-6")
    stored, report = icheck.Report.from_file(folder / f"{name}.json"), icheck.validate(folder / f"{name}.h5")
    assert (report.verdict, report.method, report.diagnosis[0].name) == ("fail", stored.method, culprit)
    assert report.score == pytest.approx(stored.score, rel=1e-4)
