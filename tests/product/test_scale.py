"""Reduced series, workers and the tree: other ways to the same result."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from distributed import LocalCluster
from support.command import SAMPLES, command
from support.fragile import FragileReader
from support.sweeps import sweep

import icheck
from icheck._api.inputs import find_inputs
from icheck._effort import Effort
from icheck._sums.streaming import reduce_data

DUMP = SAMPLES / "dump.h5"
TRAP = SAMPLES / "lammps-paul-trap"


def without_provenance(report):
    return report.to_dict() | {"provenance": None}


@pytest.mark.parametrize(
    "data",
    sweep([DUMP, SAMPLES / "lammps-wrong-force", SAMPLES / "paper-spring"], [SAMPLES / "impactx-channel"]),
)
def test_a_reduced_series_gives_the_same_report(tmp_path, data):
    assert command("reduce", data, "-o", tmp_path / "sums.h5").status == 0
    assert without_provenance(icheck.validate(tmp_path / "sums.h5")) == without_provenance(
        icheck.validate(data)
    )


def test_a_reduced_series_takes_another_drive_but_no_other_sums(tmp_path):
    model = icheck.Model.from_file(TRAP / "model.toml").to_dict()
    command("reduce", TRAP, "-o", tmp_path / "sums.h5")
    assert (tmp_path / "sums.h5").stat().st_size < (TRAP / "dump.lammpstrj.gz").stat().st_size / 2
    other_drive = model | {"constants": model["constants"] | {"g_rf": 1.01e7}}
    assert icheck.validate(tmp_path / "sums.h5", other_drive).verdict == "fail"
    for table, content in (
        ("interaction", {"kind": "coulomb", "softening": 1e-6}),
        ("particles", {"mass": 1e-25}),
    ):
        with pytest.raises(icheck.InputError, match=rf"sums\.h5: .* differs in \[{table}\]"):
            icheck.validate(tmp_path / "sums.h5", model | {table: content})


def test_reduce_never_overwrites_its_input(tmp_path):
    data = shutil.copy(DUMP, tmp_path)
    assert command("reduce", data, "-o", data).status == 2
    assert Path(data).read_bytes() == DUMP.read_bytes()


def test_a_damaged_reduced_series_is_refused(tmp_path):
    command("reduce", TRAP, "-o", tmp_path / "sums.h5")
    whole = (tmp_path / "sums.h5").read_bytes()
    middle = len(whole) // 4
    for damaged in (whole[:middle], whole[:middle] + bytes(64) + whole[middle + 64 :]):
        (tmp_path / "sums.h5").write_bytes(damaged)
        with pytest.raises(icheck.InputError, match="damaged"):
            icheck.validate(tmp_path / "sums.h5")


def test_local_workers_give_the_serial_report():
    assert command("validate", TRAP, "--workers", 2, "--json", "-").json == icheck.validate(TRAP).to_dict()


@pytest.fixture(scope="module")
def scheduler():
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, silence_logs=50
    ) as cluster:
        yield cluster.scheduler_address


@pytest.mark.study
def test_a_cluster_gives_the_serial_report(scheduler):
    assert (
        command("validate", DUMP, "--scheduler", scheduler, "--json", "-").json
        == icheck.validate(DUMP).to_dict()
    )


@pytest.mark.study
@pytest.mark.parametrize("on_cluster", [False, True])
def test_a_killed_worker_changes_nothing(tmp_path, request, on_cluster):
    model = find_inputs(DUMP, None).stated.model
    reader = FragileReader(DUMP, model, tmp_path / "killed", spared=os.getpid())
    serial = reduce_data(reader, 1e-4, Effort()).series
    address = request.getfixturevalue("scheduler") if on_cluster else None
    shared = reduce_data(reader, 1e-4, Effort(workers=2, scheduler=address)).series
    assert (tmp_path / "killed").exists()
    for name, column in serial.columns().items():
        np.testing.assert_array_equal(shared.columns()[name], column)


@pytest.mark.study
def test_the_trees_error_is_in_the_floor():
    # Frames large enough for the tree at the loose tolerance; the tight one takes the direct sum.
    x, v = np.random.default_rng(0).normal(size=(2, 20_000, 3))
    times = np.arange(5) * 1e-4
    model = {"interaction": {"kind": "coulomb", "constant": 1e-4}, "particles": {"mass": 1, "charge": 1}}
    arrays = (times, x + times[:, None, None] * v, np.broadcast_to(v, (5, *v.shape)))
    loose, tight = (icheck.validate(arrays, model, tolerance) for tolerance in (1e-1, 1e-10))
    assert tight.floor_parts["pair_sums"] < 1e-12 < loose.floor_parts["pair_sums"] < 1e-2
    assert abs(loose.score - tight.score) <= loose.floor
