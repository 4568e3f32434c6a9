"""Yukawa and Lennard-Jones clusters, checked from their decks, beside LAMMPS computing them."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.replay import lammps_time
from benchmarks.timing import Row, faster, timed

import icheck

STEPS = 4000
DECK = """
units lj
atom_style atomic
boundary s s s
lattice fcc {density}
region box block -9 9 -9 9 -9 9
region ball sphere 0 0 0 4.96
create_box 1 box
create_atoms 1 region ball
mass 1 1.0
velocity all create {temperature} 1 mom yes rot yes
pair_style {pair}
timestep {step}
variable k equal 0.02*(1+0.2*sin(1.3*time))
variable fx atom -v_k*x
variable fy atom -v_k*y
variable fz atom -1.5*v_k*z
fix trap all addforce v_fx v_fy v_fz
fix move all nve
dump d all custom {every} dump.lammpstrj id type x y z vx vy vz
dump_modify d format float %.12g
run {steps}
"""
RUNS = {
    "Yukawa": {
        "density": 0.24,
        "temperature": 0.02,
        "step": 0.005,
        "pair": "yukawa 1 8\npair_coeff * * 1",
    },
    "Lennard-Jones": {
        "density": 0.85,
        "temperature": 0.7,
        "step": 0.002,
        "pair": "lj/cut 2.5\npair_coeff * * 1 1",
    },
}


def rows() -> Iterator[Row]:
    for name, keys in RUNS.items():
        for every in (10, 100):
            with tempfile.TemporaryDirectory() as folder:
                theirs = lammps_time(Path(folder), DECK.format(every=every, steps=STEPS, **keys))
                ours, report = timed(partial(icheck.validate, folder), 2)
            assert report.verdict != "fail" and report.particles >= 2000
            label = f"Validating {report.particles} {name} particles, {STEPS} steps dumped every {every}"
            yield faster(f"{label} ({report.verdict}), against LAMMPS computing them", ours, theirs, 1)
