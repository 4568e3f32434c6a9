"""This checkout beside another commit, on the same inputs and in turns: does a change cost speed?

Both are installed afresh and used only through their public names. The inputs are kept in ICHECK_BENCH_DATA, if that
is set. Needs the `bench` extra and the git history.
"""

import json
import os
import subprocess
import sys
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from benchmarks import beamlines, clusters, memory, reading, replay, table
from benchmarks.timing import timed
from support import planets
from support.command import ROOT, SAMPLES
from support.pages import table as markdown
from support.replaying import trial_of
from support.tracker import MONITOR, with_impactx

import icheck

_TIMER = """
import json, sys, time
import numpy as np, icheck
exec(sys.argv[1])
for _ in range(2):
    start = time.perf_counter()
    result = eval(sys.argv[2])
    print(json.dumps([time.perf_counter() - start, getattr(result, "verdict", "")]))
"""
_FLIGHT = """
(x, v), t = np.random.default_rng(0).normal(size=(2, 10**6, 3)), np.linspace(0, 0.1, 5)
data = t, x + t[:, None, None] * v, np.tile(v, (5, 1, 1))
model = dict(particles=dict(mass=1, charge=1), time=dict(velocity_lag=1e-3))
"""


def _validate(*arguments):
    return "", f"icheck.validate(*{arguments!r})"


def _pairs(count, tolerance, _):
    setup = f"x = np.random.default_rng(0).normal(size=({count}, 3)); q = np.ones(len(x))"
    return setup, f"icheck.pair_energy(x, q, tolerance={tolerance})"


def _table(physics, folder):
    path, periods = folder / "moments.csv", table.ROWS // table.PER_PERIOD
    icheck.simulate(path, particles=8, periods=periods, steps_per_period=128, **physics)
    return _validate(str(path), None, 1e-2)


def _text(atoms, frames, digits, folder):
    """Its particles stand still though they have velocities, so only the reading and the sums are timed."""
    reading.write_dump(folder / "dump.lammpstrj", atoms, frames, digits)
    model = icheck.Model(**reading.MODEL, particles={"mass": 1}).to_dict()
    return f"monitor = lambda: icheck.Monitor({model!r}, replay='never')", f"monitor().add({str(folder)!r})"


def _engine(_):
    model = {"interaction": {"kind": "gravity", "constant": 1e-4, "softening": 0.01}}
    options = "particles=10_000, period=0.01, periods=1, steps_per_period=20, dumps_per_period=1"
    return "", f"icheck.simulate('run.h5', model=icheck.Model(**{model!r}), {options})"


def _flight(interaction, _):
    return _FLIGHT, f"icheck.validate(data, model | dict(interaction={interaction!r}))"


def _openpmd(folder):
    memory.write_flight(folder / "dump.h5", memory.FRAMES)
    return _validate(str(folder / "dump.h5"))


def _ions(folder):
    ions, steps = replay.IONS, replay.STEPS
    replay.lammps_time(folder, replay.DECK.format(ions=ions, page=100 * ions, every=steps // 8, steps=steps))
    return _validate(str(folder / "dump.lammpstrj"), replay.TRAP)


def _giants(folder):
    made, time, states = (
        planets.simulation(replay.GIANTS, "ias15", 0.01),
        np.linspace(0, replay.ORBITS, 21),
        [],
    )
    for t in time:
        made.integrate(t)
        states.append(planets.state(made))
    (x, v), masses = np.moveaxis(states, 1, 0), [body.m for body in made.particles]
    np.savez(folder / "run.npz", time=time, positions=x, velocities=v, masses=masses)
    return _validate(str(folder / "run.npz"), planets.MODEL)


def _dense(count, periods, folder):
    trial = trial_of("beam", count=count, periods=periods, steps=32)
    np.savez(folder / "run.npz", **trial.run())
    return _validate(str(folder / "run.npz"), trial.model, 1e-2)


def _cluster(keys, every, folder):
    replay.lammps_time(folder, clusters.DECK.format(every=every, steps=clusters.STEPS, **keys))
    return _validate(str(folder))


def _line(stated, actual, folder):
    with_impactx(actual, folder / "run")
    (folder / "run" / "input.in").write_text(stated.deck())
    return _validate(str(folder / "run"))


def _workloads():
    yield "direct sum, 30,000 particles", partial(_pairs, 30_000, 0)
    yield "tree, 1e6 particles", partial(_pairs, 10**6, 1e-6)
    yield "tree, 1e7 particles", partial(_pairs, 10**7, 1e-6)
    yield "table of 1e6 rows, with a pair force", partial(_table, {"softening": 0.3})
    yield "table of 1e6 rows, without", partial(_table, {"model": table.FREE})
    for atoms, frames, digits in reading.DUMPS:
        yield f"text dump, {atoms:,} × {frames:,}, {digits} digits", partial(_text, atoms, frames, digits)
    yield "engine, 10,000 particles", _engine
    yield (
        "1e6 particles with a lag and a pair force",
        partial(_flight, {"kind": "coulomb", "constant": 1e-15}),
    )
    yield "1e6 particles with a lag alone", partial(_flight, {"kind": "none"})
    yield f"openPMD, 1e6 particles × {memory.FRAMES}", _openpmd
    yield "twin of 1000 ions", _ions
    yield "exact replay of the outer planets", _giants
    for count, periods in replay.DENSE:
        yield f"dense dumps of {count:,} particles", partial(_dense, count, periods)
    for name, keys in clusters.RUNS.items():
        for every in (10, 100):
            yield f"{name} cluster, dumped every {every}", partial(_cluster, keys, every)
    for label, ring in beamlines.RINGS.items():
        dumped = replace(ring, elements=[MONITOR | {"period_sample_intervals": 33}, *ring.elements])
        yield f"ring of {label}", partial(_line, dumped, dumped)
    for output, every_slice in (("a row for each", True), ("two dumps", False)):
        line = beamlines.channel(3000, every_slice)
        yield f"3000 elements, {output}, a pass", partial(_line, line, line)
        yield f"3000 elements, {output}, a fail", partial(_line, line, line.changed("q1000", k=4.7))


def _installed(source, site):
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", site, source]
    subprocess.run(pip, check=True, capture_output=True)
    return site


def _python(site, cache, *arguments):
    """Any release keeps its compiled code in NUMBA_CACHE_DIR."""
    settings = os.environ | {"PYTHONPATH": str(site), "NUMBA_CACHE_DIR": str(cache)}
    with tempfile.TemporaryDirectory() as folder:
        ended = subprocess.run([sys.executable, *arguments], env=settings, cwd=folder, capture_output=True)
    assert ended.returncode in (0, 1) and b"Traceback" not in ended.stderr, ended.stderr.decode()
    return ended.stdout.decode()


def _sample_rows(sites, sample):
    """The whole command, with nothing compiled and again."""
    times = np.full((2, 2), np.inf)
    for _ in range(9):
        for side, site in enumerate(sites):
            with tempfile.TemporaryDirectory() as cache:
                call = partial(_python, site, cache, "-m", "icheck", "validate", SAMPLES / sample)
                times[:, side] = np.minimum(times[:, side], [timed(call, 1)[0] for _ in range(2)])
    for label, (ours, theirs) in zip(("first", "warm"), times, strict=True):
        yield [f"{sample}, {label}", f"{ours:.2f}", f"{theirs:.2f}", f"{ours / theirs:.2f}", ""]


def _large_row(sites, name, make, data):
    """The best of three calls in two processes, and what the very first took beyond that."""
    recipe = data / "".join(filter(str.isalnum, name)) / "recipe.json"
    if not recipe.exists():
        recipe.parent.mkdir(parents=True, exist_ok=True)
        recipe.write_text(json.dumps(make(recipe.parent)))
    calls = [[], []]
    with tempfile.TemporaryDirectory() as caches:
        for side in (0, 1, 0, 1):
            printed = _python(
                sites[side], Path(caches, str(side)), "-c", _TIMER, *json.loads(recipe.read_text())
            )
            calls[side] += map(json.loads, printed.splitlines())
    ours, theirs = (min(seconds for seconds, _ in each) for each in calls)
    verdicts = {verdict for each in calls for _, verdict in each}
    assert len(verdicts) == 1, verdicts
    return [name, f"{ours:.3g}", f"{theirs:.3g}", f"{ours / theirs:.2f}", f"{calls[0][0][0] - ours:.1f}"]


def main(revision, *words):
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        sources = (ROOT, f"git+file://{ROOT}@{revision}")
        sites = [_installed(source, Path(scratch, f"site{side}")) for side, source in enumerate(sources)]
        data = Path(os.environ.get("ICHECK_BENCH_DATA", scratch))
        for name, make in [("dump.h5", None), ("lammps-wrong-force", None), *_workloads()]:
            if not words or any(word in name for word in words):
                for row in [_large_row(sites, name, make, data)] if make else _sample_rows(sites, name):
                    print(*row, sep=" | ", flush=True, file=sys.stderr)
                    rows.append(row)
    print(markdown(["seconds", "now", revision, "ratio", "first use adds"], rows))
