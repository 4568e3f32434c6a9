"""Measure icheck beside its peers, two threads each. Needs the `bench` extra and an idle machine.

With no arguments it runs every group. A table in docs/performance.md is rewritten if all its groups have run.
With `against REV`, it times this checkout beside that commit instead; further words choose among the rows.
"""

import os
import sys
from importlib import import_module

from support.pages import publish, table

TABLES = {
    "benchmarks": ("startup", "reading", "table", "engine", "pairs", "lag"),
    "memory": ("memory",),
    "replay": ("replay",),
    "clusters": ("clusters",),
    "beamlines": ("beamlines",),
}

if __name__ == "__main__":
    os.environ["ICHECK_THREADS"] = os.environ["NUMBA_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "2"
    if sys.argv[1:2] == ["against"]:
        sys.exit(import_module("benchmarks.revisions").main(*sys.argv[2:]))
    lines = {}
    for group in sys.argv[1:] or [group for groups in TABLES.values() for group in groups]:
        lines[group] = []
        for row in import_module(f"benchmarks.{group}").rows():
            figures = (
                f"{value:.3g}" if value < 999 else f"{value:.0f}" for value in (row.ours, row.peer, row.ratio)
            )
            lines[group].append([row.name, *figures, row.target, "yes" if row.met else "**no**"])
            print(*lines[group][-1], sep=" | ", flush=True)
    for name, groups in TABLES.items():
        if set(groups) <= set(lines):
            rows = [line for group in groups for line in lines[group]]
            publish("performance.md", name, table(["", "icheck", "peer", "ratio", "target", "met"], rows))
