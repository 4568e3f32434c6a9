"""Measure icheck beside its peers, two threads each. Needs the `bench` extra and an idle machine.

With no arguments it runs every group and rewrites the table in docs/performance.md.
"""

import os
import sys
from importlib import import_module

from support.pages import publish, table

GROUPS = ("startup", "reading", "table", "engine", "pairs", "memory")

if __name__ == "__main__":
    os.environ["NUMBA_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "2"
    lines = []
    for group in sys.argv[1:] or GROUPS:
        for row in import_module(f"benchmarks.{group}").rows():
            figures = (
                f"{value:.3g}" if value < 999 else f"{value:.0f}" for value in (row.ours, row.peer, row.ratio)
            )
            lines.append([row.name, *figures, row.target, "yes" if row.met else "**no**"])
            print(*lines[-1], sep=" | ", flush=True)
    if not sys.argv[1:]:
        publish(
            "performance.md", "benchmarks", table(["", "icheck", "peer", "ratio", "target", "met"], lines)
        )
