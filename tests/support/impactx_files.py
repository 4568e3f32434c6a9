"""A beam of the tests' own code, as ImpactX would write it."""

import math

import numpy as np
from support import formats

CHARGE = 1.602176634e-19
NAMES = ("x", "px", "y", "py", "t", "pt")


def _reference(beam):
    px, pz = -beam.momentum * math.sin(beam.angle), beam.momentum * math.cos(beam.angle)
    return {
        "s": beam.s,
        "beta_gamma": beam.momentum,
        "z": beam.ahead,
        "t": beam.time,
        "px": px,
        "pz": pz,
        "pt": -beam.gamma,
    }


def statistics_row(step, beam, weight):
    row = {"step": step, "s": beam.s}
    with np.errstate(all="ignore"):
        mean = beam.z.sum(axis=1) / np.float64(len(beam.ids))
        moments = (beam.z - mean[:, None]) @ (beam.z - mean[:, None]).T / np.float64(len(beam.ids))
        for n, name in enumerate(NAMES):
            row |= {f"mean_{name}": mean[n], f"sigma_{name}": np.sqrt(moments[n, n])}
        dispersion = -moments[:, 5] / moments[5, 5] if moments[5, 5] else np.zeros(6)
        row |= {f"dispersion_{name}": dispersion[n] for n, name in enumerate(NAMES[:4])}
        for n in (0, 2, 4):
            whole = moments[n : n + 2, n : n + 2]
            free = whole - (n < 4) * np.outer(dispersion[n : n + 2], dispersion[n : n + 2]) * moments[5, 5]
            area, emittance = (np.sqrt(each[0, 0] * each[1, 1] - each[0, 1] ** 2) for each in (free, whole))
            twiss = {"alpha": -free[0, 1] / area, "beta": free[0, 0] / area, "emittance": emittance}
            row |= {f"{key}_{NAMES[n]}": value for key, value in twiss.items()}
            row[f"emittance_{NAMES[n]}n"] = beam.momentum * emittance
    return row | {"charge_C": weight * CHARGE * len(beam.ids)}, {"step": step} | _reference(beam)


def write_dump(iteration, beam, weight, mass, charge):
    species, order = (
        iteration.particles["beam"],
        np.random.default_rng(len(beam.ids)).permutation(len(beam.ids)),
    )
    for name, value in (_reference(beam) | {"mass": mass, "charge": charge}).items():
        species.set_attribute(f"{name}_ref", float(value))
    for n, name in enumerate("xyt"):
        formats.store(species["position"][name], beam.z[2 * n, order])
        formats.store(species["momentum"][name], beam.z[2 * n + 1, order])
    formats.store(species["weighting"], np.full(len(order), weight))
    formats.store(species["id"], beam.ids[order])
    iteration.close()
