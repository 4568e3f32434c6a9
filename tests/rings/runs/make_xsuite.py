"""Run Xsuite for the tests: every element alone, and a ring seen in several ways. Start it in this folder."""

import gzip
import json

import numpy as np
import xobjects as xo
import xtrack as xt

ARC = {"length": 1.2, "angle": 0.3}
FACES = {
    "edge_entry_angle": 0.1,
    "edge_exit_angle": -0.2,
    "edge_entry_fint": 0.5,
    "edge_exit_fint": 0.3,
    "edge_entry_hgap": 0.02,
    "edge_exit_hgap": 0.03,
}
FULL = {"edge_entry_model": "full", "edge_exit_model": "full"}
FINE = {"integrator": "yoshida-6", "num_multipole_kicks": 280}
ASKEW = {
    "shift_x": 1e-3,
    "shift_y": -2e-3,
    "shift_s": 3e-3,
    "rot_x_rad": 1e-3,
    "rot_y_rad": -2e-3,
    "rot_s_rad": 0.3,
    "rot_s_rad_no_frame": 4e-3,
    "rot_shift_anchor": 0.3,
}
SHIFTED = {"shift_x": 1e-3, "shift_y": -2e-3, "rot_s_rad": 0.3}


def catalogue():
    e = {
        "d": xt.Drift(length=1),
        "dx": xt.Drift(length=1, model="exact"),
        "dxx": xt.DriftExact(length=1),
        "dev": xt.Device(length=0.3),
        "b": xt.Bend(**ARC),
        "be": xt.Bend(**ARC, **FACES, edge_entry_angle_fdown=0.02),
        "bf": xt.Bend(**ARC, **FACES, **FULL),
        "bcf": xt.Bend(
            **ARC, k1=0.5, k2=2, **FACES, **FULL, knl=[1e-3, 0.01, 0.1, 30], ksl=[1e-3, 0.02, 0.3]
        ),
        "bdo": xt.Bend(**ARC, k1=0.5, **FACES, edge_entry_model="dipole-only", edge_exit_model="suppressed"),
        "bk": xt.Bend(**ARC, k0=0.251, **FACES),
        "bk0": xt.Bend(length=1, angle=0.002, k0=0.0),
        "bs": xt.Bend(length=1, k0=0.002),
        "bt": xt.Bend(**ARC, **FACES, rot_s_rad=0.4),
        "bm": xt.Bend(**ARC, **FACES, **ASKEW),
        "bsh": xt.Bend(**ARC, shift_x=1e-3),
        "brel": xt.Bend(**ARC, knl_rel=[1e-3, 0.1], ksl_rel=[0, 0.2]),
        "r": xt.RBend(length_straight=1, angle=0.2, **FACES),
        "rf": xt.RBend(length_straight=1, angle=0.2, k1=0.3, **FULL, rbend_angle_diff=0.02),
        "rs": xt.RBend(length_straight=1, angle=0.2, rbend_model="straight-body"),
        "q": xt.Quadrupole(length=0.5, k1=1.2),
        "qt": xt.Quadrupole(length=0.5, k1=1.2, **SHIFTED),
        "qm": xt.Quadrupole(length=0.5, k1=1.2, **ASKEW),
        "qs": xt.Quadrupole(length=0.5, k1=1.2, k1s=0.4, **FINE),
        "qs1": xt.Quadrupole(length=0.5, k1s=0.4),
        "qe": xt.Quadrupole(
            length=0.5,
            k1=1.2,
            edge_entry_active=True,
            edge_exit_active=True,
            knl=[0, 0, 1, 20],
            ksl=[0, 0.1, 2],
            **FINE,
        ),
        "qrel": xt.Quadrupole(length=0.5, k1=1.2, knl_rel=[0, 0.01, 1], **FINE),
        "s": xt.Sextupole(length=0.3, k2=20, k2s=5, **FINE),
        "s1": xt.Sextupole(length=0.3, k2=20),
        "se": xt.Sextupole(length=0.3, k2=20, edge_entry_active=True, **FINE),
        "o": xt.Octupole(length=0.3, k3=900, k3s=300, **FINE, **SHIFTED),
        "m": xt.Multipole(knl=[1e-4, 0.2, 3, 40], ksl=[2e-4, 0.1, 2]),
        "m0": xt.Multipole(),
        "m1": xt.Multipole(knl=[0, 0.2], **SHIFTED),
        "mh": xt.Multipole(knl=[0.101, 0.2, 3], hxl=0.1, length=0.5),
        "mh0": xt.Multipole(knl=[0.1], hxl=0.1),
        "mt": xt.Multipole(knl=[1e-4, 0.2, 3], length=0.5, isthick=True, **FINE),
        "mth": xt.Multipole(knl=[0.1, 0.2, 3], hxl=0.1, length=0.5, isthick=True, **FINE),
        "mm": xt.Multipole(knl=[0.1, 0.2], hxl=0.1, length=0.5, **ASKEW),
        "mrel": xt.Multipole(knl=[0, 0.2], knl_rel=[0, 0, 3], main_order=1),
        "stb": xt.SimpleThinBend(knl=[0.101], hxl=0.1, length=1),
        "stq": xt.SimpleThinQuadrupole(knl=[0, 0.3]),
        "de": xt.DipoleEdge(k=0.2, e1=0.1, e1_fd=0.03, fint=0.5, hgap=0.02),
        "df": xt.DipoleEdge(k=0.2, e1=0.1, fint=0.5, hgap=0.02, model="full"),
        "dfx": xt.DipoleEdge(k=0.2, e1=0.1, fint=0.5, hgap=0.02, model="full", side="exit"),
        "me": xt.MultipoleEdge(kn=[0, 2, 30], ks=[0, 1, 0], order=2, is_exit=True),
        "so": xt.UniformSolenoid(length=1, ks=0.7),
        "sox": xt.UniformSolenoid(length=1, ks=0.7, x0=1e-3, y0=2e-3, **SHIFTED),
        "sol": xt.Solenoid(length=1, ks=0.7),
        "c": xt.Cavity(voltage=2e4, frequency=4e8, lag=150),
        "cp": xt.Cavity(voltage=2e4, frequency=4e8, phase=0.3, length=0.5),
        "ck": xt.Cavity(
            voltage=2e4,
            harmonic=100,
            lag=10,
            length=0.5,
            num_kicks=3,
            integrator="teapot",
            model="drift-kick-drift-exact",
        ),
        "cu": xt.Cavity(voltage=2e4, frequency=4e8, length=0.5, num_kicks=3),
        "sr": xt.SRotation(angle=10),
        "yr": xt.YRotation(angle=0.1),
        "xr": xt.XRotation(angle=0.1),
        "xy": xt.XYShift(dx=1e-3, dy=2e-3),
        "ro": xt.Rotation(rot_s_rad=0.1, rot_x_rad=2e-3, rot_y_rad=3e-3),
        "ro2": xt.Rotation(rot_s_rad=0.1, rot_x_rad=2e-3, rot_y_rad=3e-3, seq="sxy"),
        "tr": xt.Translation(shift_x=1e-3, shift_y=2e-3, shift_s=0.01),
        "td": xt.TimeDelay(shift_zeta=1e-3),
        "zs": xt.ZetaShift(dzeta=1e-3),
        "lr": xt.LimitRect(min_x=-3e-3, max_y=2e-3),
        "le": xt.LimitEllipse(a=5e-3, b=3e-3, **SHIFTED),
        "lre": xt.LimitRectEllipse(max_x=4e-3, max_y=3e-3, a=5e-3, b=4e-3),
        "lrt": xt.LimitRacetrack(a=3e-3, b=2e-3, min_x=-4e-3, max_x=5e-3, min_y=-3e-3, max_y=4e-3),
        "lp": xt.LimitPolygon(x_vertices=[5e-3, -5e-3, 0], y_vertices=[4e-3, 4e-3, -5e-3]),
        "mk": xt.Marker(),
        "rep": xt.Replica("qt"),
        "mon": xt.ParticlesMonitor(start_at_turn=0, stop_at_turn=1, num_particles=1),
    }
    for m in [
        "full",
        "bend-kick-bend",
        "mat-kick-mat",
        "drift-kick-drift-exact",
        "drift-kick-drift-expanded",
        "rot-kick-rot-low-order",
        "rot-kick-rot-high-order",
    ]:
        e["b_" + m] = xt.Bend(**ARC, k1=0.5, k2=2, k0=0.251, model=m, **FINE)
        e["b1_" + m] = xt.Bend(**ARC, k1=0.5, model=m, integrator="uniform", num_multipole_kicks=4)
    for m in ["mat-kick-mat-exact", "drift-kick-drift-exact", "drift-kick-drift-expanded", "full"]:
        e["q_" + m] = xt.Quadrupole(length=0.5, k1=1.2, model=m, **FINE)
        e["q1_" + m] = xt.Quadrupole(length=0.5, k1=1.2, model=m)
    e["b2_rkr"] = xt.Bend(**ARC, integrator="uniform", num_multipole_kicks=2)
    for k in ("bcf", "bm", "bt", "r", "qm", "qe", "mth", "cp", "sox", "dx"):
        e["thick_" + k] = e[k].copy()
        if k not in ("sox", "dx", "bm"):
            e["thin_" + k] = e[k].copy()
    line = xt.Line(elements=e)
    line.slice_thick_elements(
        [
            xt.Strategy(None),
            xt.Strategy(xt.Teapot(2), name="thin_.*"),
            xt.Strategy(xt.Uniform(2, mode="thick"), name="thick_.*"),
        ]
    )
    return line


def save(name, content):
    with gzip.open(f"xsuite-{name}.json.gz", "wt") as file:
        json.dump(content, file, cls=xo.JEncoder)


def beam(line):
    x, px, y, py, zeta, delta = np.random.default_rng(0).normal(size=(6, 8))
    reference = {
        "p0c": line.particle_ref.p0c[0],
        "mass0": line.particle_ref.mass0,
        "q0": line.particle_ref.q0,
    }
    return xt.Particles(
        **reference, x=3e-3 * x, px=1e-3 * px, y=3e-3 * y, py=1e-3 * py, zeta=0.05 * zeta, delta=3e-3 * delta
    )


def coordinates(particles):
    columns = (
        particles.x,
        particles.px,
        particles.y,
        particles.py,
        -particles.zeta / particles.beta0,
        -particles.ptau,
        particles.state,
    )
    return np.array(columns)[:, np.argsort(particles.particle_id)]


def each_alone():
    line = catalogue()
    line.particle_ref = xt.Particles(p0c=5e7, mass0=2 * xt.PROTON_MASS_EV, q0=-2)
    line.build_tracker()
    ends = []
    for index in range(len(line.element_names)):
        line.track(particles := beam(line), ele_start=index, num_elements=1)
        ends.append(coordinates(particles))
    save("elements", line.to_dict())
    np.savez_compressed("xsuite-elements.npz", start=coordinates(beam(line)), ends=ends)


def ring(kicks=24, slicing=None, monitor=None):
    elements = {
        "qf": xt.Quadrupole(length=0.4, k1=0.9),
        "d": xt.Drift(length=0.5),
        "sf": xt.Sextupole(length=0.6, k2=8, num_multipole_kicks=kicks),
        "mb": xt.Bend(length=1.0, angle=0.1, model="mat-kick-mat", **FACES),
        "jaw": xt.LimitEllipse(a=0.006, b=0.02),
        "screen": monitor or xt.Marker(),
        "qd": xt.Quadrupole(length=0.4, k1=-0.9),
    }
    line = xt.Line(elements=elements, element_names=["qf", "d", "d", "sf", "mb", "jaw", "screen", "qd", "d"])
    line.particle_ref = xt.Particles(p0c=4e10, mass0=xt.ELECTRON_MASS_EV, q0=-1)
    if slicing:
        line.slice_thick_elements([xt.Strategy(None), xt.Strategy(slicing, name="q.|mb")])
    line.build_tracker()
    return line


def seen(name, line, **how):
    save(f"{name}-line", line.to_dict())
    line.track(beam(line), **how)
    save(
        name, (line.record_last_track if "turn_by_turn_monitor" in how else line.get("screen")).data.to_dict()
    )


def tilted(magnet):
    edge = {"k": 0.1, "e1": 0.2, "rot_s_rad": 0.5}
    elements = {
        "d": xt.Drift(length=2),
        "q": xt.Multipole(knl=[0, 0.1]),
        "in": xt.DipoleEdge(**edge),
        "mb": xt.Multipole(knl=[0.01], hxl=0.01, length=0.1, rot_s_rad=magnet),
        "out": xt.DipoleEdge(**edge, side="exit"),
    }
    return xt.Line(elements=elements, particle_ref=xt.Particles(p0c=2e9, mass0=xt.PROTON_MASS_EV))


each_alone()
seen("tilted-bend", tilted(0.5), turn_by_turn_monitor=True, num_turns=3)
seen("tilted-edges", tilted(0.0), turn_by_turn_monitor="ONE_TURN_EBE")
seen("each", ring(), turn_by_turn_monitor="ONE_TURN_EBE")
seen("sliced", ring(slicing=xt.Teapot(2)), turn_by_turn_monitor="ONE_TURN_EBE")
seen("one-kick", ring(kicks=1), turn_by_turn_monitor=True, num_turns=5)
seen(
    "screen", ring(monitor=xt.ParticlesMonitor(start_at_turn=1, stop_at_turn=5, num_particles=8)), num_turns=6
)
