"""A beam code of the tests' own, which shares nothing with icheck. It takes ImpactX's elements and writes its files.

`with_impactx` runs the same line in ImpactX itself, which the `bench` extra installs.
"""

import math
import os
import subprocess
import sys
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.linalg import expm
from support import formats
from support.impactx_files import CHARGE, NAMES, statistics_row, write_dump

C, COULOMB = 299_792_458.0, 8.9875517862e9
SPECIES = {"electron": (9.1093837139e-31, -CHARGE), "proton": (1.67262192595e-27, CHARGE)}
MONITOR = {"name": "mon", "type": "beam_monitor", "backend": "h5"}
_DRIVER = """
import sys, time, amrex.space3d as amr, impactx
amr.initialize([])
run = impactx.ImpactX()
run.load_inputs_file("input.in")
run.init_grids(), run.init_beam_distribution_from_inputs(), run.init_lattice_elements_from_inputs()
start = time.perf_counter()
getattr(run, "track_" + sys.argv[1])()
print("seconds", time.perf_counter() - start, flush=True)
run.finalize()
"""


@dataclass(frozen=True)
class Line:
    """`sizes` and `offsets` are the beam's, in x, px, y, py, t and pt. `smoothing` is for this code's pair force."""

    elements: list
    species: str = "proton"
    energy: float = 20.0
    sizes: tuple = (1e-3, 4e-4, 8e-4, 5e-4, 2e-3, 3e-4)
    offsets: tuple = (0.0,) * 6
    count: int = 200
    periods: int = 1
    every_slice: bool = True
    charge: float = 0.0
    dimension: int = 3
    smoothing: float = 1e-4
    kick_first: bool = False
    tracking: str = "particles"
    keys: dict = field(default_factory=dict)

    def changed(self, name, **keys):
        return replace(
            self, elements=[each | keys if each["name"] == name else each for each in self.elements]
        )

    def deck(self):
        keys = {"beam.particle": self.species, "beam.kin_energy": self.energy, "beam.npart": self.count}
        keys |= {"beam.units": "static", "beam.distribution": "waterbag", "beam.charge": self.charge or 1e-12}
        for name, size, offset in zip(NAMES, self.sizes, self.offsets, strict=True):
            keys |= {f"beam.lambda{name.title()}": size, f"beam.mean{name.title()}": offset}
        keys |= {
            "lattice.elements": [each["name"] for each in self.elements],
            "lattice.periods": self.periods,
        }
        for each in self.elements:
            keys |= {f"{each['name']}.{key}": value for key, value in each.items() if key != "name"}
        keys |= {"diag.slice_step_diagnostics": str(self.every_slice).lower(), "algo.track": self.tracking}
        if self.charge:
            keys |= {
                "algo.space_charge": f"{self.dimension}D",
                "algo.poisson_solver": "fft",
                "algo.particle_shape": 1,
            }
            keys |= {"amr.n_cell": [32, 32, 32 if self.dimension == 3 else 1], "geometry.prob_relative": 1.1}
            keys |= {"beam.current": self.charge} if self.dimension == 2 else {}
        words = {
            key: value if isinstance(value, list) else [value] for key, value in (keys | self.keys).items()
        }
        return "".join(f"{key} = {' '.join(map(str, values))}\n" for key, values in words.items())


def with_impactx(line, folder, threads=1):
    """Returns the seconds that the tracking took."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "input.in").write_text(line.deck())
    done = subprocess.run(
        [sys.executable, "-c", _DRIVER, line.tracking],
        cwd=folder,
        env=os.environ | {"OMP_NUM_THREADS": str(threads)},
        capture_output=True,
        text=True,
        check=True,
    )
    return float(done.stdout.rpartition("seconds ")[2].split()[0])


@dataclass
class _Beam:
    z: np.ndarray
    ids: np.ndarray
    gamma: float
    s: float = 0.0
    time: float = 0.0
    angle: float = 0.0
    ahead: float = 0.0

    @property
    def momentum(self):
        return math.sqrt(self.gamma**2 - 1)

    @property
    def beta(self):
        return self.momentum / self.gamma


def _runge_kutta(rates, state, start, length, steps):
    h = length / steps
    for s in start + h * np.arange(steps):
        a = rates(s, state)
        b = rates(s + h / 2, state + h / 2 * a)
        c = rates(s + h / 2, state + h / 2 * b)
        state = state + h / 6 * (a + 2 * b + 2 * c + rates(s + h, state + h * c))
    return state


def _profile(element, s, derivative=0):
    rates = 2 * np.pi * np.arange(len(element["cos_coefficients"])) / element["ds"]
    terms = (
        element["cos_coefficients"]
        * rates**derivative
        * np.cos(rates * (s - element["ds"] / 2) + derivative * np.pi / 2)
    )
    return terms.sum() - terms[0] / 2


def _linear(element, beam, length):
    h, k, turn = 1 / element.get("rc", math.inf), element.get("k", 0.0), element.get("ks", 0.0) / 2
    rates = np.zeros((6, 6))
    rates[0, 1] = rates[2, 3] = 1
    rates[1, 0] = -k - h * h - turn**2 - element.get("kx", 0.0) ** 2
    rates[3, 2] = k - turn**2 - element.get("ky", 0.0) ** 2
    rates[4, 5], rates[5, 4] = beam.momentum**-2, -((element.get("kt", 0.0) * beam.momentum) ** 2)
    rates[0, 2] = rates[1, 3] = turn
    rates[2, 0] = rates[3, 1] = -turn
    rates[1, 5], rates[4, 0] = -h / beam.beta, h / beam.beta
    beam.z = expm(length * rates) @ beam.z
    beam.angle += h * length


def _cavity(element, beam, start, length):
    """Follows the momenta in mc, and the reference particle with them."""
    omega = 2 * math.pi * element["freq"] / C

    def rates(s, state):
        (gamma, time), (x, px, y, py, t, pt) = state[:2], state[2:].reshape(6, -1)
        p, angle = math.sqrt(gamma**2 - 1), omega * time + math.radians(element["phase"])
        e, slope, bend = (element["escale"] * _profile(element, s, n) for n in range(3))
        b, lens = slope * math.sin(angle) / (2 * omega), (bend + omega**2 * e) * math.sin(angle) / (2 * omega)
        vx, vy = (px - b * x) / p, (py - b * y) / p
        moves = [vx, b * vx + lens * x, vy, b * vy + lens * y, pt / p**3, omega * e * math.sin(angle) * t]
        return np.concatenate([[e * math.cos(angle), gamma / p], *moves])

    beam.z[1::2] *= beam.momentum
    state = _runge_kutta(rates, np.concatenate([[beam.gamma, beam.time], *beam.z]), start, length, 100)
    (beam.gamma, beam.time), beam.z = state[:2], state[2:].reshape(6, -1)
    beam.z[1::2] /= beam.momentum


def _thick(element, beam, start, length):
    kind, beta = element["type"], beam.beta
    beam.s += length
    beam.ahead += length * math.cos(beam.angle + length / element.get("rc", math.inf) / 2)
    if kind == "rfcavity":
        return _cavity(element, beam, start, length)
    beam.time += length / beta

    def chromatic(s, z):
        x, px, y, py, _, pt = z
        square, k = 1 - 2 * pt / beta + pt**2, element.get("k", 0.0)
        root = np.sqrt(square - (px**2 + py**2) * (kind == "drift_exact"))
        detour = 1 if kind == "drift_exact" else 1 + (px**2 + py**2) / (2 * square)
        return np.array(
            [px / root, -k * x, py / root, k * y, (1 / beta - pt) / root * detour - 1 / beta, 0 * pt]
        )

    if kind in ("drift_exact", "drift_chromatic", "quad_chromatic"):
        beam.z = _runge_kutta(chromatic, beam.z, start, length, 40 if "k" in element else 1)
    elif kind == "quadrupole_softedge":
        h = length / element["mapsteps"]
        for s in start + h * (np.arange(element["mapsteps"]) + 0.5):
            beam.z[[0, 2]] += h / 2 * beam.z[[1, 3]]
            beam.z[[1, 3]] += h * element["gscale"] * _profile(element, s) * beam.z[[0, 2]] * [[-1], [1]]
            beam.z[[0, 2]] += h / 2 * beam.z[[1, 3]]
        beam.z[4] += length * beam.z[5] / beam.momentum**2
    else:
        _linear(element, beam, length)
    return None


def _thin(element, beam):
    kind, (x, px, y, py, t, pt) = element["type"], beam.z
    if kind == "dipedge":
        h, psi = 1 / element["rc"], element["psi"]
        px += h * math.tan(psi) * x
        py += (
            element["g"] * element["K2"] * h * h * (1 + math.sin(psi) ** 2) / math.cos(psi) ** 3
            - h * math.tan(psi)
        ) * y
    elif kind == "kicker":
        px += element["xkick"]
        py += element["ykick"]
    elif kind == "multipole":
        n = element["multipole"] - 1
        kick = complex(element["k_normal"], element["k_skew"]) * (x + 1j * y) ** n / math.factorial(n)
        px -= kick.real
        py += kick.imag
    elif kind == "buncher":
        slope = element["k"] * element["V"]
        beam.z[1::2] += slope * np.array([x / (2 * beam.momentum**2), y / (2 * beam.momentum**2), -t])
    elif kind == "shortrf":
        phase = math.radians(element["phase"])
        beam.z[1::2] *= beam.momentum
        pt -= element["V"] * (np.cos(phase + 2 * math.pi * element["freq"] / C * t) - math.cos(phase))
        beam.gamma += element["V"] * math.cos(phase)
        beam.z[1::2] /= beam.momentum


def _turned(z, degrees):
    turned = np.exp(1j * math.radians(degrees)) * (z[:2] + 1j * z[2:4])
    return np.concatenate([turned.real, turned.imag, z[4:]])


def _pass(element, beam, start, length):
    offset = np.array([element.get("dx", 0.0), 0, element.get("dy", 0.0), 0, 0, 0])[:, None]
    beam.z = _turned(beam.z - offset, -element.get("rotation", 0.0))
    _thick(element, beam, start, length) if "ds" in element else _thin(element, beam)
    kept = (
        np.hypot(
            beam.z[0] / element.get("aperture_x", math.inf), beam.z[2] / element.get("aperture_y", math.inf)
        )
        <= 1
    )
    beam.z, beam.ids = (_turned(beam.z, element.get("rotation", 0.0)) + offset)[:, kept], beam.ids[kept]


def _space_charge(line, beam, length):
    mass, charge = SPECIES[line.species]
    size, p = line.dimension, beam.momentum
    places = (beam.z[::2] * [[1], [1], [-p]])[:size]
    apart = places[:, :, None] - places[:, None, :]
    force = (apart / ((apart**2).sum(axis=0) + line.smoothing**2) ** (size / 2)).sum(axis=2) / line.count
    kick = (
        length
        * COULOMB
        * abs(charge)
        * line.charge
        / (mass * (C * p) ** 2)
        * force
        * (2 / (C * p) if size == 2 else 1)
    )
    beam.z[1 : 2 * size : 2] += kick * np.array([[1], [1], [-p]])[:size]
    if size == 3:  # the kick comes at one time, when a particle is ahead of this s or behind it
        beam.z[::2] -= places[2] / beam.gamma * kick * [[1], [1], [-1 / p]]
        beam.z[5] -= p / beam.gamma * (kick * beam.z[1::2] * [[1], [1], [-1 / p]]).sum(axis=0)


def start_of(line, seed=0):
    z = np.random.default_rng(seed).standard_normal((8, line.count))
    return (
        z[:6] / np.linalg.norm(z, axis=0) * math.sqrt(8) * np.array(line.sizes)[:, None]
        + np.array(line.offsets)[:, None]
    )


def track(line, folder, tamper=None):
    """Writes the deck and `diags`. `tamper(step, beam)` may change the beam after each step."""
    mass, charge = SPECIES[line.species]
    beam = _Beam(
        start_of(line), np.arange(line.count, dtype=np.uint64), 1 + line.energy * 1e6 * CHARGE / (mass * C**2)
    )
    (folder / "diags" / "openPMD").mkdir(parents=True, exist_ok=True)
    (folder / "input.in").write_text(line.deck())
    weight, rows, monitors, step = (line.charge or 1e-12) / CHARGE / line.count, [], {}, 0
    rows.append(statistics_row(step, beam, weight))
    for element in line.elements * line.periods:
        slices = element.get("nslice", 1)
        length = element.get("ds", 0.0) / slices
        for start in length * np.arange(slices):
            step += 1
            if line.charge and length:
                before = 0.0 if line.kick_first else length / 2
                _pass(element, beam, start, before)
                _space_charge(line, beam, length)
                _pass(element, beam, start + before, length - before)
            else:
                _pass(element, beam, start, length)
            if tamper:
                tamper(step, beam)
            if element["type"] == "beam_monitor":
                if (name := element["name"]) not in monitors:
                    monitors[name] = formats.io.Series(
                        str(folder / "diags/openPMD" / f"{name}.h5"), formats.io.Access.create
                    )
                    monitors[name].set_software("ImpactX")
                write_dump(monitors[name].iterations[step], beam, weight, mass, charge)
            rows += [statistics_row(step, beam, weight)] * line.every_slice
    for series in monitors.values():
        series.close()
    for end, chosen in (("", rows), ("_final", [statistics_row(step, beam, weight)])):
        for stem, part in (("reduced_beam_characteristics", 0), ("ref_particle", 1)):
            lines = [
                " ".join(chosen[0][part]),
                *(" ".join(f"{v:.16e}" for v in row[part].values()) for row in chosen),
            ]
            (folder / "diags" / f"{stem}{end}.0").write_text("\n".join(lines) + "\n")
    return folder
