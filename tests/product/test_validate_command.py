"""Exit statuses, outputs and errors, as a user's script sees them."""

import json
import shutil
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from support.command import SAMPLES, command
from support.sweeps import quick_at
from support.written_out import System, Trial

import icheck
from icheck._report.formatting import toml_lines

SPRING = SAMPLES / "paper-spring"
WRONG = SAMPLES / "lammps-wrong-force"


@pytest.fixture
def spring(tmp_path):
    return shutil.copytree(SPRING, tmp_path / "run")


@pytest.mark.parametrize(
    ("arguments", "status", "verdict"),
    quick_at(
        [
            (["dump.h5"], 0, "pass"),
            (["lammps-paul-trap/dump.lammpstrj.gz"], 0, "pass"),
            (["lammps-moments/moments.txt"], 0, "pass"),
            (["impactx-channel", "--tolerance", "4e-3"], 0, "pass"),
            (["lammps-wrong-force"], 1, "fail"),
            (["paper-spring", "--tolerance", "1e-11"], 3, "inconclusive"),
        ],
        0,
        1,
        2,
        4,
        5,
    ),
)
def test_samples(arguments, status, verdict):
    outcome = command("validate", SAMPLES / arguments[0], *arguments[1:], "--json", "-")
    assert (outcome.status, outcome.json["verdict"], outcome.err) == (status, verdict, "")
    promised = "schema verdict score floor tolerance delta_i i0 f2_max frames particles diagnosis notes"
    assert set(promised.split()) <= set(outcome.json)


def test_terminal_report_says_what_is_wrong():
    text = " ".join(command("validate", WRONG).out.split())
    assert text.startswith("FAIL")
    for part in (
        "ΔI/I₀",
        "±",
        "tolerance",
        "769 dumps, 30 particles",
        "model.toml",
        "pair force acts 5.0 % stronger",
    ):
        assert part in text


def test_every_output_is_written_and_agrees(tmp_path):
    files = {kind: tmp_path / f"r.{kind}" for kind in ("json", "csv", "html", "junit")} | {
        "plot": tmp_path / "r.png"
    }
    assert command("validate", WRONG, *(f"--{kind}={path}" for kind, path in files.items())).status == 1
    report, table = icheck.Report.from_file(files["json"]), pd.read_csv(files["csv"])
    assert report == icheck.validate(WRONG)
    assert report.diagnosis[0]["value"] == pytest.approx(1.05, abs=1e-4)
    assert len(table) == report.frames
    assert (table["delta_i"].abs().max(), table["f2"].abs().max()) == pytest.approx(
        (report.delta_i, report.f2_max)
    )
    assert table["invariant"][0] / report.i0 == pytest.approx(1)
    assert "5.0 % stronger" in ElementTree.parse(files["junit"]).find(".//failure").text
    assert files["plot"].read_bytes().startswith(b"\x89PNG")
    assert "5.0 % stronger" in files["html"].read_text(encoding="utf-8")
    assert sorted(tmp_path.iterdir()) == sorted(files.values())


@pytest.mark.study
@pytest.mark.parametrize(("suffix", "start"), [("pdf", b"%PDF"), ("svg", b"<?xml")])
def test_a_run_with_no_score_can_be_drawn(spring, suffix, start):
    with (spring / "trajectory.csv").open("a") as table:
        table.write("30.05,nan,nan\n")
    assert command("validate", spring, "--plot", spring / f"r.{suffix}").status == 1
    assert (spring / f"r.{suffix}").read_bytes().startswith(start)


@pytest.mark.parametrize(("tolerance", "outcome"), [("1e-4", None), ("1e-11", "error")])
def test_junit_is_green_only_for_a_pass(tmp_path, tolerance, outcome):
    command("validate", SPRING, "--tolerance", tolerance, "--junit", tmp_path / "r.xml")
    tags = {element.tag for element in ElementTree.parse(tmp_path / "r.xml").find(".//testcase")}
    assert tags == {outcome or "system-out"}


def test_users_text_stays_text(tmp_path):
    name = "<script>alert(1)</script>\x1b[31m[red]$\\x${{7*7}}"
    data = tmp_path / "<img src=x>$a^$.csv"
    stated = {"lattice": [{"length": 1.0, "x": 2.0, "name": name}, {"length": 0.5, "x": -1.0}]}
    model = icheck.Model(**stated, interaction={"kind": "none"}, particles={"mass": 1})
    icheck.simulate(data, model=model, particles=4, steps_per_period=256, element="1", element_scale=1.1)
    outcome = command("validate", data, "--html", tmp_path / "r.html", "--junit", tmp_path / "r.xml")
    assert "\x1b" not in outcome.out
    assert "[red]" in outcome.out
    assert "<script>" in ElementTree.parse(tmp_path / "r.xml").find(".//failure").text

    tags = []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.feed(page := (tmp_path / "r.html").read_text(encoding="utf-8"))
    assert "{{7*7}}" in page
    assert "script" not in dict(tags)
    assert [attributes["src"][:5] for _, attributes in tags if {"src", "href"} & set(attributes)] == ["data:"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.csv"], "no such file"),
        (["trajectory.csv", "--model", "absent.toml"], "absent.toml"),
        (["trajectory.csv", "--tolerance", "-1"], "positive"),
        (["trajectory.csv", "--tolerance", "nan"], "positive"),
        (["trajectory.csv", "--ode-tolerance", "1e-20"], "1e-14"),
        (["trajectory.csv", "--format", "lamps-dump"], "lammps-dump"),
        (["trajectory.csv", "--csv", "trajectory.csv"], "overwrite an input"),
        ([".", "--json", "model.toml"], "overwrite an input"),
        ([".", "--json", "../link"], "overwrite an input"),
        ([".", "--json", "r", "--csv", "r"], "same file"),
        ([".", "--json", "absent/r.json"], "does not exist"),
        ([".", "--plot", "r.gif"], ".png, .pdf or .svg"),
        ([".", "--baseline", "model.toml"], "not a report"),
    ],
)
def test_bad_usage_gets_one_message_and_loses_nothing(spring, monkeypatch, arguments, message):
    monkeypatch.chdir(spring)
    (spring.parent / "link").symlink_to(spring / "trajectory.csv")
    before = {path: path.read_bytes() for path in spring.iterdir()}
    outcome = command("validate", *arguments)
    assert (outcome.status, outcome.out, len(outcome.err.splitlines())) == (2, "", 1)
    assert message in outcome.err
    assert {path: path.read_bytes() for path in spring.iterdir()} == before


def test_no_model_is_guessed(spring):
    (spring / "model.toml").unlink()
    outcome = command("validate", spring / "trajectory.csv")
    assert outcome.status == 2
    assert "icheck init" in outcome.err


def test_a_bug_of_ours_is_no_verdict(monkeypatch):
    monkeypatch.setattr("icheck._api.validate.check", lambda *_: 1 / 0)
    assert command("validate", SPRING).status == 4


def test_the_flag_overrules_the_models_tolerance(spring):
    with (spring / "model.toml").open("a") as model:
        model.write("[check]\ntolerance = 1e-3\n")
    assert command("validate", spring, "--json", "-").json["tolerance"] == 1e-3
    assert command("validate", spring, "--json", "-", "--tolerance", "1e-4").json["tolerance"] == 1e-4


@pytest.mark.parametrize(
    ("score", "floor", "status"),
    [(4.9e-7, 1e-9, 0), (1e-7, 1e-9, 1), (1e-7, 4e-7, 0), (None, None, 2)],
    ids=["alike", "clearly better", "better within its floor", "unscored"],
)
def test_baseline(tmp_path, score, floor, status):
    data = SAMPLES / "lammps-moments" / "moments.txt"
    stored = command("validate", data, "--json", "-").json | {"score": score, "floor": floor}
    (tmp_path / "before.json").write_text(json.dumps(stored))
    outcome = command("validate", data, "--baseline", tmp_path / "before.json")
    assert outcome.status == status
    assert "baseline" in outcome.out or status == 2


def test_init_writes_a_model_to_complete_and_never_overwrites(tmp_path):
    data = shutil.copy(SAMPLES / "lammps-paul-trap" / "dump.lammpstrj.gz", tmp_path)
    outcome = command("init", data)
    assert outcome.status == 0
    assert "769 dumps of 30 particles" in outcome.out
    assert "[time] step" in outcome.out
    assert command("validate", data).status == 2

    written = (tmp_path / "model.toml").read_text()
    for line, filled in (("kind", '"coulomb"'), ("mass", "6.6359e-26"), ("step", "1.953125e-09")):
        written = written.replace(f"\n# {line} =", f"\n{line} = {filled} #")
    written += '[potential]\nenergy = "q*(1e7*cos(4e6*pi*t)*(x**2 - y**2)/2 + 8e4*(z**2 - (x**2 + y**2)/2))"'
    (tmp_path / "model.toml").write_text(written)
    assert command("init", data).status == 2
    assert (tmp_path / "model.toml").read_text() == written
    assert command("validate", data).status == 0


def test_init_hands_out_a_stored_model(tmp_path):
    data = shutil.copy(SAMPLES / "dump.h5", tmp_path)
    before = command("validate", data, "--json", "-").json
    assert command("init", data).status == 0
    after = command("validate", data, "--json", "-").json
    assert after["score"] == before["score"]
    sources = [report["provenance"]["model_source"] for report in (before, after)]
    assert sources == ["stored in the data", str(tmp_path / "model.toml")]


def test_a_baseline_is_held_by_its_upper_bound_and_by_the_parts_that_it_has(tmp_path):
    def status(steps, baseline):
        trial = Trial(System((0.0, 0.0, 0.0), (6.8, -6.8, 0.0), drift=1e4), periods=2, steps=steps)
        np.savez(tmp_path / "run.npz", **trial.run(steps // 32))
        (tmp_path / "model.toml").write_text("\n".join(toml_lines(trial.model)))
        (tmp_path / "before.json").write_text(json.dumps(baseline))
        flags = ("--baseline", tmp_path / "before.json") if baseline else ()
        return command("validate", tmp_path / "run.npz", "--tolerance", 1e-3, "--json", "-", *flags)

    fine, coarse = (status(steps, None).json for steps in (256, 64))
    assert (status(256, fine).status, status(64, fine).status) == (0, 1)
    # The floor of a fail may reach only to the lower bound, and is no upper one.
    assert status(64, fine | {"score_high": coarse["score"]}).status == 0
    # Before planes were checked, this fast bunch scored far lower. That is no reason to fail it now.
    invariants = fine["score_parts"]["invariants"]
    earlier = {key: fine[key] for key in ("schema", "verdict", "tolerance")} | {
        "score": invariants,
        "floor": 1e-10,
    }
    assert invariants < fine["score"] / 100
    assert status(256, earlier).status == 0
