"""Seeded random lattices, half of which run with one parameter that is not the deck's.

The truth owes nothing to icheck: it is how far that parameter moves the centroid and the sizes that the code writes.
In a ring that is taken per turn, since the score does not add up an error over the run.
"""

import math
import shutil
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas
from support.impactx_files import CHARGE, NAMES
from support.tracker import COULOMB, MONITOR, SPECIES, C, Line, track, with_impactx

import icheck

VISIBLE = 1e-2  # of the beam's sizes: a hundred tolerances
MESH_TOLERANCE = 2e-2  # 32 cells and 500 particles err by up to about half of this
OUTPUTS = ("statistics", "two dumps", "statistics and two dumps", "a dump after each element")
FAMILIES = (
    "linear",
    "nonlinear",
    "linear",
    "nonlinear",
    "ring",
    "space charge",
    "linear",
    "apertures",
    "linac",
)
_PROFILE = [0.9, 0.55, 0.08, -0.03]


def _pool(rng, family, line, is_impactx):
    """Functions that each give one or a few elements, without names."""
    mass = SPECIES[line.species][0]
    gamma = 1 + line.energy * 1e6 * CHARGE / (mass * C**2)
    p, beta = math.sqrt(gamma**2 - 1), math.sqrt(1 - gamma**-2)
    wavenumber = 0.1 / line.sizes[4]

    def signed(low, high):
        return rng.choice([-1, 1]) * rng.uniform(low, high)

    def thick(kind, **keys):
        return [{"type": kind, "ds": rng.uniform(0.15, 0.4), "nslice": int(rng.integers(1, 4))} | keys]

    def edged():
        rc, psi = signed(2, 8), signed(0.02, 0.15)
        edge = {"type": "dipedge", "psi": psi, "rc": rc, "g": 0.03, "K2": 0.5}
        return [edge, *thick("sbend", rc=rc), dict(edge)]

    def cavity():
        ds = rng.uniform(0.2, 0.4)
        keys = {
            "escale": 0.15 * (gamma - 1) / ds,
            "freq": 0.25 * beta * C / ds,
            "phase": rng.uniform(-180, 180),
        }
        return thick("rfcavity", ds=ds, mapsteps=1000, **keys, **soft)

    soft = {"cos_coefficients": _PROFILE, "sin_coefficients": [0.0] * len(_PROFILE)}
    slope = min(line.sizes[5] / line.sizes[4], 0.3 * p**2)
    linear = [
        lambda: thick("quad", k=signed(0.5, 3)),
        lambda: thick("quad", k=signed(0.5, 3), rotation=signed(1, 45), dx=signed(0, 5e-4)),
        edged,
        lambda: thick("cfbend", rc=signed(2, 8), k=signed(0.3, 1.5)),
        lambda: thick("solenoid", ks=signed(0.7, 3)),
        lambda: [{"type": "kicker", "xkick": signed(1e-4, 5e-4), "ykick": signed(1e-4, 5e-4)}],
        lambda: [
            {"type": "multipole", "multipole": 2, "k_normal": signed(0.1, 0.5), "k_skew": signed(0.1, 0.3)}
        ],
        lambda: [{"type": "buncher", "V": rng.uniform(0.2, 1) * slope / wavenumber, "k": wavenumber}],
    ]
    if family == "space charge":
        return [*linear[:5], linear[0]]
    linear.append(lambda: thick("quadrupole_softedge", gscale=signed(1, 4), mapsteps=300, **soft))
    gap = {"type": "shortrf", "freq": wavenumber * C / (2 * math.pi)}
    nonlinear = [
        lambda: [{"type": "multipole", "multipole": 3, "k_normal": signed(10, 60), "k_skew": 0.0}],
        lambda: thick("quad_chromatic", k=signed(0.5, 3)),
        lambda: thick("drift_exact"),
        lambda: [
            gap | {"V": min(p * slope / wavenumber, 0.1 * (gamma - 1)), "phase": rng.uniform(-100, -30)}
        ],
    ]
    if is_impactx:
        linear.append(lambda: thick("solenoid_softedge", bscale=signed(1, 3), mapsteps=300, **soft))
        steps = {"mapsteps": 10, "int_order": 4}
        nonlinear += [
            lambda: thick("sbend_exact", phi=signed(2, 10)),
            lambda: thick("quad_exact", k=signed(0.5, 3), **steps),
            lambda: thick(
                "multipole_exact", k_normal=[0, signed(0.5, 2), signed(30, 200)], k_skew=[0, 0, 0], **steps
            ),
            lambda: thick("plasma_lens_chromatic", k=rng.uniform(0.5, 3)),
            lambda: thick(
                "uniform_acc_chromatic", ez=rng.uniform(0.1, 0.5) * (gamma - 1), bz=signed(0, 1) * p
            ),
        ]
    if family == "linac":
        return [cavity, cavity, linear[0], linear[4]]
    return linear + nonlinear * 2 * (family != "linear")


def _ring(rng):
    """Stable cells, each with its own magnets."""
    elements = []
    for _ in range(rng.integers(3, 6)):
        for sign in (1, -1):
            elements += [
                {"type": "quad", "ds": 0.2, "k": sign * rng.uniform(4.8, 5.2)},
                {"type": "drift", "ds": 0.3},
                {"type": "sbend", "ds": 0.7, "rc": rng.uniform(4, 6)},
                {"type": "multipole", "multipole": 3, "k_normal": sign * rng.uniform(1, 4), "k_skew": 0.0},
            ]
    return elements


def draw(seed, is_impactx=False):
    """The family, the kind of output, and the line that the deck states."""
    rng = np.random.default_rng(seed)
    family, species = FAMILIES[seed // 2 % len(FAMILIES)], str(rng.choice(list(SPECIES)))
    output = OUTPUTS[rng.integers(family not in ("linear", "linac"), 4)]
    flat = 1.0 if family == "space charge" else rng.choice([1.0, 1.0, 0.03])
    sizes = np.array([1e-3, 5e-4, 1e-3 * flat, 5e-4 * flat, 1e-3, 1e-3]) * rng.uniform(0.6, 1.5, 6)
    offsets = sizes * rng.uniform(-0.5, 0.5, 6) * rng.integers(2)
    line = Line([], species, float(10 ** rng.uniform(0.7, 3)), tuple(sizes.tolist()), tuple(offsets.tolist()))
    if family == "ring":
        elements, line = _ring(rng), replace(line, periods=int(rng.integers(3, 12)))
    else:
        pool, elements = _pool(rng, family, line, is_impactx), []
        for _ in range(rng.integers(3, 6 if family == "space charge" else 12)):
            elements += [*pool[rng.integers(len(pool))](), {"type": "drift", "ds": rng.uniform(0.1, 0.5)}]
    if family == "apertures":
        elements[-1] |= {"aperture_x": 3 * sizes[0], "aperture_y": 4 * sizes[0], "nslice": 3}
    if family == "space charge":
        line, output = _charged(line, rng), OUTPUTS[rng.choice([0, 2, 3])]
        elements = [each | {"nslice": 6} if "ds" in each else each for each in elements]
    elements = [{"name": f"e{n}"} | each for n, each in enumerate(elements, start=1)]
    if output == OUTPUTS[3] and family != "ring":
        elements = [MONITOR, *(part for each in elements for part in (each, MONITOR))]
    elif output != OUTPUTS[0]:
        elements = [MONITOR, *elements, MONITOR]
        output = "a dump each turn" if family == "ring" else output
    return (
        family,
        output,
        replace(line, elements=elements, every_slice=output not in (OUTPUTS[1], "a dump each turn")),
    )


def _charged(line, rng):
    """A round bunch whose pair energy is about half its kinetic one."""
    mass, charge = SPECIES[line.species]
    p = math.sqrt((1 + line.energy * 1e6 * CHARGE / (mass * C**2)) ** 2 - 1)
    sizes = (*line.sizes[:4], 1.5e-3 / p, 3e-4 * min(p, 3))
    bunch = rng.uniform(0.3, 1.5) * 5e-4**2 * 1e-3 / 0.27 * mass * (C * p) ** 2 / (COULOMB * abs(charge))
    return replace(line, sizes=sizes, offsets=(*line.offsets[:4], 0.0, 0.0), charge=bunch, count=500)


def _planted(line, rng, size):
    """The element's name, and the line with one of its parameters off by about `size`."""
    strengths = (
        "k",
        "rc",
        "ks",
        "xkick",
        "k_normal",
        "V",
        "gscale",
        "bscale",
        "escale",
        "phase",
        "psi",
        "phi",
        "ez",
    )
    element, key = (choices := [
        (each, key) for each in line.elements for key in strengths if key in each and not isinstance(each[key], list)
    ] or [(line.elements[-2], "ds")])[rng.integers(len(choices))]  # fmt: skip
    change = size * rng.choice([-1, 1])
    if element["type"] in ("quad", "quad_chromatic") and rng.random() < 0.3:
        key, unit = [("dx", 1e-2), ("dy", 1e-2), ("rotation", 30)][rng.integers(3)]
        value = element.get(key, 0.0) + unit * change
    elif key in ("k", "ks", "xkick") and rng.random() < 0.1:
        value = -element[key]
    else:
        value = element[key] + 30 * change if key == "phase" else element[key] * math.exp(change)
    return element["name"], key, line.changed(element["name"], **{key: float(value)})


def _written(folder):
    files = sorted((folder / "diags").glob("reduced_beam_characteristics*.0"))
    rows = pandas.concat([pandas.read_csv(path, sep=r"\s+") for path in files])
    return (rows[[f"{stem}_{name}" for name in NAMES]].to_numpy() for stem in ("mean", "sigma"))


def _effect(correct, faulty):
    (means, sizes), (other_means, other_sizes) = _written(correct), _written(faulty)
    units = np.maximum.accumulate(np.maximum(sizes, np.abs(means)))
    return float(np.nanmax(np.abs([means - other_means, sizes - other_sizes]) / units))


@dataclass(frozen=True)
class Outcome:
    """With space charge the verdict is at `MESH_TOLERANCE`, and the findings are those at the default one."""

    seed: int
    family: str
    output: str
    planted: tuple | None
    effect: float
    verdict: str
    score: float | None
    findings: list

    @property
    def is_false(self):
        if self.planted is None:
            return self.verdict == "fail" or any(
                each.cause not in ("mesh", "time_step", "sampling") for each in self.findings[:1]
            )
        return self.verdict == "pass"

    @property
    def is_named(self):
        return bool(self.findings) and (self.findings[0].cause, self.findings[0].name) == (
            "element",
            self.planted[0],
        )


def outcome(seed, is_impactx=False, keep=None):
    """Odd seeds have a fault, which is made larger until it is `VISIBLE`."""
    family, output, line = draw(seed, is_impactx)
    code, rng = with_impactx if is_impactx else track, np.random.default_rng([seed, 1])
    with tempfile.TemporaryDirectory() as scratch:
        correct = folder = Path(keep or scratch) / "correct"
        code(line, correct)
        planted, effect, size = None, 0.0, 10 ** rng.uniform(-2.5, -1)
        least = VISIBLE * (5 if line.charge else 1)
        while seed % 2 and effect < least:
            shutil.rmtree(folder := correct.with_name("faulty"), ignore_errors=True)
            *planted, faulty = _planted(line, rng, size)
            code(faulty, folder)
            (folder / "input.in").write_text(line.deck())
            effect, size = _effect(correct, folder) / line.periods, min(2 * size, 0.5)
        report = icheck.validate(folder)
        verdict = (
            icheck.validate(folder, tolerance=MESH_TOLERANCE).verdict
            if line.charge and not planted
            else report.verdict
        )
    return Outcome(
        seed, family, output, planted and tuple(planted), effect, verdict, report.score, report.diagnosis
    )
