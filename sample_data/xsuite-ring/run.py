"""Protons in a ring of four cells, with a cavity and a collimator. It writes line.json and monitor.json.gz."""

import gzip
import json

import numpy as np
import xobjects as xo
import xtrack as xt

faces = {
    "edge_entry_angle": 0.05,
    "edge_entry_fint": 0.5,
    "edge_entry_hgap": 0.02,
    "edge_entry_model": "full",
}
elements = {
    "qf": xt.Quadrupole(length=0.4, k1=0.72),
    "qd": xt.Quadrupole(length=0.4, k1=-0.92),
    "sf": xt.Sextupole(length=0.2, k2=1.5, num_multipole_kicks=16),
    "mb": xt.Bend(length=2.0, angle=np.pi / 4, **faces),
    "short": xt.Drift(length=0.6),
    "long": xt.Drift(length=0.8),
    "rf": xt.Cavity(voltage=5e4, harmonic=2, phase=np.pi),
    "jaw": xt.LimitRect(min_x=-5e-3, max_x=6e-3, min_y=-8e-3, max_y=8e-3),
}
cell = ["qf", "sf", "short", "mb", "long", "qd", "long", "mb", "long"]
line = xt.Line(elements=elements, element_names=[*cell * 4, "rf", "jaw"])
line.particle_ref = xt.Particles(p0c=1.8e9, mass0=xt.PROTON_MASS_EV)
line.build_tracker()

x, px, y, py, zeta, delta = np.random.default_rng(1).normal(size=(6, 16))
particles = xt.Particles(
    p0c=1.8e9, x=2e-3 * x, px=3e-4 * px, y=1e-3 * y, py=3e-4 * py, zeta=0.05 * zeta, delta=3e-4 * delta
)
line.track(particles, num_turns=12, turn_by_turn_monitor=True)

line.to_json("line.json")
with gzip.open("monitor.json.gz", "wt") as file:
    json.dump(line.record_last_track.data.to_dict(), file, cls=xo.JEncoder)
