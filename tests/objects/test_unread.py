"""Files that are known but not read are named, with the way forward."""

import io
import pickle
import shutil

import numpy as np
import pytest
from support.command import SAMPLES, command

from icheck._model.decks import deck_at
from icheck._text.unread import unread


def npy():
    np.save(buffer := io.BytesIO(), np.ones((3, 2)))
    return buffer.getvalue()


IMPACT_T = """\
! processors
1 1
1.0d-12 1000 1
6 1000 1 0 2 0 0.016
32 32 32 1 0.15 0.15 1.0e5
2 0 0 -1 1.0e-12
1e-3 0.0 0.0 1. 1. 0.0 0.0
1e-3 0.0 0.0 1. 1. 0.0 0.0
1e-3 0.0 0.0 1. 1. 0.0 2.0
0.01 1.0e6 0.511e6 -1.0 1.3e9 0.0
0.5 1 1 0 0.0 0.15 /
0.2 1 1 1 0.5 2.0 0 0.15 /
"""
DECKS = {
    "OPAL deck": ("ring.in", "REAL e = 1;\nQ1: QUADRUPOLE, L=0.2, K1=2, ELEMEDGE=0.5;\nL1: LINE=(Q1);\n"),
    "IMPACT-T": ("ImpactT.in", IMPACT_T),
    "MAD-X script": ("ring.madx", "! a cell\nqf: quadrupole, l=0.5,\n  k1:=kf;\nbeam, energy=2;\n"),
    "WarpX inputs": (
        "inputs_3d",
        "max_step = 10\namr.n_cell = 8 8 8\nwarpx.cfl = 1.0\nalgo.particle_shape = 1\n",
    ),
    "ASTRA deck": ("gun.in", "&NEWRUN\n Head='gun'\n RUN=1\n/\n"),
    "elegant lattice": ("fodo.lte", "Q1: QUAD, L=0.25, K1=1.2\nFODO: LINE=(Q1)\n"),
    "Bmad lattice": ("lat.bmad", "parameter[particle] = electron\nq: quadrupole, l = 1\n"),
    "Python script": ("lattice", "from impactx import elements\nline = [elements.Drift(ds=1.0)]\n"),
}
DATA = {
    ".npy file": ("positions.npy", npy()),
    ".xls workbook": ("run.xls", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(600)),
    "pickle": ("run.pkl", pickle.dumps({"t": [0.0, 1.0]})),
    "MATLAB": ("run.mat", b"MATLAB 5.0 MAT-file" + bytes(200)),
}


def written(folder, name, content):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


def refusal(*arguments):
    outcome = command("validate", *arguments)
    assert outcome.status == 2
    return " ".join(outcome.err.split())


@pytest.mark.parametrize("kind", [*DECKS, *DATA])
def test_it_is_named_as_data_and_as_model(tmp_path, kind):
    path = written(tmp_path, *(DECKS | DATA)[kind])
    assert kind in refusal(path)
    assert unread(path).remedy in refusal(path)
    assert kind in refusal(SAMPLES / "paper-spring", "--model", path)


@pytest.mark.parametrize("kind", DECKS)
def test_the_only_deck_of_a_run_is_named(tmp_path, kind):
    path = written(tmp_path, *DECKS[kind])
    shutil.copy(SAMPLES / "paper-spring" / "trajectory.csv", tmp_path)
    assert f"{path.name} is {unread(path)}" in refusal(tmp_path)
    (tmp_path / "model.toml").write_text(f'deck = "{path.name}"\n')
    assert kind in refusal(tmp_path)


@pytest.mark.parametrize("kind", DATA)
def test_the_only_data_of_a_folder_is_named(tmp_path, kind):
    written(tmp_path, *DATA[kind])
    assert kind in refusal(tmp_path)


def test_a_deck_that_is_read_is_no_data():
    assert "this is a model (ImpactX deck), not data" in refusal(SAMPLES / "impactx-beamline" / "input.in")


def test_no_sample_is_mistaken_for_one():
    assert {path.suffix for path in SAMPLES.rglob("*") if unread(path) and not deck_at(path)} == {
        ".py",
        ".madx",
        ".lte",
    }
