"""Small runs from the command line: the first after an install, beside a later one."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial

from benchmarks.timing import Row, at_most, best_of
from support.command import SAMPLES

_TRIES = 9


def _python(*arguments, status=0, **keywords):
    with tempfile.TemporaryDirectory() as folder:  # outside the checkout, so that the installed package runs
        ended = subprocess.run(
            [sys.executable, *arguments], stdout=subprocess.DEVNULL, cwd=folder, **keywords
        )
    assert ended.returncode == status


def _first_time(call):
    with tempfile.TemporaryDirectory() as cache:
        call(env=os.environ | {"NUMBA_CACHE_DIR": cache})


def rows() -> Iterator[Row]:
    for sample, status in (("dump.h5", 0), ("lammps-wrong-force", 1)):
        call = partial(_python, "-m", "icheck", "validate", SAMPLES / sample, status=status)
        first, warm = best_of(partial(_first_time, call), _TRIES), best_of(call, _TRIES)
        yield at_most(
            f"`icheck validate sample_data/{sample}`: the first run, against a warm one", first, warm, 1.3
        )
    imports = best_of(partial(_python, "-c", "import numba, scipy.interpolate, pandas, openpmd_api"), _TRIES)
    helped = best_of(partial(_python, "-m", "icheck", "--help"), _TRIES)
    yield at_most("`icheck --help`, against importing Numba, SciPy, pandas and openPMD", helped, imports, 0.5)
