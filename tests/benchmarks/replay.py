"""Replay beside LAMMPS and REBOUND, and the cost of the particle figure. Needs the `bench` extra."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from benchmarks.timing import Row, at_most, best_of, faster, timed
from support import planets
from support.replaying import reached, trial_of

import icheck

IONS, STEPS, DUMPS = 1000, 5120, 8
DECK = """
units si
atom_style charge
boundary f f f
region box block -1e-2 1e-2 -1e-2 1e-2 -1e-2 1e-2
create_box 1 box
mass 1 6.6359e-26
region cloud block -8e-5 8e-5 -8e-5 8e-5 -6e-4 6e-4
create_atoms 1 random {ions} 1 cloud overlap 1.2e-5 maxtry 1000
set type 1 charge 1.602176634e-19
velocity all create 0.05 1
pair_style coul/cut 1e-1
pair_coeff * *
neighbor 1e-3 nsq
neigh_modify once yes one {ions} page {page}
timestep 1.953125e-09
variable rf equal 1e7*cos(2*PI*2e6*time)
variable ex atom (8e4-v_rf)*x
variable ey atom (8e4+v_rf)*y
variable ez atom -2*8e4*z
fix trap all efield v_ex v_ey v_ez
fix move all nve
dump d all custom {every} dump.lammpstrj id type q mass x y z vx vy vz
dump_modify d time yes units yes format float %.16g
run {steps}
"""
TRAP = {
    "potential": {"energy": "q*(1e7*cos(2*pi*2e6*t)*(x**2 - y**2)/2 + 8e4*(z**2 - (x**2 + y**2)/2))"},
    "interaction": {"kind": "coulomb", "constant": 8.9876e9},
}
# Mass over the Sun's, semi-major axis over Jupiter's, eccentricity, inclination and mean anomaly.
_GIANTS = [
    (9.55e-4, 1.0, 0.048, 0.023, 0.3),
    (2.86e-4, 1.833, 0.054, 0.043, 5.5),
    (4.37e-5, 3.688, 0.047, 0.013, 2.5),
    (5.15e-5, 5.78, 0.009, 0.031, 4.5),
]
GIANTS = [{"m": planets.STAR * m, "a": a, "e": e, "inc": inc, "M": phase} for m, a, e, inc, phase in _GIANTS]
ORBITS = 1000
DENSE = ((5, 100), (30, 24), (1000, 8), (10_000, 4))  # particles and periods


def lammps_time(folder: Path, deck: str) -> float:
    """Run the deck there. Returns the time of LAMMPS's own loop."""
    (folder / "in.lammps").write_text(deck)
    prefix = Path(sys.prefix)
    log = subprocess.run(
        [prefix / "bin" / "lmp", "-in", "in.lammps"],
        cwd=folder,
        env=os.environ | {"LD_LIBRARY_PATH": str(prefix / "lib"), "OMP_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
        check=True,
    ).stdout
    return float(log.split("Loop time of")[1].split()[0])


def _twin() -> Iterator[Row]:
    """The whole of `validate`, with the sums and the bounds, against the time of LAMMPS's own loop."""
    with tempfile.TemporaryDirectory() as folder:
        deck = DECK.format(ions=IONS, page=100 * IONS, every=STEPS // DUMPS, steps=STEPS)
        theirs = lammps_time(Path(folder), deck)
        ours, report = timed(partial(icheck.validate, Path(folder) / "dump.lammpstrj", TRAP), 2)
    assert (report.method, report.replayed, report.particles) == ("twin", 1, IONS)
    yield faster(
        f"Validating {IONS} ions by the twin, {STEPS:,} steps, against LAMMPS computing them", ours, theirs, 3
    )


def _exact() -> Iterator[Row]:
    """IAS15 gets the loosest tolerance at which it is at least as accurate. The truth is its tightest."""
    start = planets.simulation(GIANTS, "ias15", 0.01)

    def ias15(epsilon):
        made = planets.simulation(GIANTS, "ias15", 0.01)
        made.integrator.epsilon = epsilon
        made.integrate(ORBITS)
        return np.array(planets.state(made))

    truth, masses = ias15(1e-11), [body.m for body in start.particles]
    ours, end = timed(partial(reached, planets.MODEL, planets.state(start), 0, ORBITS, masses=masses))
    error = np.abs(end - truth)[0].max()
    for epsilon in 10.0 ** -np.arange(2, 10, 0.5):
        if np.abs(ias15(epsilon) - truth)[0].max() <= error:
            break
    name = (
        f"Exact replay of the outer planets, {ORBITS} orbits, against IAS15 at the same error ({error:.0e})"
    )
    yield faster(name, ours, best_of(partial(ias15, epsilon)), 1)


def _particle_figure() -> Iterator[Row]:
    for count, periods in DENSE:
        trial = trial_of("beam", count=count, periods=periods, steps=32)
        data = trial.run()
        (ours, report), (without, _) = (
            timed(partial(icheck.validate, data, trial.model, 1e-2, replay=mode), 5)
            for mode in ("auto", "never")
        )
        assert report.method == "interpolation" and report.score_parts["particles"] is not None
        yield at_most(
            f"Validating {count:,} particles × {report.frames} dumps, against no particle figure",
            ours,
            without,
            1.5,
        )


def rows() -> Iterator[Row]:
    yield from _twin()
    yield from _exact()
    yield from _particle_figure()
