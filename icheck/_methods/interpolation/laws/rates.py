"""How fast each kind of force changes the centroid and the second moments of the whole cloud.

The laws are linear in the forces, so each kind has its own share of a law's rate. Coordinates z are numbered with the
D positions first, and then the D velocities.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from icheck._arrays import Floats
from icheck._cached import cached_property
from icheck._physics.fields import Fields
from icheck._sums.sums import Entry, Sums, entry_of


def sum_of(parts: Iterable[Any]) -> Any:
    """As `sum`, but it spends no pass over the arrays on the first part, or on a plain 0."""
    present = [part for part in parts if isinstance(part, np.ndarray) or part]
    return reduce(np.add, present) if present else 0.0


def _times(entry: Floats, moments: Floats) -> Floats:
    """The product, without a pass for the entries of x' = v, which are a broadcast 1."""
    return moments if not any(entry.strides) and entry.size and entry.flat[0] == 1 else entry * moments


class Rates(ABC):
    """What some of the forces do to the whole cloud, at times (...). Where they do nothing it is a plain 0."""

    def __init__(self, sums: Sums, fields: Fields) -> None:
        self.sums, self.fields, self.size = sums, fields, fields.dimensions
        self._traces: dict[Entry, Any] = {}

    @abstractmethod
    def push(self, coordinate: int) -> Any:
        """Σ m z' of one coordinate. For a velocity, that is the total force."""

    @abstractmethod
    def moment(self, coordinate: int, changing: int) -> Any:
        """Σ m z z', where z is one `coordinate` from the centroid, and z' the rate of the `changing` one."""

    def trace(self, first: int, second: int) -> Any:
        """`moment` summed over the axes and about the origin, for positions (0) or velocities (1).

        So (1, 1) is the power Σ v·force, (0, 1) the virial Σ x·force, (1, 0) is 2T, and (0, 0) is M.
        """
        if (first, second) not in self._traces:
            pairs = [(first * self.size + axis, second * self.size + axis) for axis in range(self.size)]
            parts = [self.moment(*pair) for pair in pairs]
            if self.sums.layout.has_centroid:
                parts += [self.sums.whole.centroid[own] * self.push(changing) for own, changing in pairs]
            self._traces[first, second] = sum_of(parts)
        return self._traces[first, second]

    def of_trace_laws(self) -> tuple[Any, Any, Any]:
        """The rates of change of K, M and R."""
        return self.trace(1, 1), sum_of([self.trace(0, 1), self.trace(1, 0)]), 2 * self.trace(0, 0)

    def of_entry(self, entry: Entry) -> Any:
        """The rate of change of one second moment."""
        first, second = entry
        return (
            2 * self.moment(*entry) if first == second else self.moment(*entry) + self.moment(second, first)
        )


class LinearRates(Rates):
    """By F and g."""

    def __init__(self, sums: Sums, fields: Fields) -> None:
        super().__init__(sums, fields)
        self._rows = [
            [(column, values) for (row, column), values in fields.linear.items() if row == own]
            for own in range(2 * self.size)
        ]
        self._moments: dict[Entry, Any] = {}

    @cached_property
    def _pushes(self) -> Floats:
        """(n, G, ...): `push` of each coordinate and group."""
        centroid = [*self.sums.centroid.swapaxes(0, 1), 1.0]
        rates = [sum_of(values * centroid[column] for column, values in row) for row in self._rows]
        return np.array([self.sums.mass * rate for rate in rates])

    def push(self, coordinate: int) -> Any:
        return sum_of(self._pushes[coordinate])

    def moment(self, coordinate: int, changing: int) -> Any:
        if (coordinate, changing) not in self._moments:
            sums, places = self.sums, self.sums.layout.places
            parts = [
                sum_of(_times(values, sums.moments[:, places[coordinate, column]]))
                for column, values in self._rows[changing]
                if column < 2 * self.size
            ]
            if len(sums.mass) > 1 and sums.layout.has_centroid:  # the groups' centroids move apart
                apart = sums.centroid[:, coordinate] - sums.whole.centroid[coordinate]
                own = self._pushes[changing] - sums.mass / sums.whole.mass * self.push(changing)
                parts.append(sum_of(apart * own))
            self._moments[coordinate, changing] = sum_of(parts)
        return self._moments[coordinate, changing]


class FieldRates(Rates):
    """By the summed field terms. `sources` holds their sums, if those are not the ones in `sums`."""

    def __init__(self, sums: Sums, fields: Fields, sources: Sums | None = None) -> None:
        super().__init__(sums, fields)
        self._sources = sources or sums

    def of_term(self, place: int) -> "FieldRates":
        """One term alone, for unit drive."""
        one, sources = slice(place, place + 1), self._sources
        fields = replace(self.fields, strengths=np.ones(1), scales=self.fields.scales[one])
        sources = replace(sources, force=sources.force[one], force_moments=sources.force_moments[one])
        return FieldRates(self.sums, fields, sources)

    def _driven(self, changing: int, values: Floats) -> Any:
        if changing < self.size or not len(values):
            return 0.0
        parts = zip(self.fields.scales[:, changing - self.size], self.fields.strengths, values, strict=True)
        return sum_of(scale * strength * value[changing - self.size] for scale, strength, value in parts)

    def push(self, coordinate: int) -> Any:
        return self._driven(coordinate, self._sources.force)

    def moment(self, coordinate: int, changing: int) -> Any:
        return self._driven(changing, self._sources.force_moments[:, coordinate])


class PairRates(Rates):
    """By the pair force, as far as the data gives it. Its work is in K itself."""

    def push(self, coordinate: int) -> Any:
        return 0.0

    def moment(self, coordinate: int, changing: int) -> Any:
        entry, known = entry_of(coordinate, changing - self.size), self.sums.layout.tensor_entries
        return self.sums.pair_tensor[known.index(entry)] if entry in known else 0.0

    def trace(self, first: int, second: int) -> Any:
        if (first, second) == (1, 1):
            # W changes also where F moves the positions directly, as it does in a bend.
            direct = [
                (place, values) for place, values in self.fields.linear.items() if max(place) < self.size
            ]
            return -sum_of(
                values[0] * self.moment(row, self.size + column) for (row, column), values in direct
            )
        return self.sums.pair_virial if (first, second) == (0, 1) else 0.0


class AllRates(NamedTuple):
    """The shares of the three kinds of force."""

    linear: LinearRates
    field: FieldRates
    pair: PairRates


def all_rates(sums: Sums, fields: Fields) -> AllRates:
    return AllRates(LinearRates(sums, fields), FieldRates(sums, fields), PairRates(sums, fields))
