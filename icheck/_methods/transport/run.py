"""A run's rows: the sums of each, and the particles of some."""

from dataclasses import dataclass, field, replace
from itertools import accumulate
from typing import Any, Self

import numpy as np

from icheck._arrays import Bools, Floats, Ints
from icheck._input.beam import Ensemble, Station
from icheck._methods.transport import moments
from icheck._methods.transport.charge import Shape
from icheck._model.schema import Model

FEWEST_KEPT = 64  # of each dump
_COLUMNS = ("stations", "states", "charge", "counts")


@dataclass(frozen=True)
class BeamRun:
    """R rows in the order of the run.

    Attributes:
        stations: (R, 5), as in `Station`.
        states: (R, 27), NaN where a moment is unknown.
        charge: (R,): as in `Statistics`, or in proportion to the dumps' weights.
        clouds, shapes: Of the rows that have particles. If `thinning` is above 1, a cloud holds only one in so many.
        counts: (R,): the particles in each dump, else 0.
        rounding: The relative error of the stored numbers.
        mass, species_charge: Of a real particle, if the data says.
        is_placed, in_slopes: As in `Dump` and `BeamOutput`.
    """

    stations: Floats
    states: Floats
    charge: Floats
    counts: Ints
    rounding: float
    axes: str = "xyz"
    clouds: dict[int, Ensemble] = field(default_factory=dict)
    shapes: dict[int, Shape] = field(default_factory=dict)
    thinning: int = 1
    mass: float | None = None
    species_charge: float | None = None
    is_placed: bool = False
    in_slopes: bool = False

    def __len__(self) -> int:
        return len(self.stations)

    def column(self, name: str) -> Floats:
        return self.stations[:, Station._fields.index(name)]

    def rows(self, chosen: Ints) -> Self:
        places = {int(old): new for new, old in enumerate(chosen)}
        columns: Any = {name: getattr(self, name)[chosen] for name in _COLUMNS}
        clouds = {places[row]: cloud for row, cloud in self.clouds.items() if row in places}
        shapes = {places[row]: shape for row, shape in self.shapes.items() if row in places}
        return replace(self, clouds=clouds, shapes=shapes, **columns)

    def followed_by(self, *others: "BeamRun") -> Self:
        """With their rows after its own. All that is not a row's stays as it is."""
        runs: list[BeamRun] = [self, *others]
        begun = list(zip(accumulate(map(len, runs), initial=0), runs, strict=False))
        clouds = {first + row: cloud for first, run in begun for row, cloud in run.clouds.items()}
        shapes = {first + row: shape for first, run in begun for row, shape in run.shapes.items()}
        columns: Any = {name: np.concatenate([getattr(run, name) for run in runs]) for name in _COLUMNS}
        return replace(self, clouds=clouds, shapes=shapes, **columns)

    def parts(self) -> list[Self]:
        """Separate runs, such as the pages of a scan: without steps, one begins where s goes back to its start."""
        s = self.column("s")
        starts = np.flatnonzero((np.diff(s) < 0) & (s[1:] <= s[0]) & np.isnan(self.column("step")[1:])) + 1
        return [self.rows(rows) for rows in np.split(np.arange(len(s)), starts)]

    def thinned(self, factor: int) -> Self:
        """`factor` is a power of two."""
        thinning = self.thinning * factor
        clouds = {row: _thinned_cloud(cloud, thinning, factor) for row, cloud in self.clouds.items()}
        return replace(self, clouds=clouds, thinning=thinning)

    def of_its_clouds(self) -> Self:
        """The run of just the particles that were kept, at the rows that have them."""
        states, charge = self.states.copy(), self.charge.copy()
        for row, cloud in self.clouds.items():
            states[row], charge[row] = moments.state_of(cloud), amount_of(cloud)
        return replace(self, states=states, charge=charge, thinning=1)

    def is_finite(self) -> Bools:
        """The diagonal is never merely unknown."""
        has_sizes = np.isfinite(moments.widths(self.states)).all(axis=1)
        return np.asarray(has_sizes & ~np.isinf(self.states).any(axis=1))


@dataclass(frozen=True)
class BeamReduction:
    """A beam's output, summed, and what was learnt on the way.

    Attributes:
        parts: The separate runs in it.
        amended: The model as the run's own settings have changed it, if they have.
        particle_figure: That of a reduced series, which holds it in place of the particles.
        is_stored: Whether it was read from a reduced series.
    """

    parts: list[BeamRun]
    notes: list[str]
    amended: Model | None = None
    particle_figure: dict[str, Any] | None = None
    is_stored: bool = False

    @property
    def counts(self) -> tuple[int, int]:
        """The rows, and those of them that have their particles."""
        return sum(map(len, self.parts)), sum(len(run.clouds) for run in self.parts)


def _thinned_cloud(cloud: Ensemble, thinning: int, factor: int) -> Ensemble:
    """The same particles in every dump. `cloud` has been thinned by `thinning` over `factor` already."""
    if factor == 1:
        return cloud
    if cloud.ids is None:
        return cloud.part(np.arange(0, len(cloud), factor))
    scattered = (cloud.ids.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(24)
    return cloud.part(scattered < np.uint64(2**40 // thinning))


def amount_of(cloud: Ensemble) -> float:
    return float(cloud.weights.sum()) or len(cloud)
