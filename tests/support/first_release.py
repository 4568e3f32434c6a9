"""The first release, unpacked from the git history, for comparisons in the same run."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from contextlib import contextmanager

from support.command import ROOT

COMMIT = "63450b7"


@contextmanager
def first_release():
    """Gives the keywords with which `subprocess` starts a Python that imports that release as `icheck`."""
    archive = subprocess.run(["git", "-C", ROOT, "archive", COMMIT], capture_output=True, check=True).stdout
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(f"{folder}/source", filter="data")
        install = [
            sys.executable,
            "-m",
            "pip",
            "install",
            "--quiet",
            "--no-deps",
            "--target",
            f"{folder}/site",
        ]
        subprocess.run([*install, f"{folder}/source"], check=True, capture_output=True)
        yield {"env": os.environ | {"PYTHONPATH": f"{folder}/site"}, "cwd": folder}
