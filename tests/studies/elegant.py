"""Seeded random lattices that the real elegant runs, half of them with one parameter that is not the deck's.

The truth owes nothing to icheck. A fault is made larger until it moves a centroid or a size by 1 % of the beam's size,
in a ring for each turn. A run has a truncation error if 16 times the slices move those by an eighth of the tolerance.
"""

import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from support.elegant import BUNCH, STATISTICS, run_elegant, write_deck

import icheck
from icheck.readers.formats.sdds import read_sdds

VISIBLE, TOLERANCE = 1e-2, 1e-4
FAMILIES = ("first order", "higher orders", "symplectic", "linac", "ring", "apertures")
OUTPUTS = {
    "statistics": {"files": STATISTICS, "beam": ""},
    "statistics and the bunch": {"files": STATISTICS, "beam": BUNCH},
    "the bunch and the final beam": {"files": "output = %s.out", "beam": BUNCH},
}
STEPPED = ("kquad", "csbend", "ksext")
STRENGTHS = ("k1", "k2", "angle", "ks", "kick", "volt", "phase", "e1", "tilt", "dx")


@dataclass(frozen=True)
class Outcome:
    seed: int
    family: str
    output: str
    planted: str | None
    is_coarse: bool
    verdict: str
    first: tuple

    @property
    def is_false(self):
        if self.planted:
            return self.verdict == "pass"
        return self.verdict == "fail" and not (self.is_coarse and self.first[0] == "time_step")

    @property
    def is_named(self):
        return self.first == ("element", self.planted)


def _elements(family, chance):
    """By name: the type and the keys."""
    is_exact = family == "symplectic" or (family == "ring" and chance.random() < 0.5)
    quad, bend, sextupole = STEPPED if is_exact else ("quad", chance.choice(["sben", "rben"]), "sext")
    slices, elements = int(chance.choice([2, 8, 30])), {}

    def add(kind, **keys):
        elements[f"E{len(elements) + 1}"] = kind, keys | ({"n_slices": slices} if kind in STEPPED else {})

    for cell in range(2 * chance.integers(1, 3)):
        placed = (
            {"tilt": chance.normal(0, 0.02), "dx": chance.normal(0, 1e-4)} if chance.random() < 0.3 else {}
        )
        add(quad, l=0.2, k1=(-1) ** cell * chance.uniform(2.2, 2.8), **placed)
        add("edrift" if is_exact else "drif", l=chance.uniform(0.3, 0.7))
        extra = chance.integers(4)
        if family == "linac":
            focus = dict.fromkeys(("end1_focus", "end2_focus"), chance.integers(2))
            voltage, phase = chance.uniform(5e6, 2e7), chance.uniform(60, 100)
            add("rfca", l=1.0, volt=voltage, phase=phase, freq=2856e6, change_p0=1, **focus)
        elif extra < 2 or family == "ring":
            angle = chance.uniform(0.03, 0.2) * (1 if family == "ring" else chance.choice([-1, 1]))
            add(bend, l=0.8, angle=angle, e1=angle * chance.random(), e2=angle * chance.random(), hgap=0.02)
        elif extra == 2:
            add("sole", l=0.3, ks=chance.uniform(0.3, 1.5))
        else:
            add("ehkick" if is_exact else "hkick", l=0.1, kick=chance.normal(0, 2e-4))
        if family in ("higher orders", "symplectic", "ring"):
            add(sextupole, l=0.15, k2=chance.normal(0, 15))
        if family == "apertures":
            add(chance.choice(["rcol", "ecol"]), l=0.1, x_max=chance.uniform(7e-4, 2e-3), y_max=1.2e-3)
    return elements


def _lattice(elements, finer=1):
    lines = []
    for name, (kind, keys) in elements.items():
        values = (
            f"{key} = {value * (finer if key == 'n_slices' else 1):.12g}" for key, value in keys.items()
        )
        lines.append(f"{name}: {kind}, {', '.join(values)}\n")
    return "".join(lines) + f"all: line = ({', '.join(elements)})"


def _beam(folder, lattice, settings):
    """Its centroids and sizes along one pass."""
    run_elegant(folder, lattice, **settings | {"files": STATISTICS, "control": ""})
    sizes = read_sdds(folder / "run.sig", [f"s{n}" for n in range(1, 7)], [], print)
    centroids = read_sdds(folder / "run.cen", ["Cx", "Cxp", "Cy", "Cyp", "Cs", "Cdelta"], [], print)
    return np.array([list(centroids.values()), list(sizes.values())])


def _apart(first, second):
    return float((np.abs(first - second) / np.maximum.accumulate(first[1], axis=1)).max())


def outcome(seed):
    chance = np.random.default_rng(seed)
    family, output = FAMILIES[seed // 2 % len(FAMILIES)], chance.choice(list(OUTPUTS))
    order = 1 if family == "first order" else chance.integers(1 + (family == "higher orders"), 4)
    settings = OUTPUTS[output] | {"count": 200, "momentum": chance.choice([50, 300, 3000])}
    settings |= {"setup": f"default_order = {order}, wrap_around = 0, random_number_seed = {seed + 1}"}
    settings |= {"control": "n_passes = 8" * (family == "ring")}
    intended = elements = _elements(family, chance)
    with tempfile.TemporaryDirectory() as scratch:
        trial, planted = Path(scratch, "trial"), None
        stated = _beam(trial, _lattice(intended), settings)
        is_coarse = _apart(stated, _beam(trial, _lattice(intended, 16), settings)) > TOLERANCE / 8
        knobs = [(name, key) for name, (_, keys) in intended.items() for key in keys if key in STRENGTHS]
        while seed % 2 and not planted:
            name, key = knobs[chance.integers(len(knobs))]
            kind, keys = intended[name]
            for share in 0.01 * 2.0 ** np.arange(7):
                elements = intended | {name: (kind, keys | {key: keys[key] * (1 + share)})}
                if _apart(stated, _beam(trial, _lattice(elements), settings)) > VISIBLE:
                    planted = name
                    break
        deck = write_deck(Path(scratch, "intended"), _lattice(intended), **settings)
        report = icheck.validate(run_elegant(Path(scratch, "run"), _lattice(elements), **settings), deck)
    first = next(((each.cause, each.name) for each in report.diagnosis), (None, None))
    return Outcome(seed, family, str(output), planted, is_coarse, report.verdict, first)
