"""Runs of the real elegant: how to make one, and those that are stored for the tests.

python tests/support/elegant.py    # needs elegant on the PATH; rewrites the archive
"""

import io
import os
import subprocess
import tarfile
import tempfile
from pathlib import Path

ARCHIVE = Path(__file__).with_name("elegant_runs.tar.xz")
STATISTICS = "sigma = %s.sig, centroid = %s.cen"
BUNCH = "bunch = %s.bun"
COMMANDS = """\
{before}
&run_setup lattice = run.lte, p_central = {momentum}, {files}, {setup} &end
&run_control {control} &end
{after}
&bunched_beam n_particles_per_bunch = {count}, emit_x = 2e-8, emit_y = 2e-8, beta_x = 5, beta_y = 5, alpha_x = 0.5,
    sigma_dp = 2e-3, sigma_s = 1e-3, {beam} &end
&track &end
"""
DEFAULTS = dict.fromkeys(("before", "setup", "control", "after"), "")
DEFAULTS |= {"momentum": 200, "count": 12, "files": STATISTICS, "beam": BUNCH}


def write_deck(folder, lattice, **settings):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "run.lte").write_text(lattice + "\n")
    (folder / "run.ele").write_text(COMMANDS.format(**DEFAULTS | settings))
    return folder / "run.ele"


def run_elegant(folder, lattice, **settings):
    write_deck(folder, lattice, **settings)
    with tempfile.NamedTemporaryFile() as definitions:  # it asks for this file, but needs nothing of it here
        environment = os.environ | {"RPN_DEFNS": definitions.name}
        subprocess.run(
            ["elegant", "run.ele"], cwd=folder, env=environment, capture_output=True, check=True, timeout=300
        )
    return folder


def unpack(folder):
    with tarfile.open(ARCHIVE) as archive:
        for member in archive:
            (path := folder / member.name).parent.mkdir(exist_ok=True)
            path.write_bytes(archive.extractfile(member).read())
    return folder


FACES = "e1 = 0.1, e2 = 0.2, hgap = 0.02"
CAVITY = "rfca, l = 0.5, volt = 2e6, phase = 80, freq = 1.3e9"
FOCUSED = f"{CAVITY}, change_p0 = 1, end1_focus = 1, end2_focus = 1"
# With so many slices that the steps' own error is below 1e-6.
MATRICES = {
    "drift": "drif, l = 0.5",
    "monitor": "moni, l = 0.2, dx = 1e-3, tilt = 0.1",
    "quad": "quad, l = 0.2, k1 = 2",
    "quad_placed": "quad, l = 0.2, k1 = -2, tilt = 0.3, dx = 1e-4, dy = -2e-4, dz = 1e-3, fse = 0.01",
    "quad_steering": "quad, l = 0.2, k1 = 1, hkick = 1e-4, vkick = 2e-4",
    "bend": f"sben, l = 0.5, angle = 0.1, {FACES}, k1 = 0.5, k2 = 3, fint = 0.4, h1 = 0.5, h2 = -0.3",
    "bend_back": f"sben, l = 0.5, angle = -0.1, {FACES}, k1 = -0.5, k2 = 3, h1 = 0.5, tilt = 0.4",
    "bend_plain_faces": f"sben, l = 0.5, angle = 0.1, {FACES}, edge_order = 1",
    "bend_placed": "sben, l = 0.5, angle = -0.1, dx = 1e-3, dy = 1e-3, dz = 1e-3, fse = 1e-3",
    "rectangle": "rben, l = 0.5, angle = 0.1, hgap = 0.01",
    "sextupole": "sext, l = 0.2, k2 = 30, tilt = 0.2",
    "octupole": "octu, l = 0.2, k3 = 1e3",
    "solenoid": "sole, l = 0.3, ks = 1.5",
    "solenoid_in_tesla": "sole, l = 0.3, b = 0.05, dx = 1e-4",
    "thin_corrector": "hkick, kick = 2e-4",
    "corrector": "kicker, l = 0.2, hkick = 1e-4, vkick = -2e-4, tilt = 0.2",
    "shift": "malign, dx = 1e-4, dyp = 1e-5",
    "roll": "rotate, tilt = 0.3",
}
OTHERS = {
    "exact_drift": "edrift, l = 0.5",
    "kquad": "kquad, l = 0.2, k1 = 2, n_slices = 20, tilt = 0.3, dx = 1e-4, hkick = 1e-4",
    "kquad_in_tesla": "kquad, l = 0.2, bore = 0.01, b = -0.001, n_slices = 20",
    "kquad_expanded": "kquad, l = 0.2, k1 = 1, n_kicks = 80, expand_hamiltonian = 1",
    "csbend": f"csbend, l = 0.5, angle = -0.1, {FACES}, k1 = -0.5, k2 = 3, k3 = 100, fint1 = 0.3, n_slices = 40",
    "csbend_second": f"csbend, l = 0.5, angle = 0.1, {FACES}, edge_order = 2, h1 = 0.4, n_slices = 40",
    "csbend_canonical": f"csbend, l = 0.5, angle = 0.1, {FACES}, edge1_effects = 3, fse = 1e-3, n_slices = 40",
    "csr_off": "csrcsbend, l = 0.5, angle = -0.1, csr = 0, bins = 20, n_slices = 40",
    "ksext": "ksext, l = 0.2, k2 = 30, k1 = 0.2, j1 = 0.3, n_slices = 10",
    "koct": "koct, l = 0.2, k3 = 1e3",
    "kquse": "kquse, l = 0.2, k1 = -1, k2 = 10, n_slices = 20",
    "thin_multipole": "mult, knl = 5, order = 2, tilt = 0.1",
    "exact_corrector": "ekicker, l = 0.2, hkick = 1e-4, vkick = -2e-4",
    "late_shift": "malign, dz = 1e-2, dp = 1e-3, dt = 1e-12",
    "cavity": CAVITY.replace("2e6", "2e5"),
    "cavity_focused": f"{FOCUSED}, dx = 1e-4",
    "cavity_standing": f'{FOCUSED}, body_focus_model = "srs"',
    "cavity_in_kicks": f"{FOCUSED}, n_kicks = 5",
    "leader": "rfca, volt = 1e5, phase = 90, freq = 5e8, phase_reference = 1",
    "follower": "rfca, volt = 1e5, phase = 90, freq = 1e9, phase_reference = 1",
    "gap": "rfca, volt = 2e5, phase = 170, freq = 5e8, t_reference = 3e-9",
}


def catalogue(elements):
    return (
        "".join(f"{name}: {text}\n" for name, text in elements.items())
        + f"all: line = ({', '.join(elements)})"
    )


CELL = """\
d: drif, l = 0.7
qf: quad, l = 0.2, k1 = 3
qd: quad, l = 0.2, k1 = -3
b: sben, l = 0.5, angle = 0.08, e1 = 0.02, e2 = 0.05
w: watch, filename = "%s.w1"
c: rfca, l = 1, volt = 2e7, phase = 70, freq = 2856e6, change_p0 = 1, end1_focus = 1, end2_focus = 1
rf: rfca, volt = 2e4, phase = 180, freq = "299792458 4.6 / 8 *"
cell: line = (qf, d, b, qd, d)
"""
LINAC = CELL + "all: line = (cell, c, w, -cell)"
WALL = "wall: maxamp, x_max = 9e-4, y_max = 1e-3\nslit: rcol, l = 0.3, x_max = 5e-4\nall: line = (wall, slit, 2*cell)"
SCAN = (
    "&vary_element name = QD, item = K1, index_number = 0, index_limit = 3, initial = -3, final = -3.06 &end"
)
RUNS = {
    **{
        f"order-{order}": (catalogue(MATRICES), {"setup": f"default_order = {order}", "momentum": 30})
        for order in (1, 2, 3)
    },
    "exact": (catalogue(OTHERS), {"momentum": 30}),
    "linac": (LINAC, {"files": f"{STATISTICS}, output = %s.out"}),
    "recentred": (
        LINAC.replace("change_p0 = 1,", ""),
        {"setup": "always_change_p0 = 1, s_start = 5", "beam": f"{BUNCH}, centroid[5] = 1e-2"},
    ),
    "protons": (
        CELL + "s: sole, l = 0.3, b = 1\nall: line = (s, qf, rf, qd)",
        {"before": "&change_particle name = proton &end", "momentum": 0.4},
    ),
    "cold": (
        LINAC.replace("w,", "").replace("b, qd", "qd"),
        {"beam": "sigma_dp = 0, sigma_s = 0", "files": "sigma = %s.sig"},
    ),
    "pencil": (
        CELL,
        {"beam": "emit_x = 0, emit_y = 0", "files": "sigma = %s.sig", "setup": "default_order = 1"},
    ),
    "straight": (
        "q: kquad, l = 0.2, k1 = 3, n_slices = 30\nd: edrift, l = 0.7\nall: line = (q, d)",
        {"files": f"{STATISTICS}, output = %s.out", "momentum": 3},
    ),
    "one-bend": (CELL + "all: line = (b, b, w, b, d, b)", {}),
    "divided": (LINAC, {"setup": "element_divisions = 2"}),
    "altered": (
        LINAC,
        {"setup": "parameters = %s.param", "after": "&alter_elements name = QF, item = K1, value = 3.3 &end"},
    ),
    "ring": (CELL + "all: line = (rf, cell, w, cell)", {"control": "n_passes = 6", "momentum": 2000}),
    "ring-unwrapped": (
        CELL + "push: malign, dx = 1e-3, on_pass = 1\nall: line = (push, cell, w, cell, rf)",
        {"control": "n_passes = 2", "momentum": 2000, "setup": "wrap_around = 0"},
    ),
    "ring-summed": (CELL, {"control": "n_passes = 3", "setup": "default_order = 1", "beam": ""}),
    "walls": (CELL + WALL, {"count": 60, "setup": "default_order = 1"}),
    "scan": (
        CELL,
        {"control": "n_indices = 1", "after": SCAN, "setup": "default_order = 1, parameters = %s.param"},
    ),
    "few-slices": (CELL.replace("sben", "csbend, n_slices = 1"), {}),
    "radiating": (
        CELL + "r: csbend, l = 1, angle = 0.1, synch_rad = 1, isr = 1\nall: line = (cell, r, w, cell)",
        {"momentum": 6000},
    ),
}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, tarfile.open(ARCHIVE, "w:xz") as packed:
        for name, (lattice, settings) in RUNS.items():
            for file in sorted(run_elegant(Path(scratch, name), lattice, **settings).iterdir()):
                (entry := tarfile.TarInfo(f"{name}/{file.name}")).size = file.stat().st_size
                packed.addfile(entry, io.BytesIO(file.read_bytes()))
