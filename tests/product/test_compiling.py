"""Small work compiles nothing. Large work says that it does, once."""

import os
import pty
import subprocess
import sys

from support.command import SAMPLES

VALIDATE_ALL = """
import sys, icheck
for path in sys.argv[1:]:
    print(icheck.validate(path).verdict, "numba" in sys.modules)
"""
KERNEL = """
from icheck._numerics.compiled import kernel, shared

@shared()
def ratio(x, y):
    return x / y

@kernel()
def twice(x, y):
    return 2 * ratio(x, y)

print(twice(3.0, 2.0), twice(1, 0))
"""


def test_no_small_sample_loads_numba():
    """The channel is not small: its mesh is diagnosed by dozens of replays of 250 particles."""
    samples = [
        path
        for path in sorted(SAMPLES.iterdir())
        if path.name not in ("README.md", "tutorial", "impactx-channel")
    ]
    printed = subprocess.check_output([sys.executable, "-c", VALIDATE_ALL, *samples], text=True).splitlines()
    loaded = [path.name for path, line in zip(samples, printed, strict=True) if line.endswith("True")]
    assert loaded == [] and {"pass False", "fail False"} <= set(printed)


def on_a_terminal(folder):
    ours, theirs = pty.openpty()
    printed = subprocess.check_output([sys.executable, "k.py"], cwd=folder, stderr=theirs, text=True)
    os.write(theirs, b"end")
    said = os.read(ours, 4096).decode().removesuffix("end")
    for end in (ours, theirs):
        os.close(end)
    return printed, said.strip()


def test_a_compile_is_announced_only_on_a_terminal_and_only_when_it_happens(tmp_path):
    (tmp_path / "k.py").write_text(KERNEL)
    assert on_a_terminal(tmp_path) == (
        "3.0 inf\n",
        "Compiling for this processor. Later runs will not need to.",
    )
    assert on_a_terminal(tmp_path) == ("3.0 inf\n", "")
    (tmp_path / "k.py").write_text(KERNEL.replace("2 *", "4 *"))
    piped = subprocess.run([sys.executable, "k.py"], cwd=tmp_path, capture_output=True, text=True)
    assert (piped.stdout, piped.stderr) == ("6.0 inf\n", "")
