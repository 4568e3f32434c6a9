"""Finding a beamline's files and model, and what the commands make of it."""

import json
import shutil
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pandas
import pytest
from support.command import SAMPLES, command
from support.lines import MAGNETS, SEXTUPOLE, drift, line
from support.tracker import MONITOR, start_of

import icheck

SAMPLE = SAMPLES / "impactx-beamline"
LISTING = [
    {"type": "BeamMonitor", "name": "mon", "ds": 0.0},
    {"type": "Quad", "name": "q1", "ds": 0.3, "k": 2.0, "nslice": 2},
    {"type": "Drift", "name": "gap", "ds": 0.4, "nslice": 2},
    {"type": "Quad", "name": "q1", "ds": 0.3, "k": 2.0, "nslice": 2},
    {"type": "BeamMonitor", "name": "mon", "ds": 0.0},
]
LISTED = line([*MAGNETS[:2], MAGNETS[0]], every_slice=False)
TYPED = [
    {"kind": "quadrupole", "name": "q1", "length": 0.3, "k": 2.0},
    {"kind": "drift", "length": 0.4},
    {"kind": "thin_multipole", "index": 3, "normal": 40.0},
    {"kind": "bend", "length": 0.5, "rc": 4.0},
]


def test_the_sample_is_real_output_with_a_late_cavity():
    assert icheck.validate(SAMPLE).diagnosis[0].message.startswith("cav2: the phase is 1.0° late")
    mended = {"deck": str(SAMPLE / "input.in"), "lattice": [{"name": "cav2", "phase": -29.0}]}
    assert icheck.validate(SAMPLE, mended).verdict == "pass"


@pytest.mark.study
def test_every_output_is_written_and_the_report_opens_again(tmp_path):
    files = {
        kind: tmp_path / f"out.{end}"
        for kind, end in (
            ("json", "json"),
            ("csv", "csv"),
            ("plot", "png"),
            ("html", "html"),
            ("junit", "xml"),
        )
    }
    assert (
        command(
            "validate", SAMPLE, *(part for kind, path in files.items() for part in (f"--{kind}", path))
        ).status
        == 1
    )
    report, table = icheck.Report.from_file(files["json"]), pandas.read_csv(files["csv"])
    assert report.beamline["elements"][0]["name"] == "cav2"
    assert icheck.Model(**report.provenance["model"]).to_dict()["lattice"][1]["name"] == "sol"
    assert (len(table), table["delta_i"].abs().max()) == (report.frames, pytest.approx(report.delta_i))
    assert table["score"].iloc[-1] == pytest.approx(report.score)
    assert files["plot"].read_bytes().startswith(b"\x89PNG")
    assert "cav2: the phase" in files["html"].read_text(encoding="utf-8")
    assert ElementTree.parse(files["junit"]).getroot().get("failures") == "1"
    assert command("validate", SAMPLE, "--tolerance", 1, "--baseline", files["json"]).status == 0


def test_names_stay_text(ran):
    name = "<b>$\\oops$"
    stated = line([MAGNETS[0] | {"name": name}, drift()])
    folder = ran(stated, stated.changed(name, k=2.2))
    assert command("validate", folder, "--html", folder / "out.html").status == 1
    page = (folder / "out.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;$\\oops$" in page
    assert name not in page


@pytest.mark.study
@pytest.mark.parametrize(
    ("stated", "status"),
    [(line([SEXTUPOLE]), 0), (line(MAGNETS[:2], keys={"algo.particle_bc": "periodic"}), 3), (line([]), 0)],
    ids=["no length", "outside the model", "no elements"],
)
def test_odd_runs_can_be_drawn(ran, stated, status):
    folder = ran(stated)
    assert command("validate", folder, "--html", folder / "out.html").status == status


def test_the_monitors_files_are_joined_and_older_runs_ignored(ran):
    stated = line([MAGNETS[0], MONITOR | {"name": "middle"}, SEXTUPOLE, drift()], every_slice=False)
    folder = ran(stated)
    shutil.copytree(ran(stated.changed("q1", k=3.0)) / "diags", folder / "diags.old.123")
    report = icheck.validate(folder)
    assert (report.verdict, report.beamline["dumps"], report.frames) == ("pass", 3, 4)
    assert icheck.validate(folder / "diags").to_dict()["score"] == report.score
    assert icheck.validate(folder / "diags" / "openPMD" / "mon.h5").beamline["dumps"] == 2


def test_files_of_two_runs_are_refused(ran):
    folder, other = ran(line()), ran(line().changed("q1", k=3.0))
    shutil.copy(other / "diags" / "openPMD" / "mon.h5", folder / "diags" / "openPMD")
    with pytest.raises(icheck.InputError, match="as if two runs wrote them"):
        icheck.validate(folder)
    with pytest.raises(icheck.InputError, match="output of 2 runs"):
        icheck.validate(folder.parent, folder / "input.in")


def test_several_decks_are_listed_and_a_model_file_goes_first(ran):
    folder = ran(line())
    (folder / "other.in").write_text(line().changed("q1", k=3.0).deck())
    outcome = command("validate", folder)
    assert (outcome.status, "2 decks: input.in, other.in" in outcome.err) == (2, True)
    assert [
        command("validate", folder, "--model", folder / name).status for name in ("input.in", "other.in")
    ] == [0, 1]
    (folder / "model.toml").write_text('deck = "other.in"\n[[lattice]]\nname = "q1"\nk = 2.0\n')
    assert command("validate", folder).status == 0


def test_no_output_replaces_the_deck(ran):
    folder = ran(line())
    assert command("validate", folder, "--json", folder / "input.in").status == 2
    assert (folder / "input.in").read_text() == line().deck()


@pytest.mark.study
def test_a_deck_of_another_run_is_refused_or_fails(ran):
    with pytest.raises(icheck.InputError, match="beyond the end of the lattice"):
        icheck.validate(ran(line(MAGNETS[:2]), line()))
    assert icheck.validate(ran(line(MAGNETS[::-1]), line())).verdict == "fail"


def test_a_run_that_stops_early_says_so(ran):
    report = icheck.validate(ran(line(dumps="none"), line(MAGNETS[:2], "none")))
    assert any("26.9 % of the lattice" in note for note in report.notes)


@pytest.mark.parametrize("target", ["", "input.in"])
def test_init_writes_out_the_decks_model(ran, target):
    folder = ran(line(keys={"algo.csr": "true"}))
    before = icheck.validate(folder)
    outcome = command("init", folder / target)
    assert (outcome.status, "coherent synchrotron radiation" in outcome.out) == (0, True)
    after = icheck.validate(folder)
    assert after.provenance["model_source"].endswith("model.toml")
    assert (after.score, after.provenance["model"]) == (before.score, before.provenance["model"])
    assert command("init", folder).status == 2


def test_the_engine_says_that_it_takes_no_beamline(ran, tmp_path):
    folder = ran(line())
    assert command("simulate", "-o", tmp_path / "out.h5", "--model", folder / "input.in").status == 2
    assert not (tmp_path / "out.h5").exists()


def test_a_python_lattice_or_its_json_is_a_model(ran):
    class Lattice:
        def to_dicts(self):
            return LISTING

    correct, faulty = ran(LISTED), ran(LISTED, LISTED.changed("q1", k=2.1))
    (correct / "input.in").unlink()
    (correct / "lattice.json").write_text(json.dumps(LISTING))
    assert [icheck.validate(correct, model).verdict for model in (LISTING, Lattice(), None)] == ["pass"] * 3
    finding = icheck.validate(faulty, LISTING).diagnosis[0]
    assert (finding.name, finding.value) == ("q1", pytest.approx(1.05))


def test_a_lattice_alone_does_not_fail_a_run_for_its_space_charge(ran):
    folder = ran(replace(LISTED, charge=1e-11))
    report = icheck.validate(folder, LISTING)
    assert (report.verdict, report.diagnosis[0].cause) == ("inconclusive", "outside_model")
    (folder / "lattice.json").write_text(json.dumps(LISTING))
    assert (
        icheck.validate(
            folder, {"deck": str(folder / "lattice.json"), "interaction": {"kind": "none"}}
        ).verdict
        == "fail"
    )


@pytest.mark.parametrize("every_slice", [True, False])
def test_a_typed_lattice_needs_no_slices_or_monitors(ran, every_slice):
    stated = line([*MAGNETS[:2], SEXTUPOLE, MAGNETS[3]], every_slice=every_slice, periods=2)
    model = {"lattice": TYPED, "interaction": {"kind": "none"}}
    assert icheck.validate(ran(stated), model).verdict == "pass"
    assert icheck.validate(ran(stated.changed("sx", k_normal=50.0)), model).diagnosis[0].name == "3"


@pytest.mark.parametrize("form", ["arrays", "table"])
def test_plain_data_is_judged_along_typed_elements(form):
    """A thin lens between two drifts, with z and its velocity in the rest frame."""
    lattice = [{"kind": "drift", "length": 1.0}, {"kind": "thin_multipole", "index": 2, "normal": 0.5}]
    model = {"lattice": [*lattice, lattice[0]], "interaction": {"kind": "none"}, "beam": {"beta_gamma": 0.3}}

    def run(strength):
        start, s = start_of(line()), np.array([0.0, 0.5, 1.0, 1.5, 2.0])
        kick = -strength * (start[::2] + start[1::2]).T * [1, -1, 0]
        v = start[1::2].T + (s > 1)[:, None, None] * kick
        x = start[::2].T + s[:, None, None] * start[1::2].T + np.maximum(s - 1, 0)[:, None, None] * kick
        if form == "arrays":
            return s, x, v
        pairs = {"{0}{0}": (x, x), "{0}v{0}": (x, v), "v{0}v{0}": (v, v)}
        sums = {
            key.format(u): (a * b).sum(axis=1)[:, n]
            for key, (a, b) in pairs.items()
            for n, u in enumerate("xyz")
        }
        return pandas.DataFrame({"t": s} | sums)

    model |= {"particles": {"count": 200}}
    report = icheck.validate(run(0.5), model)
    assert (report.verdict, any("on which side" in note for note in report.notes)) == ("pass", True)
    finding = icheck.validate(run(0.55), model).diagnosis[0]
    assert (finding.name, finding.value) == ("2", pytest.approx(1.1, rel=1e-4))


def test_the_window_and_the_axes_are_kept_to(ran):
    stated = line(MAGNETS[:5])
    folder = ran(stated, stated.changed("edge", K2=5.0))
    verdicts = [
        icheck.validate(folder, {"deck": str(folder / "input.in"), "check": check}).verdict
        for check in ({}, {"start": 0.8}, {"end": 0.6}, {"axes": "xz"})
    ]
    assert verdicts == ["fail", "pass", "pass", "pass"]


def test_statistics_with_few_digits_do_not_fail(ran):
    folder = ran(line(dumps="none"))
    for path in (folder / "diags").glob("*.0"):
        pandas.read_csv(path, sep=" ").to_csv(path, sep=" ", index=False, float_format="%.6e")
    assert icheck.validate(folder).verdict == "pass"
    report = icheck.validate(folder, tolerance=1e-8)
    assert (report.verdict, report.diagnosis[0].cause) == ("inconclusive", "precision")


@pytest.mark.parametrize("rows", [slice(1), slice(None)])
def test_statistics_of_no_beam_yet_or_of_a_weightless_one_are_no_blow_up(ran, rows):
    folder = ran(line())
    for path in (folder / "diags").glob("reduced_beam_characteristics*.0"):
        table = pandas.read_csv(path, sep=" ")
        if len(table) > 1 or rows.stop is None:
            table.iloc[rows, 2:], table.iloc[rows, -1] = np.nan, 0.0
        table.to_csv(path, sep=" ", index=False, na_rep="nan")
    assert icheck.validate(folder).verdict == "pass"
