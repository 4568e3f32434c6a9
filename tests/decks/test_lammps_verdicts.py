"""Real LAMMPS runs, judged against their decks."""

import shutil

import pytest
from support.command import SAMPLES

import icheck
from icheck.readers.lammps.units import style_of

YUKAWA = SAMPLES / "lammps-yukawa"


def changed(sample, folder, old, new):
    shutil.copytree(sample, folder, dirs_exist_ok=True)
    text = (sample / "in.lammps").read_text()
    assert old in text
    (folder / "in.lammps").write_text(text.replace(old, new))
    return folder / "in.lammps"


def test_a_run_s_folder_needs_no_model():
    assert not (YUKAWA / "model.toml").exists()
    assert icheck.validate(YUKAWA).verdict == "pass"


def test_the_deck_that_was_meant_names_the_wrong_constant(tmp_path):
    report = icheck.validate(YUKAWA, changed(YUKAWA, tmp_path, "yukawa 0.8", "yukawa 0.85"))
    first = report.diagnosis[0]
    assert (report.verdict, first.cause, first.name) == ("fail", "constant", "kappa")
    assert first.value == pytest.approx(0.8, rel=1e-3)


def test_a_thermostat_that_stays_on_bars_a_verdict(tmp_path):
    report = icheck.validate(YUKAWA, changed(YUKAWA, tmp_path, "unfix ", "# unfix "))
    assert (report.verdict, report.diagnosis[0].cause) == ("inconclusive", "outside_model")


@pytest.mark.parametrize(
    ("name", "charge"),
    [("lammps-paul-trap/dump.lammpstrj.gz", 1.602176634e-19), ("lammps-moments/moments.txt", 1)],
)
def test_a_deck_gives_the_score_of_the_model_that_was_typed(name, charge):
    data = SAMPLES / name
    model = icheck.Model.from_file(data.with_name("model.toml")).to_dict()
    model["particles"]["charge"] = charge  # the dump has it to six digits only
    typed, read = icheck.validate(data, model), icheck.validate(data, data.with_name("in.lammps"))
    assert (read.verdict, read.score) == ("pass", pytest.approx(typed.score, rel=1e-3))


def test_a_table_s_energies_keep_their_unit_whatever_the_dielectric(tmp_path):
    deck = changed(SAMPLES / "lammps-moments", tmp_path, "units           lj", "units metal\ndielectric 3")
    assert style_of(icheck.Model.from_file(deck)) == "metal"
