"""A bunch of finite length in a line of hard-edge quadrupoles, seen at fixed times. Each particle moves exactly."""

import numpy as np
from support.beam_formats import Run


def _through(k, length, x, slope):
    root = np.sqrt(complex(k))
    cos, sin = np.cos(root * length).real, (np.sin(root * length) / root).real if k else length
    return cos * x + sin * slope, cos * slope - k * sin * x


def tracked(cell, s, length, size=1e-6, beta=1.0, count=400, seed=0, flat_top=False):
    """`cell` is (length, k in x) of each element, repeated. `beta` is the bunch's size over its divergence."""
    random = np.random.default_rng(seed)
    start, slope = random.normal(size=(2, count, 2)) * np.reshape([size, size / beta], (2, 1, 1))
    z = random.uniform(size=count) if flat_top else random.normal(size=count)
    z = (z - z.mean()) * length / z.std()
    first, reached = s[0] + z, s[:, None] + z
    x, v = (np.broadcast_to(part, (len(s), count, 2)).copy() for part in (start, slope))
    period = sum(extent for extent, _ in cell)
    at = period * np.floor(first.min() / period)
    while at < reached.max():
        for extent, k in cell:
            inside = np.maximum(np.minimum(reached, at + extent) - np.maximum(first, at), 0.0)
            for axis, sign in enumerate((1, -1)):
                x[..., axis], v[..., axis] = _through(sign * k, inside, x[..., axis], v[..., axis])
            at += extent
    drift = 1e-9 * random.normal(size=count)
    lengthwise = [
        (z + drift * (s - s[0])[:, None])[..., None],
        np.broadcast_to(drift, reached.shape)[..., None],
    ]
    return Run(s, np.concatenate([x, lengthwise[0]], axis=2), np.concatenate([v, lengthwise[1]], axis=2))


def lattice_model(cell, strength=1.0, speed=None):
    """Along the path, or in time for a bunch of this `speed`."""
    rate = speed or 1.0
    return {
        "lattice": [
            {"length": extent / rate, "x": strength * k * rate**2, "y": -strength * k * rate**2}
            for extent, k in cell
        ],
        "interaction": {"kind": "none"},
        "beam": {"variable": "t" if speed else "s"},
    }
