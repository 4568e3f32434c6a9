"""Expressions at and past the stated limits end in a report or a refusal, within a memory cap."""

import json
import os
import subprocess
import sys

import pytest

UNDER_A_CAP = """
import json, resource, sys
from icheck import InputError, Model
from icheck._physics.building import build_system
resource.setrlimit(resource.RLIMIT_DATA, (1 << 29, 1 << 29))
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
for energy in json.load(sys.stdin):
    try:
        build_system(Model(constants={"k": 1.1}, potential={"energy": energy}, interaction={"kind": "none"}), "xyz")
        print("accepted")
    except InputError as error:
        print(error)
"""


def nested(form, levels):
    source = "x*t"
    for _ in range(levels):
        source = form.replace("@", source)
    return source


CASES = {
    nested("(@)**4", 45): "accepted",
    nested("(@ + t)**2", 45): "accepted",
    "+".join(f"x**{n}*cos({n}*t)" for n in range(400)): "accepted",
    "*".join(["(x + t + k)"] * 90): "derivative of over 10,000",
    "*".join(["sin(k*x + t)"] * 90): "derivative of over 10,000",
    nested("sin(@)", 60): "nests over 50",
    "x*9**9**9**9": "power of",
    "x" + "+1" * 10**6: "limit is 10000",
}


@pytest.mark.skipif(sys.platform != "linux", reason="needs a memory cap")
def test_limits_under_a_memory_cap():
    done = subprocess.run(
        [sys.executable, "-c", UNDER_A_CAP],
        input=json.dumps(list(CASES)),
        capture_output=True,
        text=True,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        check=True,
    )
    for wanted, message in zip(CASES.values(), done.stdout.splitlines(), strict=True):
        assert wanted in message
