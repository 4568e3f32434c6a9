import os
import re
from importlib.metadata import EntryPoint, EntryPoints
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import beam_formats, formats
from support.formats import saved

import icheck
from icheck import _plugins
from icheck._input import registry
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


FAULTY = """
class Faulty(Tracer):
    name = "faulty"
    recognises = classmethod(lambda cls, path: 1 / 0)
"""


@pytest.fixture
def plug_ins(tmp_path, monkeypatch):
    """The reader from the manual, one that raises, and one that cannot be imported."""
    manual = (Path(__file__).parents[2] / "docs/writing-a-reader.md").read_text()
    saved(tmp_path / "tracer_reader.py", re.search(r"```python\n(.*?)```", manual, re.S)[1] + FAULTY)
    monkeypatch.syspath_prepend(tmp_path)
    targets = {"tracer": "tracer_reader:Tracer", "faulty": "tracer_reader:Faulty", "absent": "no_such:Reader"}
    added = [EntryPoint(name, target, registry.GROUP) for name, target in targets.items()]
    points = EntryPoints([*_plugins._all_entry_points(), *added])
    monkeypatch.setattr(_plugins, "_all_entry_points", lambda: points)
    registry.installed.cache_clear()
    yield
    registry.installed.cache_clear()


@pytest.mark.usefixtures("plug_ins")
def test_a_plug_in_is_used_and_broken_ones_do_no_harm(tmp_path):
    text = "TRACER 1\n"
    for time, x, v in zip(formats.TIMES, formats.X, formats.V, strict=True):
        text += f"{time} 6\n" + formats.lines(np.hstack([1e3 * x, v]))
    path = saved(tmp_path / "run.trc", text)
    assert open_data(path).format == "tracer"
    assert icheck.validate(path, formats.trap()).verdict == "pass"
    assert open_data(saved(tmp_path / "m.csv", MOMENTS)).format == "moment-table"
    with pytest.raises(icheck.InputError, match="cannot be loaded"):
        open_data(path, "absent")
    with pytest.raises(icheck.InputError, match="Did you mean 'tracer'"):
        open_data(path, "tracr")
