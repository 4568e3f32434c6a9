"""The library, as a program or a notebook uses it."""

import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from support.command import SAMPLES
from support.systems import run

import icheck


def test_monitor_gives_the_score_of_the_dump():
    frames, model = run("beam", periods=10)
    monitor = icheck.Monitor(model)
    positions, velocities = np.empty((2, 16, 3))  # reused, as a running code does
    for frame in frames:
        positions[:], velocities[:] = frame.positions, frame.velocities
        monitor.add(frame.time, positions, velocities)
    assert monitor.report().score == icheck.validate(frames, model).score
    assert (monitor.report().verdict, monitor.report(1e-7).verdict) == ("pass", "fail")


@pytest.mark.study
@pytest.mark.parametrize(("replay", "bytes_held"), [("never", 2e6), ("auto", 34e6)])
def test_monitors_memory_is_bounded(replay, bytes_held):
    """The frames take 600 MB."""
    monitor = icheck.Monitor({"interaction": {"kind": "none"}}, replay=replay)
    x, v = np.random.default_rng(0).normal(size=(2, 50_000, 3))
    monitor.add(0, x, v)
    tracemalloc.start()
    for t in range(1, 250):
        monitor.add(t, x + t * v, v)
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < bytes_held
    assert monitor.report().verdict == "pass"


def test_monitor_refuses_what_it_cannot_use():
    monitor = icheck.Monitor({"interaction": {"kind": "none"}})
    with pytest.raises(icheck.InputError, match="no frames"):
        monitor.report()
    with pytest.raises(icheck.InputError, match=r"\(3, 5\)"):
        monitor.add(0, np.ones((3, 5)), np.ones((3, 5)))
    with pytest.raises(icheck.InputError, match="masses has shape"):
        monitor.add(0, np.ones((5, 3)), np.ones((5, 3)), masses=[1, 2])


def test_assert_accurate():
    assert icheck.testing.assert_accurate(SAMPLES / "paper-spring").verdict == "pass"
    with pytest.raises(AssertionError, match=r"(?s)verdict is fail.*pair force acts 5\.0 % stronger"):
        icheck.testing.assert_accurate(SAMPLES / "lammps-wrong-force")
    with pytest.raises(AssertionError, match="inconclusive"):
        icheck.testing.assert_accurate(SAMPLES / "paper-spring", tolerance=1e-11)


@pytest.mark.study
def test_a_report_shows_itself_in_a_notebook():
    report = icheck.validate(SAMPLES / "paper-spring")
    shown = report._repr_html_()
    assert "<img" in shown
    assert "<html" not in shown
    assert report.to_frame()["f2"].max() == pytest.approx(15.76734, abs=1e-5)
    assert "no fault of the run" in report.notes[-1]


def test_every_public_name_exists():
    assert all(getattr(icheck, name) for name in icheck.__all__)
    with pytest.raises(AttributeError):
        _ = icheck.absent


def test_help_loads_nothing_heavy(tmp_path):
    script = "import sys, icheck._cli.main; print(*{'numba', 'numpy', 'pydantic'} & set(sys.modules))"
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, cwd=tmp_path, check=True
    )
    assert done.stdout.strip() == ""
