"""The simulation box of a LAMMPS dump."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..common import Floats


@dataclass(frozen=True)
class Box:
    """A point is `origin + fractions @ edges`, with `origin` (3,) and `edges` (3, 3)."""

    origin: Floats
    edges: Floats
    inverse: Floats
    periodic: list[int]  # the axes


@lru_cache(maxsize=2)
def parse_box(text: str) -> Box | None:
    """The box from what follows BOX BOUNDS, or None if that is not one."""
    first, *lines = text.rstrip("\n").split("\n")
    words = first.split()
    try:
        rows = np.array([[float(cell) for cell in line.split()] for line in lines])
    except ValueError:
        return None
    if rows.shape != (3, 4 if "abc" in words else 3 if "xy" in words else 2) or not (abs(rows) < 1e150).all():
        return None
    if "abc" in words:
        origin, edges = rows[:, 3], rows[:, :3]
    else:
        xy, xz, yz = rows[:, 2] if "xy" in words else (0.0, 0.0, 0.0)
        # The bounds enclose the tilted cell.
        origin = rows[:, 0] - [min(0, xy, xz, xy + xz), min(0, yz), 0]
        lx, ly, lz = rows[:, 1] - [max(0, xy, xz, xy + xz), max(0, yz), 0] - origin
        edges = np.array([[lx, 0, 0], [xy, ly, 0], [xz, yz, lz]])
    periodic = [axis for axis, word in enumerate(words[-3:]) if word == "pp"]
    return Box(origin, edges, np.linalg.pinv(edges) if periodic else edges, periodic)
