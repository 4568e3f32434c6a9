"""Kernels work from an install that cannot be written to."""

import os
import subprocess
import sys

import pytest

MODULE = """
from icheck._numerics.jit import kernel

@kernel()
def double(value):
    return 2 * value

print(double(21), sum(double.stats.cache_hits.values()))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the user's cache folder is set through XDG")
@pytest.mark.parametrize(("has_home", "hits"), [(True, 1), (False, 0)])
def test_the_cache_moves_to_the_users_folder_or_is_done_without(tmp_path, has_home, hits):
    # A file in a folder's place blocks root too, which permissions would not.
    (tmp_path / "__pycache__").touch()
    (tmp_path / "kernels.py").write_text(MODULE)
    cache = tmp_path / ("cache" if has_home else "__pycache__")
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    for expected in (0, hits):
        done = subprocess.run(
            [sys.executable, tmp_path / "kernels.py"],
            env=environment | {"XDG_CACHE_HOME": str(cache)},
            capture_output=True,
            text=True,
            check=True,
        )
        assert done.stdout.split() == ["42", str(expected)]
