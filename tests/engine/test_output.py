"""The files, as other programs see them."""

import inspect
import json
import re
from dataclasses import fields

import h5py
import numpy as np
import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

from icheck import InputError, Model, pair_energy, simulate
from icheck._cli.simulate import simulate as command
from icheck._simulate.options import Faults, Options
from icheck._simulate.run import frames
from icheck._simulate.setup import make_setup

SMALL = {"particles": 6, "periods": 1, "steps_per_period": 16, "dumps_per_period": 4}
PAIR = {"kind": "coulomb", "constant": 0.5, "softening": 0.2}
TRAP = {"focusing": {"x": 1, "y": 2, "z": "3 + cos(9*t)"}, "interaction": PAIR}
HEAVY = Model(**TRAP, particles={"mass": 3.0, "charge": 2.0}, magnetic={"z": 0.5})
MIXED = Model(**TRAP, particles={"species": {"Ca+": {"mass": 40.0}, "2": {"mass": 9.0}}})


def last_frame(model):
    return list(frames(make_setup(model=model, **SMALL), 16))[-1]


@pytest.mark.parametrize(
    "keywords", [{}, {"model": MIXED, "loss_time": 0.1}, {"float32": True}], ids=["paper", "mixed", "float32"]
)
def test_validator_accepts(keywords, tmp_path):
    check_h5 = pytest.importorskip("openpmd_validator.check_h5")
    path = simulate(tmp_path / "run.h5", **SMALL, **keywords)
    assert check_h5.check_file(str(path))[0] == 0
    with h5py.File(path, "r+") as file:
        del file["data/0"].attrs["dt"]
    assert check_h5.check_file(str(path))[0] == 1


@pytest.mark.parametrize(
    ("suffix", "backend"), [("h5", "h5py"), ("h5", "openpmd-api"), ("bp", "openpmd-api")]
)
def test_viewer_reads_the_run(suffix, backend, tmp_path):
    viewer = pytest.importorskip("openpmd_viewer")
    simulate(tmp_path / f"run.{suffix}", model=HEAVY, **SMALL)
    series, last = viewer.OpenPMDTimeSeries(str(tmp_path), backend=backend), last_frame(HEAVY)
    assert list(series.iterations) == [0, 4, 8, 12, 16]
    assert series.t[-1] == last.time
    y, uz, ids, charges = series.get_particle(["y", "uz", "id", "charge"], iteration=16)
    assert np.array_equal(y, last.positions[:, 1])
    assert uz * 299_792_458 == pytest.approx(last.velocities[:, 2])  # the viewer gives p/(m c)
    assert (ids.tolist(), charges.tolist()) == ([1, 2, 3, 4, 5, 6], [2] * 6)


def test_series_attributes(tmp_path):
    with h5py.File(simulate(tmp_path / "run.h5", model=HEAVY, axes="xy", softening=0.3, **SMALL)) as file:
        stored = Model(**json.loads(file.attrs["icheckModel"]))
        assert stored == Model(
            **HEAVY.to_dict() | {"interaction": PAIR | {"softening": 0.3}, "check": {"axes": "xy"}}
        )
        assert file.attrs["icheckFormat"] == 1
        assert (file.attrs["icheckKinematics"], file.attrs["icheckAxes"]) == (b"newtonian", b"xy")
        assert file["data/4"].attrs["dt"] == file["data/4"].attrs["time"] / 4
        assert "machine" not in file.attrs


def test_moment_table(tmp_path):
    path, last = simulate(tmp_path / "run.csv", model=HEAVY, **SMALL), last_frame(HEAVY)
    comments = dict(line[2:].split(": ", 1) for line in path.read_text().splitlines()[:3])
    assert comments["icheck-format"] == "1"
    assert Model(**json.loads(comments["icheck-model"])) == HEAVY
    assert float(comments["icheck-step"]) == last.time / 16

    def energy(stretch):
        return 0.5 * pair_energy(stretch * last.positions, last.charges, softening=0.2)

    row = pd.read_csv(path, comment="#").iloc[-1]
    columns = dict(
        zip(["x", "y", "z", "vx", "vy", "vz"], np.hstack([last.positions, last.velocities]).T, strict=True)
    )
    for name in ("xx", "yy", "zz", "xvx", "yvy", "zvz", "vxvx", "vyvy", "vzvz", "xy", "xvy", "yvx", "vxvy"):
        left, right = re.findall("v?[xyz]", name)
        assert row[name] == pytest.approx(columns[left] @ columns[right], rel=1e-12)
    assert (row["t"], row["N"], row["W"]) == pytest.approx((last.time, 6, energy(1)), rel=1e-12)
    assert row["S_pair"] == pytest.approx((energy(1 - 1e-5) - energy(1 + 1e-5)) / 2e-5, rel=1e-8)


@pytest.mark.parametrize("suffix", ["h5", "csv"])
def test_repeatable(suffix, tmp_path):
    def numbers(name, seed):
        path = simulate(tmp_path / f"{name}.{suffix}", seed=seed, **SMALL)
        assert tmp_path.name.encode() not in path.read_bytes()
        if suffix == "csv":
            return path.read_text()
        with h5py.File(path) as file:
            return file["data/16/particles/particles/momentum/x"][:].tolist()

    assert numbers("first", 1) == numbers("again", 1) != numbers("other", 2)


@pytest.mark.parametrize(
    ("name", "keywords", "message"),
    [
        ("run.txt", {}, "end the name in"),
        ("missing/run.h5", {}, "does not exist"),
        ("run_%T.h5", {}, "one file"),
        ("run.h5", {"dumps_per_period": 5}, "multiple"),
        ("run.csv", {"model": MIXED}, "different mass.*name a .h5"),
        (
            "run.csv",
            {"model": Model(potential={"energy": "x**4"}, interaction=PAIR)},
            "potential.*name a .h5",
        ),
        ("run.h5", {"model": Model(**TRAP, particles={"species": "a/b"})}, "species 'a/b'"),
        (
            "run.h5",
            {"model": Model(potential={"energy": "-exp(x)"}, interaction=PAIR), "period": 99},
            "blew up",
        ),
        ("run.bp", {"model": Model(focusing={"x": 1e14}, interaction=PAIR), "period": 1}, "blew up"),
    ],
)
def test_refusal_leaves_no_file(name, keywords, message, tmp_path):
    with pytest.raises(InputError, match=message):
        simulate(tmp_path / name, **SMALL | keywords)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("suffix", ["h5", "bp"])
def test_output_is_replaced(suffix, tmp_path):
    path = tmp_path / f"run.{suffix}"
    assert simulate(path, **SMALL) == simulate(path, seed=1, **SMALL) == path
    assert list(tmp_path.iterdir()) == [path]


def test_flags_are_the_keywords():
    def defaults(function):
        parameters = inspect.signature(function).parameters
        return {name: parameters[name].default for name in parameters if name != "output"}

    expected = {field.name: field.default for field in (*fields(Options), *fields(Faults))} | {"model": None}
    assert defaults(command) == expected
    assert defaults(simulate) == expected | {"positions": None, "velocities": None}


def test_command(tmp_path):
    app = typer.Typer()
    app.command()(command)
    model, output = tmp_path / "model.toml", tmp_path / "command.csv"
    model.write_text('[focusing]\nx = "2 + cos(5*t)"\n[interaction]\nkind = "none"\n')
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in SMALL.items()]
    result = CliRunner().invoke(app, ["-o", str(output), "--model", str(model), "--float32", *flags])
    assert result.exit_code == 0, result.output
    assert (
        output.read_text() == simulate(tmp_path / "call.csv", model=model, float32=True, **SMALL).read_text()
    )
