"""A run as sums over its particles, one row for each dump."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from icheck._arrays import Bools, Floats, Ints
from icheck._model.physics import Physics, Term


@dataclass(frozen=True)
class Layout:
    """What the columns of a series mean.

    Particles that the linear forces accelerate alike form a group. There are G groups and D axes.

    Attributes:
        couplings: (G, H + 1): species factor over mass for each of the H harmonic terms of the
            potential, then charge over mass if there is a magnetic field.
        grouped: False if there were too many groups. Then there is one, with zero couplings, and
            the harmonic terms and the magnetic field are summed like any other term.
        probe: (n, D + 2): position, mass and charge of a few particles, on which a potential that
            does not separate can be watched between the dumps.
        has_energy, has_virial: Whether the pair energy and the pair virial are known. If not, they are zero.
        velocity_lag: That of the stored velocities. It is already out of the sums of particles.
        constants_from_file: Whether masses or charges carry the file's rounding.
    """

    axes: str
    couplings: Floats
    grouped: bool
    probe: Floats
    has_energy: bool = True
    has_virial: bool = True
    velocity_lag: float = 0.0
    constants_from_file: bool = False

    @property
    def from_table(self) -> bool:
        return not len(self.probe)

    def summed_terms(self, physics: Physics) -> list[Term]:
        """The terms of the potential that have a row in `Series.terms`."""
        return [term for term in physics.terms if term.harmonic is None or not self.grouped]


@dataclass(frozen=True)
class Series:
    """F rows. Sums are weighted with the mass of each (macro)particle.

    Attributes:
        moments: (F, G, D, 3): Σ m x², Σ m x v, Σ m v².
        cross: (F, G, 4): Σ m x y, Σ m x vy, Σ m y vx, Σ m vx vy; (F, G, 0) without a magnetic field.
        terms: (F, J, 1 + 2 D): Σ φ, then Σ v ∂φ and Σ x ∂φ along each axis, for each summed shape φ.
        gyration: (F,): Σ q (x vy − y vx) of ungrouped particles in a magnetic field.
        pair: (F, 3): pair energy, pair virial, and a bound on the error of each.
        count: (F,): particles; 0 if unknown.
        identity: (F,): a checksum of their ids.
        content: (F, 2): total mass, and total size of the charges.
        step: (F,): step numbers; NaN if unknown.
        rounding: (F, 2): relative error of the stored numbers (NaN where it was not measured), and
            absolute error of the time (NaN if it is to be found from its digits).
        lag_error: (F,): the energy by which taking out a velocity lag may be off.
        neglected, reference_momentum: (F,), as in `Frame`; the latter NaN if unknown.
        outside: (F,): text, empty unless there is physics outside the model.
    """

    layout: Layout
    time: Floats
    moments: Floats
    cross: Floats
    terms: Floats
    gyration: Floats
    pair: Floats
    count: Ints
    identity: Ints
    content: Floats
    step: Floats
    rounding: Floats
    lag_error: Floats
    neglected: Floats
    reference_momentum: Floats
    outside: NDArray[np.object_]

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: slice | Ints | Bools) -> "Series":
        return replace(self, **{name: column[rows] for name, column in self.columns().items()})

    def columns(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in COLUMNS}

    def finite_rows(self) -> Bools:
        parts = (self.moments, self.cross, self.terms, self.pair)
        rows = [np.isfinite(part).all(axis=tuple(range(1, part.ndim))) for part in parts]
        return np.asarray(np.all(rows, axis=0))

    @cached_property
    def totals(self) -> Floats:
        """(3, F): R, M and 2T."""
        return np.ascontiguousarray(np.einsum("fgdc->cf", self.moments))

    def balances(self) -> Floats:
        """(F, 3): y = (K, M, R)."""
        spread, moment, speed = self.totals
        return np.stack([speed / 2 + self.pair[:, 0], moment, spread], axis=1)

    def sizes(self, logarithmic: bool) -> Floats:
        """(F, 3): z = (T + |W|, √(2 T R), R). In 2-D, where W has no natural zero, the virial stands for it."""
        spread, _, speed = np.abs(self.totals)
        pair = np.abs(self.pair[:, 1 if logarithmic else 0])
        return np.stack([speed / 2 + pair, np.sqrt(speed) * np.sqrt(spread), spread], axis=1)


COLUMNS = tuple(field.name for field in fields(Series) if field.name != "layout")


def concatenate(parts: Sequence[Series]) -> Series:
    return Series(
        parts[0].layout, **{name: np.concatenate([getattr(p, name) for p in parts]) for name in COLUMNS}
    )
