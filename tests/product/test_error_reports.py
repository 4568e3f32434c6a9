"""After an error no earlier report passes for this run's, and no input is touched."""

import json
import shutil
import tomllib
from xml.etree import ElementTree

import pytest
from support.command import SAMPLES, command

import icheck
from icheck._report.formatting import toml_lines

REPORTS = ["--json", "r.json", "--junit=r.xml", "--html", "r.html"]
CONTROLS = "\x1b]0;T\x07\x7f\x9b\u202e\U000e0001"


@pytest.fixture(scope="module")
def passed(tmp_path_factory):
    folder = shutil.copytree(SAMPLES / "paper-spring", tmp_path_factory.mktemp("passed") / "run")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.setattr("icheck._report.plots.picture", lambda *_: bytes(100_000))  # as large as a figure
        assert command("validate", ".", *REPORTS).status == 0
    return folder


@pytest.fixture
def run(passed, tmp_path, monkeypatch):
    monkeypatch.chdir(folder := shutil.copytree(passed, tmp_path / "run"))
    return folder


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["absent<b>.csv"], 2, "no such file"),
        ([".", "--tolerance", "tight"], 2, "--tolerance"),
        ([".", "--no-such-flag"], 2, "--no-such-flag"),
        ([".", "--plot", "r.gif"], 2, ".png"),
        (["."], 4, "ZeroDivisionError"),
    ],
)
def test_the_error_takes_the_place_of_each_report(run, monkeypatch, arguments, status, message):
    monkeypatch.setattr("icheck._api.validate.check", lambda *_: 1 / 0)
    assert command("validate", *arguments, *REPORTS).status == status
    stored, suites = json.loads((run / "r.json").read_text()), ElementTree.parse("r.xml").getroot()
    assert (set(stored), stored["status"]) == ({"schema", "error", "status"}, status)
    assert (suites.get("errors"), suites.find(".//property")) == ("1", None)
    page = (run / "r.html").read_text(encoding="utf-8")
    assert all(message in text for text in (stored["error"], suites.find(".//error").get("message"), page))
    assert "<h1>error</h1>" in page
    assert "<b>" not in page


def test_compare_writes_its_error_too(run):
    assert command("compare", ".", "absent", "--json", "r.json", "--html", "new.html").status == 2
    assert "verdict" not in json.loads((run / "r.json").read_text())
    assert "no such file" in (run / "new.html").read_text(encoding="utf-8")


def test_an_error_is_no_baseline_and_gives_way_to_the_next(run):
    for name in ("first", "second"):
        command("validate", name, "--json", "r.json")
        assert name in (run / "r.json").read_text()
    outcome = command("validate", ".", "--baseline", "r.json")
    assert (outcome.status, "holds an error" in outcome.err) == (2, True)


@pytest.mark.parametrize(
    "arguments",
    [
        ["absent", "--baseline", "r.json", "--json", "r.json"],
        ["absent", "--baseline=r.json", "--json", "link"],
        ["r.json", "--json", "./r.json"],
        ["absent.json", "--json", "absent.json"],
        # Inputs that no argument names, and an error that comes before they are known.
        [
            ".",
            "--tolerance",
            "tight",
            "--json",
            "model.toml",
            "--junit",
            "trajectory.csv",
            "--html",
            "line.json",
        ],
    ],
)
def test_an_error_overwrites_no_input(run, arguments):
    (run / "link").symlink_to("r.json")
    (run / "line.json").write_text('{"schema": 1, "elements": {"error": "dx"}}')
    before = {path: path.read_bytes() for path in run.iterdir()}
    assert command("validate", *arguments).status == 2
    assert {path: path.read_bytes() for path in run.iterdir()} == before


def test_one_output_that_cannot_be_written_costs_no_other(run):
    if not (run / "/dev/full").exists():
        pytest.skip("there is no /dev/full")
    assert command("validate", ".", "--tolerance", "1e-11", "--csv", "/dev/full", *REPORTS[:3]).status == 2
    assert icheck.Report.from_file("r.json").verdict == "inconclusive"
    assert ElementTree.parse("r.xml").find(".//error").get("type") == "inconclusive"


def test_junit_has_the_time_at_every_level(passed):
    timed = ElementTree.parse(passed / "r.xml").iter()
    assert [each.tag for each in timed if float(each.get("time", -1)) >= 0] == [
        "testsuites",
        "testsuite",
        "testcase",
    ]


def test_control_characters_reach_no_terminal(run):
    name = f"a{CONTROLS}.csv"
    for arguments in (
        ["simulate", "-o", name, "--particles", "4", "--periods", "1"],
        ["init", name, "-o", f"{name}.toml"],
        ["reduce", name, "-o", f"{name}.h5"],
        ["validate", name, "--model", f"{name}.toml"],
        ["validate", f"absent{name}", "--junit", "r.xml"],
        ["validate", name, name],
        ["validate", f"--{name}"],
    ):
        outcome = command(*arguments)
        assert "\\x1b" in outcome.out + outcome.err
        assert (outcome.out + outcome.err).replace("\n", "").isprintable()
    assert "\\x1b" in ElementTree.parse("r.xml").find(".//error").text


def test_a_written_model_gives_its_names_back():
    name = f'{CONTROLS}"\\\n\u2028é😀'
    model = {"lattice": [{"name": name, "list": [name, {name: 1.0}]}], "columns": {name: name}}
    lines = toml_lines(model)
    assert all(line.isprintable() for line in lines)
    assert tomllib.loads("\n".join(lines)) == model
