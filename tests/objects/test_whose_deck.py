"""The report says whether the model is the run's own deck, and `icheck init` writes a deck out."""

import gzip
import json
import re
import shutil
from unittest import mock

import pytest
from support.command import ROOT, SAMPLES, command
from support.orbits import archived, planets

import icheck
from icheck._api.inputs import find_inputs
from icheck._model.files import parse_toml
from icheck._report.deck_template import deck_model_text, deck_summary
from icheck.readers.impactx.deck import ImpactXDeck


@pytest.fixture
def run(tmp_path):
    (tmp_path / "other").mkdir()
    shutil.copy(SAMPLES / "impactx-beamline" / "input.in", tmp_path / "other")
    return shutil.copytree(SAMPLES / "impactx-beamline", tmp_path / "run")


def whose(data, model=None):
    return find_inputs(data, model).stated.deck


def test_a_deck_is_own_if_it_would_have_been_found(run, monkeypatch):
    monkeypatch.chdir(run / "diags")
    assert whose(run) == whose(run, "../input.in") == whose(".", {"deck": run / "input.in"}) == "own"
    assert whose(run, run / "../other/input.in") == "other"
    assert whose(run, icheck.Model.from_file(run / "input.in")) is None


def test_it_cannot_be_told_among_several_or_without_any(run):
    shutil.copy(run / "input.in", run / "second.in")
    assert whose(run, run / "input.in") == "unknown"
    for deck in run.glob("*.in"):
        deck.unlink()
    assert whose(run, run / "../other/input.in") == "unknown"


def test_a_model_file_is_judged_by_the_deck_that_it_names(run):
    checked, amended = "[check]\ntolerance = 1e-3\n", '[[lattice]]\nname = "cav2"\nphase = -29.0\n'
    for tables, expected in ((checked, "own"), (amended, "amended")):
        for folder in (run, run / "../other"):
            (folder / "model.toml").write_text(f'deck = "input.in"\n{tables}')
        assert (whose(run), whose(run, run / "../other/model.toml")) == (expected, "other")


def test_a_log_and_its_deck_are_twins_only_if_they_agree(run, monkeypatch):
    monkeypatch.setattr(ImpactXDeck, "preferred", classmethod(lambda _, decks, data: decks[:1]))
    twin = shutil.copy(run / "input.in", run / "second.in")
    assert whose(run, twin) == "own"
    twin.write_text(twin.read_text() + "cav2.phase = -20.0\n")
    assert whose(run, twin) == "unknown"


def test_a_log_may_come_from_a_deck_elsewhere(run):
    (run / "input.in").write_text("# as it was run\n" + (run / "input.in").read_text())
    assert whose(run, run / "../other/input.in") == "unknown"


def test_another_archive_tests_the_set_up(tmp_path):
    data, meant = (archived(planets(G=G), tmp_path / f"{G}.bin") for G in (1.01, 1.0))
    own, other = (command("validate", data, "--model", model) for model in (data, meant))
    assert (own.status, other.status) == (0, 1)
    assert "numerics, not the set-up" in own.out
    assert "tests the set-up as well" in other.out


def test_reports_with_and_without_the_key_open(tmp_path):
    (path := tmp_path / "report.json").write_text(icheck.validate(SAMPLES / "rebound-planets").to_json())
    assert json.loads(path.read_text())["deck"] == icheck.Report.from_file(path).deck == "own"
    assert "numerics, not the set-up" in icheck.Report.from_file(path)._repr_html_()
    old = icheck.Report.from_file(ROOT / "tests" / "stored" / "version-1" / "report.json")
    assert old.deck is None
    assert "set-up" not in str(old)


def test_init_writes_out_an_archive(tmp_path):
    archive = archived(planets("whfast", softening=0.1, G=2.0), tmp_path / "archive.bin")
    outcome = command("init", tmp_path)
    assert "gravity, constant 2.0, softening 0.1" in outcome.out
    assert icheck.Model.from_file(tmp_path / "model.toml") == icheck.Model.from_file(archive)
    assert icheck.Model.from_file(archive).outside


def test_init_elsewhere_names_the_deck_from_there(run):
    outcome = command("init", run, "-o", path := run / "../other/model.toml")
    assert "--model" in outcome.out
    line = path.read_text().splitlines()[2].partition("line: ")[2]
    path.write_text(line)
    assert (line, whose(run, path)) == ('deck = "../run/input.in"', "own")


def test_init_names_a_deck_that_is_too_large_to_write_out(run):
    with mock.patch("icheck._model.files.MAX_LENGTH", 500):
        assert "too large" in command("init", run).out
    assert icheck.Model.from_file(run / "model.toml") == icheck.Model.from_file(run / "input.in")


def test_a_model_of_atoms_is_written_line_by_line():
    model = icheck.Model(
        force={"x": "-q*x*cos(t)"},
        interaction={"kind": "pair", "energy": "exp(-r)/r", "cutoff": 5.0},
        particles={
            "species": {"1": {"mass": 2.0, "ids": [1, (3, 9)]}, "Ca+ ion": {"charge": 1.0, "ids": [2]}}
        },
        time={"steps": [(0, 0.0, 0.01), (100, 1.0, 0.02)]},
        outside=[{"name": "fix langevin", "start": 1.0}],
    )
    text = deck_model_text("in.lammps", model.to_dict(), [])
    assert icheck.Model(**parse_toml(text)) == model
    assert "\n1 = { mass = 2.0, ids = [1, [3, 9]] }\n" in text
    assert "2 species" in deck_summary("in.lammps", model.to_dict(), [])


def test_another_decks_step_gives_way_to_the_runs(tmp_path):
    run = shutil.copytree(SAMPLES / "tutorial" / "steps-256", tmp_path / "run")
    text = gzip.decompress((run / "dump.lammpstrj.gz").read_bytes())
    (run / "dump.lammpstrj.gz").write_bytes(gzip.compress(re.sub(rb"ITEM: TIME\n.*\n", b"", text)))
    for name in ("in.lammps", "log.lammps"):
        (run / name).write_text((run / name).read_text().replace("time yes", ""))
    report = icheck.validate(run, SAMPLES / "tutorial" / "steps-64" / "log.lammps")
    assert (report.verdict, report.deck, report.step) == ("pass", "other", icheck.validate(run).step)


def test_the_dumps_times_overrule_a_stated_step():
    folder = SAMPLES / "tutorial"
    model = icheck.Model.from_file(folder / "steps-256" / "log.lammps")
    assert icheck.validate(folder / "steps-64", model).step == pytest.approx(4 * model.time.step)
