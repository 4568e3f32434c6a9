"""A long moment table, from file to verdict, beside pandas merely reading it."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
from benchmarks.timing import Row, at_most, best_of, timed

import icheck

ROWS, PER_PERIOD = 1_000_000, 32


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "moments.csv"
        icheck.simulate(path, particles=8, softening=0.3, periods=ROWS // PER_PERIOD, steps_per_period=128)
        ours, report = timed(lambda: icheck.validate(path, tolerance=1e-2), 3)
        peer = best_of(lambda: pd.read_csv(path, comment="#"), 3)
    assert (report.verdict, report.frames) == ("pass", ROWS + 1)
    yield at_most("Validating a moment table of 1e6 rows, against `pandas.read_csv`", ours, peer, 10)
