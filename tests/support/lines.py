"""Small beamlines for the tests, in ImpactX's words."""

import math
from dataclasses import replace

from support.tracker import MONITOR, Line

SOFT = {"cos_coefficients": [0.9, 0.55, 0.08], "sin_coefficients": [0.0, 0.0, 0.0]}


def element(name, kind, **keys):
    return {"name": name, "type": kind} | keys


def drift(name="gap", ds=0.4, **keys):
    return element(name, "drift", ds=ds, nslice=2, **keys)


MAGNETS = [
    element("q1", "quad", ds=0.3, k=2.0, nslice=2),
    drift(),
    element("edge", "dipedge", psi=0.1, rc=4.0, g=0.03, K2=0.5),
    element("b1", "sbend", ds=0.5, rc=4.0, nslice=3),
    drift(),
    element("sol", "solenoid", ds=0.3, ks=1.5, nslice=2),
    element("kick", "kicker", xkick=2e-4, ykick=-1e-4),
    element("q2", "quad", ds=0.3, k=-2.0, nslice=2, rotation=10.0),
    drift(),
]
SEXTUPOLE = element("sx", "multipole", multipole=3, k_normal=40.0, k_skew=0.0)
CAVITY = element(
    "cav", "rfcavity", ds=0.25, nslice=2, escale=0.01, freq=6e7, phase=-40.0, mapsteps=1000, **SOFT
)


def line(elements=MAGNETS, dumps="ends", **options):
    """`dumps` is "ends", "each" or "none"."""
    if dumps == "each":
        elements = [MONITOR, *(part for each in elements for part in (each, MONITOR))]
    return Line([MONITOR, *elements, MONITOR] if dumps == "ends" else list(elements), **options)


def ring(sextupole=2.0, turns=10, **options):
    cell = [
        element("qf", "quad", ds=0.2, k=5.0),
        element("bend", "sbend", ds=1.0, rc=6.0),
        element("qd", "quad", ds=0.2, k=-5.0),
        element("gap", "drift", ds=1.0),
    ]
    elements = [MONITOR, *cell * 3, SEXTUPOLE | {"k_normal": sextupole}]
    return Line(elements, periods=turns, every_slice=False, **options)


def charged(dimension=3, slices=4, dumps="each", **options):
    """A round bunch, or a coasting beam, whose space charge is about as strong as its spread of speeds."""
    parts = [MAGNETS[0], drift(ds=0.2), MAGNETS[3], MAGNETS[5], drift(ds=0.2)]
    short = [each | {"ds": each["ds"] / 2, "nslice": slices} for each in parts for _ in range(2)]
    beta_gamma = math.sqrt((1 + 20 / 938.272) ** 2 - 1)
    sizes = (1e-3, 5e-4, 1e-3, 5e-4, 1e-3 / beta_gamma, 5e-4 * beta_gamma)
    charge = 4e-12 if dimension == 3 else 0.07
    return replace(line(short, dumps, sizes=sizes, charge=charge, dimension=dimension, count=150), **options)
