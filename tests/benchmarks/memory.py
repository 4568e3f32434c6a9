"""Peak memory on frames of a million particles. Needs Linux and 20 GB of scratch space."""

import contextlib
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
from benchmarks.timing import Row, at_most

from icheck import Model
from icheck._input.records import Frame
from icheck._simulate.openpmd import write_openpmd
from icheck._simulate.setup import make_setup

COUNT, FRAMES = 1_000_000, 33


def write_flight(path, frames):
    """Free flight under a pair force too weak to matter, which costs as much to sum as any other."""
    model = Model(interaction={"kind": "coulomb", "constant": 1e-15}, particles={"mass": 1, "charge": 1})
    setup = make_setup(model=model, particles=8, period=1.0)
    x, v = np.random.default_rng(0).normal(size=(2, COUNT, 3))
    ones = np.ones(COUNT)
    types = np.full(COUNT, setup.population.types[0])
    population = replace(setup.population, masses=ones, charges=ones, types=types, ids=np.arange(COUNT))
    dumps = (
        Frame(
            time=t,
            step=step,
            positions=x + t * v,
            velocities=v,
            masses=ones,
            charges=ones,
            ids=population.ids,
        )
        for step, t in enumerate(np.linspace(0, 1, frames))
    )
    write_openpmd(path, replace(setup, population=population), dumps)


def _peak_megabytes(path):
    """The peaks of the command and of its helper process, added up."""
    peaks = {}
    with subprocess.Popen(
        [sys.executable, "-m", "icheck", "validate", path], stdout=subprocess.DEVNULL
    ) as run:
        while run.poll() is None:
            with contextlib.suppress(OSError, TypeError, psutil.Error):  # a process may end at any moment
                for pid in (run.pid, *(child.pid for child in psutil.Process(run.pid).children())):
                    peaks[pid] = int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1])
            time.sleep(0.05)
    assert run.returncode == 0 and len(peaks) >= 2
    return sum(peaks.values()) * 1024 / 1e6


def rows() -> Iterator[Row]:
    peaks = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "dump.h5"
        for frames in (5, FRAMES, 10 * FRAMES):  # the first run only compiles
            write_flight(path, frames)
            peaks.append(_peak_megabytes(path))
            path.unlink()
    yield at_most(f"Peak MB, openPMD of 1e6 particles × {FRAMES} frames, against 1 GB", peaks[1], 1000)
    yield at_most(f"Peak MB, {10 * FRAMES} frames against {FRAMES}", peaks[2], peaks[1], 1.1)
