"""The first run after an install, beside a later one and the first release's. Needs the git history."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator

from benchmarks.timing import Row, at_most, best_of
from support.command import SAMPLES
from support.first_release import COMMIT, first_release

_TRIES = 9


def _python(*arguments, status=0, **keywords):
    assert (
        subprocess.run([sys.executable, *arguments], stdout=subprocess.DEVNULL, **keywords).returncode
        == status
    )


def _validate(sample, status, **keywords):
    _python("-m", "icheck", "validate", SAMPLES / sample, status=status, **keywords)


def _first_time(sample, status, folder):
    with tempfile.TemporaryDirectory() as cache:
        _validate(sample, status, env=os.environ | {"ICHECK_CACHE_DIR": cache}, cwd=folder)


def _of_sample(sample, status, release):
    folder = release["cwd"]  # outside the checkout, so that the installed package runs
    first = best_of(lambda: _first_time(sample, status, folder), 3)
    warm = best_of(lambda: _validate(sample, status, cwd=folder), _TRIES)
    before = best_of(lambda: _validate(sample, status, **release), _TRIES)
    yield at_most(
        f"`icheck validate sample_data/{sample}`: the first run, against a warm one", first, warm, 3
    )
    yield at_most(f"The same, warm, against release {COMMIT}", warm, before, 1)


def rows() -> Iterator[Row]:
    with first_release() as release:
        yield from _of_sample("dump.h5", 0, release)
        yield from _of_sample("lammps-wrong-force", 1, release)
        imports = best_of(
            lambda: _python("-c", "import numba, scipy.interpolate, pandas, openpmd_api"), _TRIES
        )
        helped = best_of(lambda: _python("-m", "icheck", "--help", cwd=release["cwd"]), _TRIES)
    yield at_most("`icheck --help`, against importing Numba, SciPy, pandas and openPMD", helped, imports, 0.5)
