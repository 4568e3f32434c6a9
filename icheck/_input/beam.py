"""What a reader gives of a beam along a lattice, in the coordinates of the elements: (x, px, y, py, t, pt).

docs/elements.md defines these coordinates.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from icheck._arrays import Floats


@dataclass(frozen=True)
class Ensemble:
    """The particles of a beam at one place.

    Attributes:
        coordinates: (6, N): x, px, y, py, t and pt, as docs/elements.md defines them.
        weights: (N,): the real particles that each stands for.
        ids: (N,) integers, by which a particle is followed from dump to dump.
    """

    coordinates: Floats
    weights: Floats
    ids: NDArray[Any] | None = None

    def __len__(self) -> int:
        return len(self.weights)

    def part(self, chosen: NDArray[Any]) -> Self:
        """The particles that these indices, or this mask, choose."""
        ids = None if self.ids is None else self.ids[chosen]
        return type(self)(np.ascontiguousarray(self.coordinates[:, chosen]), self.weights[chosen], ids)


class Station(NamedTuple):
    """Where a dump or a row was written, and the reference particle there. NaN stands for what the file does not say.

    Attributes:
        s: The path length from the start of the run, in metres.
        step: A number that rises along the run. A dump and a row of statistics at one place have the same.
        gamma: The reference particle's Lorentz factor.
        time: Its ct, in metres.
        angle: How far its orbit has been bent, in radians.
    """

    s: float
    step: float = math.nan
    gamma: float = math.nan
    time: float = math.nan
    angle: float = math.nan


@dataclass(frozen=True)
class Dump:
    """The particles at a station. A dump without particles is passed over.

    Attributes:
        rounding: The relative error of the stored coordinates, which `rounding(raw values)` gives.
        mass, charge: A real particle's, in kg and C.
        axes: The planes that the file has: "xyz", or "xy" with zeros for t and pt.
    """

    station: Station
    cloud: Ensemble
    rounding: float
    mass: float | None = None
    charge: float | None = None
    axes: str = "xyz"


@dataclass(frozen=True)
class Statistics:
    """R rows of means over the beam. NaN stands for what the file does not say, except on the diagonal of `moments`.

    Attributes:
        stations: (R, 5), each row a `Station`: `numpy.array` makes it from a list of them.
        centroid: (R, 6): the means of the coordinates.
        moments: (R, 6, 6): their covariances.
        charge: (R,): the bunch's, or a coasting beam's current. Its changes show losses.
        rounding: The relative error of the moments. Squaring an rms value doubles its error.
        axes: As in `Dump`. It is empty if the file has only the reference particle.
    """

    stations: Floats
    centroid: Floats
    moments: Floats
    charge: Floats
    rounding: float
    axes: str = "xyz"


@dataclass(frozen=True)
class BeamOutput:
    """All that one run along a lattice wrote: statistics, dumps, or both.

    Attributes:
        dumps: For each dump in turn, a function that loads it, as in `ParticleReader.frames`.
        in_slopes: Whether the coordinates are (x, x', y, y', path, δ). A row of statistics that has no γ then has the
            mean βγ in place of the mean δ.
        is_placed: Whether the reader has found each station in the model's lattice. A station's step then counts the
            model's slices, and may be a fraction. Otherwise icheck finds the places, chiefly by s.
    """

    statistics: Statistics | None = None
    dumps: Iterable[Callable[[], Dump]] = ()
    in_slopes: bool = False
    is_placed: bool = False
