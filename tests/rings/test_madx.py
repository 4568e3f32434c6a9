"""MAD-X's twiss and track tables. MAD-X 5.09.03 wrote all of them, from the job.madx beside each."""

import gzip
import re
import shutil
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from support.command import SAMPLES, command
from support.deck_samples.madx import ROWS, TWISS
from support.sweeps import quick_at

import icheck
from icheck import InputError, Model

RUNS = Path(__file__).with_name("runs")
RING, SLICED, ELEMENTS, ERRORS = (
    SAMPLES / "madx-ring",
    SAMPLES / "madx-sliced",
    RUNS / "madx-elements",
    RUNS / "madx-errors",
)
# Ten digits, and sixteen kicks for each sextupole, leave scores of about 1e-7.
TIGHT = 2e-6


def edited(path, folder, change):
    """The table with each row, as a dict, passed through `change`. It may drop columns, or return None."""
    lines = path.read_text().splitlines()
    at = next(number for number, line in enumerate(lines) if line.startswith("*"))
    names = lines[at].split()[1:]
    rows = list(
        filter(None, (change(dict(zip(names, line.split(), strict=True))) for line in lines[at + 2 :]))
    )
    table = ["* " + " ".join(rows[0]), "$" + " %le" * len(rows[0]), *(" ".join(row.values()) for row in rows)]
    (folder / "edited.tfs").write_text("\n".join(lines[:at] + table) + "\n")
    return folder / "edited.tfs"


def without(row, *columns):
    return {key: value for key, value in row.items() if key not in columns}


def intended(folder, names, column, value):
    """The ring's table, had these elements been meant so. Its optics would then be others, and are left out."""

    def change(row):
        row = without(row, "BETX", "BETY")
        return row | {column: repr(value)} if re.fullmatch(f'"{names}"', row["NAME"]) else row

    return edited(RING / "twiss.tfs", folder, change)


def test_a_runs_folder_needs_nothing_typed():
    outcome = command("validate", RING, "--tolerance", TIGHT, "--json", "-")
    assert (outcome.status, outcome.json["frames"], outcome.json["particles"]) == (0, 17, 12)
    assert outcome.json["provenance"]["end"] == pytest.approx(8 * 32)


@pytest.mark.parametrize("table", ["twiss.tfs", "centre.tfs"])
def test_every_element_is_tracked_as_mad_x_does(table):
    report = icheck.validate(ELEMENTS / "trackone", ELEMENTS / table, 1e-6)
    assert (report.verdict, report.frames) == ("pass", 22)
    assert any("lost" in note for note in report.notes)


@pytest.mark.parametrize(
    ("names", "column", "value", "first", "ratio"),
    quick_at(
        [
            ("QD2", "K1L", -0.368 / 1.01, "QD2", 1.01),
            (r"QF\d", "K1L", 0.288 / 1.002, "QF1", 1.002),
            ("SF3", "K2L", 0.2, "SF3", 1.5),
            ("BA2", "ANGLE", np.pi / 4 / 1.002, "BA2", 1.002),
            ("BB1", "FINT", 0.4, "BB1", 1.25),
            ("QF3", "TILT", 0.01, "QF3", None),
            ("RF", "LAG", 0.49, "RF", None),
        ],
        0,
        2,
    ),
)
def test_a_wrong_parameter_is_named(names, column, value, first, ratio, tmp_path):
    report = icheck.validate(RING, intended(tmp_path, names, column, value))
    found = report.diagnosis[0]
    assert (report.verdict, found.cause, found.name) == ("fail", "element", first)
    assert found.value == (ratio and pytest.approx(ratio, abs=0.02 * (ratio - 1)))


@pytest.mark.study
def test_too_few_slices_are_a_truncation_error():
    report = icheck.validate(SLICED)
    assert (report.verdict, report.diagnosis[0].cause, report.particles) == ("fail", "time_step", 6)
    assert "makethin" in report.diagnosis[0].message


def test_the_energy_in_the_particles_tables_is_checked():
    report = icheck.validate(
        ERRORS / "track.obs0001.p*", {"deck": ERRORS / "twiss.tfs", "particles": {"mass": 1e-30}}
    )
    assert (report.verdict, report.diagnosis[0].name) == ("fail", "beta_gamma")


@pytest.mark.parametrize("data", ["trackone", "track.obs0001.p*"])
def test_a_closed_orbit_is_put_back(data):
    report = icheck.validate(ERRORS / data, ERRORS / "twiss.tfs", TIGHT)
    assert report.verdict == "pass"
    assert any("closed orbit" in note for note in report.notes)


@pytest.mark.parametrize("table", ["ealign.tfs", "efcomp.tfs"])
def test_errors_that_the_table_does_not_show_are_outside_the_model(table):
    report = icheck.validate(ERRORS / "trackone", ERRORS / table)
    assert (report.verdict, report.diagnosis[0].cause) == ("inconclusive", "outside_model")
    assert " of QD (" in report.diagnosis[0].name


def test_a_missing_column_cannot_fail_a_run_but_a_wrong_strength_still_can(tmp_path):
    table = edited(RING / "twiss.tfs", tmp_path, lambda row: without(row, "E1", "BETX", "BETY"))
    report = icheck.validate(RING, table)
    assert (report.verdict, report.diagnosis[0].name) == ("inconclusive", "the columns E1")
    table = edited(intended(tmp_path, "QD2", "K1L", -0.36), tmp_path, lambda row: without(row, "TILT"))
    assert icheck.validate(RING, table).verdict == "fail"


def test_apertures_that_the_run_did_not_apply_cannot_fail_it(tmp_path):
    def change(row):
        return row | {"APERTYPE": '"CIRCLE"', "APER_1": "0.002" if row["NAME"] == '"BPM"' else "0"}

    report = icheck.validate(RING, edited(RING / "twiss.tfs", tmp_path, change))
    assert (report.verdict, report.diagnosis[0].cause) == ("inconclusive", "outside_model")


def test_an_unknown_keyword_is_outside_the_model(tmp_path):
    (table := tmp_path / "twiss.tfs").write_text(
        (RING / "twiss.tfs").read_text().replace("MONITOR", "BEAMBEAM")
    )
    report = icheck.validate(RING, table)
    assert (report.verdict, report.diagnosis[0].name, report.beamline["judged"] < 1) == (
        "inconclusive",
        "BPM",
        True,
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("K2L", "BETX", "line 15: the sextupole SF needs the column K2L.*select, flag=twiss, clear"),
        (ROWS.splitlines()[1], "", "2.6 m of the sequence's 3.1 m"),
        ("ARC$END", "M", r"from \$START to \$END"),
        ("0.29", "", "line 13: it has 15 cells for 16 columns"),
        ("0.29", "nan", "K1L is 'nan'"),
        ("@ CHARGE", "@ BV_FLAG %le -1\n@ CHARGE", "bv = -1"),
        ("@ MASS", "@ MESS", "no positive MASS"),
    ],
)
def test_a_table_that_will_not_do_is_refused(old, new, message, tmp_path):
    (table := tmp_path / "twiss.tfs").write_text(TWISS.replace(old, new))
    with pytest.raises(InputError, match=message):
        Model.from_file(table)


def test_few_digits_are_left_open(tmp_path):
    (table := tmp_path / "twiss.tfs").write_text(TWISS.replace("2.13157785", "2.1316"))
    assert [each.name for each in Model.from_file(table).outside if each.where == "omitted"] == [
        "the digits that `set, format` has cut off"
    ]


def test_a_model_file_amends_a_magnet_and_not_its_faces():
    model = Model(deck=RING / "twiss.tfs", lattice=[{"name": "BA1", "k": 0.1}])
    assert [getattr(part, "k", None) for part in model.lattice if part.name == "BA1"] == [None, 0.1, None]


def test_several_tables_are_listed_and_a_script_is_answered():
    assert re.search("2 decks: centre.tfs, twiss.tfs", command("validate", ELEMENTS).err)
    assert "twiss, file=twiss.tfs" in command("validate", RING, "--model", RING / "job.madx").err
    assert "A twiss table is the model" in command("validate", RING / "twiss.tfs").err


def test_a_cut_or_packed_table_is_still_the_run(tmp_path):
    whole = (RING / "trackone").read_bytes()
    shutil.copy(RING / "twiss.tfs", tmp_path)
    (tmp_path / "trackone").write_bytes(gzip.compress(whole))
    assert icheck.validate(tmp_path).frames == 17
    verdicts = set()
    for size in np.random.default_rng(0).integers(len(whole), size=12):
        (tmp_path / "trackone").write_bytes(whole[:size])
        with suppress(InputError):
            verdicts.add(icheck.validate(tmp_path).verdict)
    assert verdicts == {"pass"}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [("@ XC ", "@ ZC ", "ptc_track"), ("    1 ", "   -1 ", "only_average"), ("    2 ", "    1 ", "twice")],
)
def test_other_track_tables_are_refused(old, new, message, tmp_path):
    (tmp_path / "trackone").write_text((RING / "trackone").read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        icheck.validate(tmp_path, RING / "twiss.tfs")
