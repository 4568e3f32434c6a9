"""A long moment table, from file to verdict, beside pandas merely reading it."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
from benchmarks.timing import Row, at_most, in_turns

import icheck

ROWS, PER_PERIOD = 1_000_000, 32
FREE = icheck.Model(
    focusing={"x": "6.8*cos(2*pi*t)", "y": "-6.8*cos(2*pi*t)", "z": "6.8*sin(2*pi*t)"},
    interaction={"kind": "none"},
    particles={"mass": 1, "charge": 1},
)


def _row(name, **physics):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "moments.csv"
        icheck.simulate(path, particles=8, periods=ROWS // PER_PERIOD, steps_per_period=128, **physics)
        (ours, report), (peer, _) = in_turns(
            lambda: icheck.validate(path, tolerance=1e-2), lambda: len(pd.read_csv(path, comment="#")), 5
        )
    assert (report.verdict, report.frames) == ("pass", ROWS + 1)
    return at_most(f"Validating a moment table of 1e6 rows {name}, against `pandas.read_csv`", ours, peer, 10)


def rows() -> Iterator[Row]:
    yield _row("with a pair force", softening=0.3)
    yield _row("without one", model=FREE)
