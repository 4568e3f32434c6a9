"""The sums over the particles that the laws need, at the dumps or at any times between them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from icheck._arrays import Floats
from icheck._cached import cached_property
from icheck._physics.fields import Grouping

Entry = tuple[int, int]  # of a symmetric matrix, with the row not after the column


def all_entries(size: int) -> tuple[Entry, ...]:
    return tuple((row, column) for row in range(size) for column in range(row, size))


def entry_of(first: int, second: int) -> Entry:
    return min(first, second), max(first, second)


@dataclass(frozen=True)
class Layout:
    """Which sums the data gives. Coordinates are numbered from 0: the D positions, then the D velocities.

    Attributes:
        entries: The E second moments that are known.
        tensor_entries: The T entries of the pair force's Σ x_i f_j that are known.
        has_centroid: If not, the second moments are about the origin, or about a centroid that is unknown.
        has_energy, has_virial: Whether the pair energy and its scalar virial are known. If not, their
            columns hold zeros until they are worked out from the laws.
        has_planes: False for sums that were stored before planes were checked.
        probe: (n, D + 4): position and properties of a few particles, on which a potential that
            does not separate can be watched between the dumps.
        velocity_lag: That of the stored velocities. It is already out of the sums of particles: see `Series.age`.
        constants_from_file: Whether masses or charges carry the file's rounding.
    """

    axes: str
    grouping: Grouping
    entries: tuple[Entry, ...]
    tensor_entries: tuple[Entry, ...]
    has_centroid: bool
    probe: Floats
    has_energy: bool = True
    has_virial: bool = True
    has_planes: bool = True
    velocity_lag: float = 0.0
    constants_from_file: bool = False

    @property
    def from_table(self) -> bool:
        return not len(self.probe)

    @cached_property
    def places(self) -> dict[Entry, int]:
        """Where each known second moment stands, under either order of its coordinates."""
        return {
            pair: place for place, entry in enumerate(self.entries) for pair in (entry, (entry[1], entry[0]))
        }

    def on_axes(self, first: int, second: int) -> list[int]:
        """The places of x x (0, 0), x v (0, 1) or v v (1, 1) of each axis."""
        size = len(self.axes)
        return [self.places[first * size + axis, second * size + axis] for axis in range(size)]


class Whole(NamedTuple):
    """All groups together: mass (...), centroid (n or 0, ...) and second moments (E, ...) about it."""

    mass: Floats
    centroid: Floats
    moments: Floats


class Traces(NamedTuple):
    """Σ m x², Σ m x·v and Σ m v²."""

    xx: Floats
    xv: Floats
    vv: Floats


@dataclass(frozen=True)
class Sums:
    """At times (...), which are the last axes. Sums are weighted with the mass of each (macro)particle.

    There are G groups of particles (see `Grouping`), n = 2 D coordinates z, and J terms of the external force that
    are not linear in z. E and T count the known entries of two symmetric matrices: see `Layout`.

    Attributes:
        mass: (G, ...).
        centroid: (G, n, ...), or (G, 0, ...) if it is unknown.
        moments: (G, E, ...): about each group's own centroid, where a fast bunch keeps its digits.
        potential, force: (J, ...) and (J, D, ...): Σ φ and Σ f of each summed field term, for unit drive.
        force_moments: (J, n, D, ...): Σ z f, with z from the centroid of all groups.
        pair_energy, pair_virial: (...): W, and Σ x·f of the pair force.
        pair_tensor: (T, ...): its Σ x_i f_j.
    """

    layout: Layout
    mass: Floats
    centroid: Floats
    moments: Floats
    potential: Floats
    force: Floats
    force_moments: Floats
    pair_energy: Floats
    pair_virial: Floats
    pair_tensor: Floats

    def arrays(self) -> dict[str, Floats]:
        return {name: getattr(self, name) for name in SUM_NAMES}

    def map(self, function: Callable[..., Any], *others: "Sums") -> "Sums":
        """`function` on each array, beside the same of the `others`."""
        return Sums(
            self.layout, *(function(*(getattr(s, name) for s in (self, *others))) for name in SUM_NAMES)
        )

    def packed(self) -> Floats:
        """(Q, ...): all arrays, one after the other."""
        times, arrays = self.pair_energy.shape, self.arrays().values()
        return np.concatenate([each.reshape(math.prod(each.shape[: -len(times)]), *times) for each in arrays])

    def like(self, packed: Floats) -> "Sums":
        """The sums of this layout that the first rows of `packed` hold, at any times."""
        parts, first = [], 0
        for array in self.arrays().values():
            shape = array.shape[: array.ndim - self.pair_energy.ndim]
            parts.append(packed[first : first + math.prod(shape)].reshape(*shape, *packed.shape[1:]))
            first += math.prod(shape)
        return Sums(self.layout, *parts)

    def about_origin(self, first: int, second: int) -> Floats:
        """(G, ...): a second moment."""
        moment = self.moments[:, self.layout.places[first, second]]
        if not self.layout.has_centroid:
            return moment
        return np.asarray(moment + self.mass * self.centroid[:, first] * self.centroid[:, second])

    @cached_property
    def whole(self) -> Whole:
        if len(self.mass) == 1:
            return Whole(self.mass[0], self.centroid[0], self.moments[0])
        mass, moments = self.mass.sum(axis=0), self.moments.sum(axis=0)
        shares = self.mass / np.where(mass > 0, mass, 1.0)
        centroid = (shares[:, None] * self.centroid).sum(axis=0)
        if self.layout.has_centroid:
            apart, (first, second) = self.centroid - centroid, np.transpose(self.layout.entries)
            moments += (self.mass[:, None] * apart[:, first] * apart[:, second]).sum(axis=0)
        return Whole(mass, centroid, moments)

    @cached_property
    def centred(self) -> Traces:
        """(D, ...) each: of each axis, about the centroid."""
        return Traces(
            *(_rows(self.whole.moments, self.layout.on_axes(*kind)) for kind in ((0, 0), (0, 1), (1, 1)))
        )

    @cached_property
    def uncentred(self) -> Traces:
        """(D, ...) each: of each axis, about the origin."""
        if not self.layout.has_centroid:
            return self.centred
        (xx, xv, vv), mass, (x, v) = self.centred, self.whole.mass, np.split(self.whole.centroid, 2)
        return Traces(xx + mass * x * x, xv + mass * x * v, vv + mass * v * v)

    @cached_property
    def totals(self) -> Traces:
        """(...) each: the paper's R, M and 2T."""
        return Traces(*(part.sum(axis=0) for part in self.uncentred))

    def balances(self) -> Floats:
        """(3, ...): y = (K, M, R)."""
        return np.array([self.totals.vv / 2 + self.pair_energy, self.totals.xv, self.totals.xx])


def _rows(array: Floats, places: list[int]) -> Floats:
    """Without a copy if they are evenly spaced, as in a table."""
    even = slice(places[0], places[-1] + 1, max(places[1] - places[0], 1) if len(places) > 1 else 1)
    return array[even] if list(range(len(array))[even]) == places else array[places]


SUM_NAMES = tuple(field.name for field in fields(Sums) if field.name != "layout")
