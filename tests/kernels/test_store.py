"""Compiled code is kept between runs where that is possible, and is never stale."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import icheck

MODULE = """
import numpy as np
from icheck._numerics import simd
from icheck._numerics.compiler import native
from icheck._numerics.jit import kernel

compile_anew = native.object_code
native.object_code = lambda *given: print("compiled") or compile_anew(*given)

@kernel()
def widths(values, place):
    return values[place] * simd.WIDTH

print(widths(np.arange(9)[:3], {place}))
"""
FRESH, KEPT = ["compiled", "16"], ["16"]


def run(folder, place=2, **settings):
    (folder / "kernels.py").write_text(MODULE.format(place=place))
    environment = {key: value for key, value in os.environ.items() if not key.endswith("_CACHE_DIR")}
    environment |= {key: str(value) for key, value in settings.items()}
    done = subprocess.run(
        [sys.executable, folder / "kernels.py"], env=environment, capture_output=True, text=True
    )
    return done.stdout.split() if done.returncode == 0 else done.returncode


@pytest.mark.parametrize(("has_home", "second"), [(True, KEPT), (False, FRESH)])
def test_the_cache_moves_to_the_users_folder_or_is_done_without(tmp_path, has_home, second):
    # A file in a folder's place blocks root too, which permissions would not.
    (tmp_path / "__pycache__").touch()
    cache = tmp_path / ("cache" if has_home else "__pycache__")
    assert [run(tmp_path, XDG_CACHE_HOME=cache) for _ in range(2)] == [FRESH, second]


@pytest.mark.parametrize("name", ["ICHECK_CACHE_DIR", "NUMBA_CACHE_DIR"])
def test_a_damaged_file_in_the_chosen_folder_is_replaced(tmp_path, name):
    settings = {name: tmp_path / "chosen"}
    assert run(tmp_path, **settings) == FRESH
    (path,) = (tmp_path / "chosen").rglob("*.kernel")
    path.write_bytes(path.read_bytes()[:-1] + b"?")
    assert [run(tmp_path, **settings) for _ in range(2)] == [FRESH, KEPT]


def test_another_install_shares_the_code_until_any_of_its_source_differs(tmp_path):
    settings = {"ICHECK_CACHE_DIR": tmp_path / "cache"}
    assert run(tmp_path, **settings) == FRESH
    shutil.copytree(Path(icheck.__file__).parent, tmp_path / "icheck", copy_function=shutil.copyfile)
    assert run(tmp_path, **settings) == KEPT
    simd = tmp_path / "icheck/_numerics/simd.py"
    simd.write_text(simd.read_text().replace("WIDTH = 8", "WIDTH = 2 * 2"))
    assert run(tmp_path, **settings) == ["compiled", "8"]


def test_an_index_beyond_the_array_stops_the_process_on_request(tmp_path):
    assert run(tmp_path, 2, ICHECK_CHECK_BOUNDS=1) == FRESH
    for place in (3, -1):
        assert run(tmp_path, place, ICHECK_CHECK_BOUNDS=1) in (-signal.SIGILL, -signal.SIGTRAP)
