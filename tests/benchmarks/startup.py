"""The command's start-up, beside importing its libraries."""

import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.timing import Row, at_most, best_of
from support.command import SAMPLES


def _seconds(*command):
    return best_of(partial(subprocess.run, command, check=True, stdout=subprocess.DEVNULL), 9)


def rows() -> Iterator[Row]:
    icheck = Path(sys.executable).with_name("icheck")
    imports = _seconds(sys.executable, "-c", "import numba, scipy.interpolate, pandas, openpmd_api")
    validate = _seconds(icheck, "validate", SAMPLES / "dump.h5")
    yield at_most("`icheck validate sample_data/dump.h5`, against the imports", validate, imports, 2)
    yield at_most("`icheck --help`, against the imports", _seconds(icheck, "--help"), imports, 0.5)
