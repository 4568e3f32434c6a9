"""The calibration's systems. The checker's factors were set on the first two groups; only MID_STEP on HELD_OUT too."""

from dataclasses import replace

import numpy as np
from support.written_out import System

ALTERNATING = System((0.0, 0.0, 0.6), (6.8, -6.8, 0.0))
MODULATED = System((1.0, 1.3, 0.6), (3.0, -3.0, 0.0))

TUNING = {
    "beam": ALTERNATING,
    "flat beam": replace(ALTERNATING, widths=(1, 1e-3, 1), strength=0.01),
    "flat, no pair force": replace(ALTERNATING, widths=(1, 1e-2, 1), kind="none"),
    "fast bunch": replace(ALTERNATING, steady=(0.0, 0.0, 0.0), drift=3e3),
    "displaced cloud": replace(MODULATED, displaced=(30, -10, 5)),
    "trap off the origin": replace(MODULATED, centre=(50.0, 50.0, 50.0)),
    "Penning trap": System((-0.5, -0.5, 1.0), (0.8, -0.8, 0.0), magnetic=(0, 0, 5.0)),
    "rotating frame": System((1.5, 2.0, 1.0), (0.5, 0.5, 0.0), rotation=0.6, kind="gravity", softening=0.7),
    "hard edges": System((0.1, 0.1, 0.8), (5.0, -5.0, 0.0), duty=65 / 128),
    "anharmonic": replace(MODULATED, quartic=0.1),
    "collisions": replace(MODULATED, softening=0.0, speed=0.4),
    "single ion": replace(ALTERNATING, kind="none", count=1, displaced=(0.3, 0.2, -0.4)),
    "two species": replace(MODULATED, masses=(1.0, 1.7), friction=0.1),
    "static trap": System((9.0, 14.0, 39.0), speed=2.0, kind="none"),
}

KINDS = {
    "round trap": System((1.8, 1.1, 0.9), (-2.2, 1.1, 1.1), strength=1.0, softening=0.25),
    "ribbon": System((0.7, 0.2, 0.3), (-4.5, 5.5, 0.0), widths=(1, 0.5, 2e-3), strength=0.004, softening=0.2),
    "needle": System((0.3, 0.3, 0.5), (5.2, -5.2, 0.4), widths=(3e-3, 1e-3, 1), kind="none"),
    "fast pencil": System((0.8, 1.0, 0.0), (2.0, -2.0, 0.0), widths=(0.3, 0.3, 1), drift=7e3, strength=0.1),
    "fast, no pair force": System((0.2, 0.2, 0.0), (-6.0, 6.0, 0.0), drift=400.0, kind="none"),
    "sloshing cloud": System((2.0, 0.9, 1.4), (1.0, 1.5, -1.0), displaced=(-8, 100, 3), softening=0.4),
    "box-centred trap": System((0.2, 0.2, 0.8), (5.0, -5.0, 0.0), centre=(12.0, -20.0, 300.0), strength=0.3),
    "rotating wall": System(
        (-0.4, -0.4, 0.8), (0.3, -0.3, 0.0), skew=0.3, magnetic=(0, 0, 4.0), strength=0.4
    ),
    "tilted field": System(
        (1.0, 1.6, 0.7), (1.5, 0.0, -1.5), magnetic=(1.2, -0.7, 2.0), masses=(1.0, 1.3, 2.1)
    ),
    "cluster in a turning tide": System(
        (0.4, 0.9, 1.1), (0.3, -0.2, 0.0), rotation=-0.45, kind="gravity", strength=1.5, softening=0.6
    ),
    "line charges": System(
        (0.0, 0.0), (-5.6, 5.6), duty=0.5, kind="coulomb-2d", strength=0.15, softening=0.2
    ),
    "uneven lattice": System((1.9, -1.3, 0.5), (6.0, -6.0, 0.0), duty=45 / 128, strength=0.2),
    "cooled quartic well": System(
        (0.5, 0.8, 1.2), (1.0, -1.0, 0.5), quartic=0.06, friction=0.2, displaced=(0.5, 0, 1)
    ),
    "bare ions": System((1.4, 0.9, 1.1), (-2.5, 2.5, 0.0), softening=0.0, strength=1.2, speed=0.3),
    "one ion in a magnet": System(
        (0.5, 0.7, 1.0),
        (2.0, -2.0, 0.0),
        magnetic=(0.0, 1.0, 1.5),
        kind="none",
        count=1,
        displaced=(0.5, -0.3, 0.2),
    ),
    "stiff static trap": System((5.0, 22.0, 10.0), speed=2.5, strength=2.0, softening=0.5),
}


_VARIED = (
    "steady", "driven", "skew", "quartic", "friction", "magnetic", "rotation", "strength", "softening",
    "widths", "speed", "displaced", "centre", "drift",
)  # fmt: skip


def varied(system, rng):
    """Another system of its kind: each number is changed by up to 30 %, by chance and not by choice."""
    changed = {}
    for name in _VARIED:
        values = np.array(getattr(system, name), dtype=float)
        values = values * rng.uniform(0.7, 1.3, values.shape)
        changed[name] = tuple(values.tolist()) if values.ndim else float(values)
    return replace(system, **changed)


# If a factor is ever set on these, draw new ones with another seed, and take new seeds for their runs.
HELD_OUT = {
    name: varied(system, np.random.default_rng([2, place]))
    for place, (name, system) in enumerate(KINDS.items())
}
