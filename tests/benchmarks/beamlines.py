"""Replay of a ring beside ImpactX, and how the time grows with the elements. Needs the `bench` extra."""

import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from benchmarks.timing import Row, at_most, faster, timed
from support.tracker import MONITOR, Line, with_impactx

import icheck
from icheck._api.inputs import find_inputs
from icheck._api.validate import validate_inputs
from icheck._effort import Effort

PARTICLES, TURNS, CELLS = 10_000, 100, 12
FEW = 300  # elements
_SIZES = (1e-3, 3e-4, 1e-3, 3e-4, 2e-2, 2e-4)


def _ring(quad: str, drift: str, bend: dict) -> Line:
    cell = []
    for name, sign in (("f", 1), ("d", -1)):
        cell += [
            {"name": f"q{name}", "type": quad, "ds": 0.2, "k": 4.6 * sign},
            {"name": "gap", "type": drift, "ds": 0.3},
            {"name": "bend", "ds": 0.7} | bend,
            {"name": f"s{name}", "type": "multipole", "multipole": 3, "k_normal": 0.3 * sign, "k_skew": 0.0},
        ]
    gap = {"name": "rf", "type": "shortrf", "V": 1e-6, "freq": 3e7, "phase": -90.0}
    return Line(
        [*cell * CELLS, gap], energy=250.0, sizes=_SIZES, count=PARTICLES, periods=TURNS, every_slice=False
    )


RINGS = {
    "linear magnets": _ring("quad", "drift", {"type": "sbend", "rc": 0.7 * CELLS / np.pi}),
    "chromatic and exact magnets": _ring(
        "quad_chromatic", "drift_exact", {"type": "sbend_exact", "phi": 180 / CELLS}
    ),
}


def _rings(scratch: Path) -> Iterator[Row]:
    """The whole judgement of dumps that have been read, against ImpactX's tracking without any output."""
    for label, ring in RINGS.items():
        bare = replace(ring, keys={"diag.enable": "false", "impactx.verbose": 0})
        peer = min(with_impactx(bare, scratch / "bare", threads=2) for _ in range(3))
        folder = scratch / label
        with_impactx(
            replace(ring, elements=[MONITOR | {"period_sample_intervals": 33}, *ring.elements]), folder
        )
        inputs = find_inputs(folder, None)
        reduction = inputs.reduce(1e-4, Effort())
        read = replace(inputs, reduce=lambda *_, reduction=reduction: reduction)
        ours, report = timed(partial(validate_inputs, read, None, 1e-10, Effort()))
        assert (report.verdict, report.method, report.particles) == ("pass", "replay", PARTICLES)
        assert not any("One particle in" in note for note in report.notes)
        name = f"{PARTICLES:,} particles, {TURNS} turns of {len(ring.elements)} elements, {label}: against ImpactX"
        yield faster(name, ours, peer, 1)


def channel(count: int, every_slice: bool) -> Line:
    """No two quadrupoles are alike."""
    rng, elements = np.random.default_rng(0), []
    for n in range(count // 2):
        k = (-1) ** n * rng.uniform(4.59, 4.61)
        elements += [
            {"name": f"q{n}", "type": "quad", "ds": 0.2, "k": k},
            {"name": f"d{n}", "type": "drift", "ds": 1.0},
        ]
        if n % 25 == 0:
            elements.append(
                {"name": f"s{n}", "type": "multipole", "multipole": 3, "k_normal": 0.3, "k_skew": 0.0}
            )
    return Line(
        [MONITOR, *elements, MONITOR], energy=250.0, sizes=_SIZES, count=1000, every_slice=every_slice
    )


def _growth(scratch: Path) -> Iterator[Row]:
    for output, every_slice in (("a row for each", True), ("two dumps", False)):
        for verdict in ("pass", "fail"):
            seconds = []
            for count in (FEW, 10 * FEW):
                line, folder, name = channel(count, every_slice), scratch / "line", f"q{count // 3}"
                shutil.rmtree(folder, ignore_errors=True)
                with_impactx(
                    line.changed(name, k=4.7 * (-1) ** (count // 3)) if verdict == "fail" else line, folder
                )
                (folder / "input.in").write_text(line.deck())
                best, report = timed(partial(icheck.validate, folder))
                assert report.verdict == verdict
                assert verdict == "pass" or report.diagnosis[0].name == name, report
                seconds.append(best)
            yield at_most(f"{10 * FEW:,} elements against {FEW}, {output}, a {verdict}", *seconds[::-1], 13)


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        yield from _rings(Path(scratch))
        yield from _growth(Path(scratch))
