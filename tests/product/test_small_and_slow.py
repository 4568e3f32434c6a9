"""A small input cannot ask for work out of all proportion: it is refused, or the work is left out."""

import bz2
import gzip
import lzma
import shutil

import h5py
import numpy as np
import pytest
from support.command import SAMPLES

import icheck
from icheck._methods.replay import probe
from icheck._methods.replay import problem as setting
from icheck._text import rows

SPRING = SAMPLES / "paper-spring"
LINES = (SPRING / "trajectory.csv").read_bytes().splitlines(keepends=True)
TIME = np.linspace(0, 2, 41)
FLIGHT = (TIME, np.cos(TIME)[:, None, None], -np.sin(TIME)[:, None, None])
FREE = {"interaction": {"kind": "none"}, "particles": {"mass": 1}}


def spring_with(tmp_path, filler, pack=bytes):
    """The sample, with `filler` before its last row."""
    shutil.copy(SPRING / "model.toml", tmp_path)
    (path := tmp_path / "run.dat").write_bytes(pack(b"".join([*LINES[:-1], filler, LINES[-1]])))
    return path


@pytest.mark.parametrize("line", [b"\n", b",,\n", b"# again\n", b"still running\n"])
def test_equal_lines_without_data_are_passed_over_at_once(tmp_path, monkeypatch, line):
    looks = []
    monkeypatch.setattr(rows, "tidy", lambda text: looks.append(text) or text)
    path = spring_with(tmp_path, line * 1_000_000)
    assert icheck.validate(path).score == icheck.validate(SPRING).score
    assert len(looks) < 1000
    assert looks or line == b"\n"  # NumPy passes over empty lines


def test_a_fault_after_them_is_placed_on_its_line(tmp_path):
    with pytest.raises(icheck.InputError, match=f"line {len(LINES) + 300_000}: "):
        icheck.validate(spring_with(tmp_path, b"\n" * 300_000 + b"30,1,?\n"))


@pytest.mark.study
def test_unlike_lines_without_data_have_a_limit(tmp_path):
    with pytest.raises(icheck.InputError, match=r"100,000 lines.* the limit"):
        icheck.validate(spring_with(tmp_path, b"#\n\n" * 1_000_000))


@pytest.mark.parametrize("pack", [gzip.compress, lzma.compress, bz2.compress])
def test_a_file_that_unpacks_beyond_measure_is_refused(tmp_path, pack):
    repeated = (
        pack(LINES[-1] * (2**20 // len(LINES[-1]))) * 1000
    )  # a gigabyte, as streams one after the other
    path = spring_with(tmp_path, b"", lambda text: pack(text) + repeated)
    with pytest.raises(icheck.InputError, match="over 200 times its size"):
        icheck.validate(path)


def test_millions_of_frames_in_a_few_bytes_are_refused(tmp_path):
    with h5py.File(path := tmp_path / "unfilled.h5", "w") as file:
        file.create_dataset("time", (4_000_000,), float, chunks=True)
        for name in ("positions", "velocities"):
            file.create_dataset(name, (4_000_000, 1, 1), float, chunks=True)
    with pytest.raises(icheck.InputError, match="4000000 frames; the limit is 200000"):
        icheck.validate(path, FREE)


@pytest.mark.parametrize(
    "forces",
    [
        {"focusing": {"x": "4 + square(2.98e7*t)"}},
        {"lattice": [{"length": 1e-7, "x": 1.0}, {"length": 1e-7, "x": 2.0}]},
    ],
)
def test_millions_of_edges_among_a_few_dumps_are_refused(forces):
    with pytest.raises(icheck.InputError, match=r"over 2,000,\d+ .* the limit"):
        icheck.validate(FLIGHT, FREE | forces)


@pytest.mark.study
def test_the_search_for_a_twin_pays_for_the_edges_that_it_finds(monkeypatch):
    tries, replayer = [], probe.Replayer
    monkeypatch.setattr(probe, "Replayer", lambda *given: tries.append(1) or replayer(*given))
    drive = {"constants": {"w": 100.0}, "focusing": {"x": "4 + square(w*t)"}}
    counts = []
    for work in (1e9, 0):  # as if the edges were very many, and as if they cost nothing
        monkeypatch.setattr(setting, "_WORK_PER_EDGE", work)
        tries.clear()
        assert icheck.validate(FLIGHT, FREE | drive, replay="always", replay_budget=3e7).verdict == "fail"
        counts.append(len(tries))
    assert 0 < counts[0] < counts[1]
