import os
from pathlib import Path

import h5py
import pytest
from support import beam_formats, formats
from support.formats import saved

import icheck
from icheck._input.opening import open_data

DUMP = "".join(formats.dump_frames())
MOMENTS = formats.table(formats.MOMENT_NAMES, formats.MOMENTS)


def add_clutter(folder):
    rows = formats.MOMENTS[:, :4]
    saved(folder / "k.csv", formats.table(["t", "x", "y", "z"], rows))
    saved(folder / "report.csv", formats.table(["t", "f2", "invariant", "delta_i"], rows))
    saved(folder / "log.lammps", MOMENTS)
    saved(folder / "start.data", formats.lines(rows))
    saved(folder / "model.toml", "")
    with h5py.File(formats.hdf5(folder / "reduced.h5"), "a") as file:
        file.attrs["icheck_series"] = 1


def test_a_folder_gives_its_best_data_and_never_its_clutter(tmp_path):
    add_clutter(tmp_path)
    with pytest.raises(icheck.InputError, match="no simulation output"):
        open_data(tmp_path)
    statistics = beam_formats.impactx_reduced(tmp_path / "diags/reduced_beam_characteristics.0")
    beam_formats.impactx_reduced(tmp_path / "diags/reduced_beam_characteristics_final.0")
    assert open_data(tmp_path).paths == [statistics]
    monitor = beam_formats.impactx_monitor(tmp_path / "diags/openPMD/monitor.h5")
    beam_formats.impactx_monitor(tmp_path / "diags/openPMD/particles_lost.h5")
    assert (open_data(tmp_path).paths, open_data(tmp_path).folder) == ([monitor], tmp_path)
    assert open_data(tmp_path, "impactx-reduced").paths == [statistics]


@pytest.mark.parametrize("other", ["a/dump.2", "b/dump.1", "b/moments.csv"])
def test_several_runs_are_listed(tmp_path, other):
    saved(tmp_path / "a/dump.1", DUMP)
    saved(tmp_path / other, DUMP if "dump" in other else MOMENTS)
    with pytest.raises(icheck.InputError, match=f"2 sets of data: .*dump.1, .*{Path(other).name}"):
        open_data(tmp_path)


def test_a_pattern_joins_the_parts_of_a_run(tmp_path):
    add_clutter(tmp_path)
    parts = [saved(tmp_path / f"dump.{number}", DUMP) for number in (2, 10)]
    assert open_data(tmp_path / "*").paths == parts


def test_a_name_that_looks_like_a_pattern_is_a_name_first(tmp_path):
    path = saved(tmp_path / "run[1]/m*.csv", MOMENTS)
    assert open_data(path).paths == open_data(path.parent).paths == [path]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("dump.txt", DUMP, "no such file or folder. Did you mean 'dump.txt'"),
        ("dump.text", "", "the file is empty"),
        ("dump.text", "t,x,vx\n", "no rows of numbers"),
        ("dump.text", "LAMMPS (22 Jul 2025)\n" + MOMENTS, "LAMMPS log"),
        ("dump.text", b"\x1f\x8b" + bytes(50), "compressed data is damaged"),
        ("dump.text", b"\x89HDF\r\n\x1a\n" + bytes(50), "damaged or cut off"),
    ],
)
def test_what_is_no_data_is_named(tmp_path, name, content, message):
    saved(tmp_path / name, content)
    with pytest.raises(icheck.InputError, match=message):
        open_data(tmp_path / "dump.text")


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_refused_and_not_waited_for(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(icheck.InputError, match="a pipe"):
        open_data(tmp_path / "pipe")
