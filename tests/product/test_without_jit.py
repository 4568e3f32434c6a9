"""NUMBA_DISABLE_JIT, which users set to debug their own kernels, changes no result."""

import json
import os
import subprocess
import sys

from support.command import SAMPLES

import icheck

SCRIPT = """
import sys, numba, icheck
print(icheck.validate(sys.argv[1]).to_json())
assert numba.njit(own := lambda: 0) is own
"""


def test_our_kernels_are_compiled_and_the_users_are_not():
    data = SAMPLES / "paper-spring"
    expected = icheck.validate(data).to_dict()
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT, data], env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, capture_output=True
    )
    assert done.returncode == 0, done.stderr.decode()
    assert json.loads(done.stdout) == expected
