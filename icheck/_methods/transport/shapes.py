"""A beam's shape between its dumps: how far V and W depart from the ellipsoid's, and how well that is known."""

from itertools import pairwise

import numpy as np

from icheck._arrays import Floats
from icheck._factors import FACTORS
from icheck._methods.transport.charge import Shape


class Shapes:
    """The `Shape` at each of R rows, interpolated in the `phases` (R,) between the rows where it is `known`.

    Attributes:
        mean_virial: (I, n): the entries of V's upper triangle, as the mean of each interval's ends.
        energy: (R,).
        doubt: (I,): how far an interval's mean V may be from that of its ends.
        is_dense: (I,): whether the interval lies between dumps that are close enough to be interpolated.
        gap_ends: (I,): the row of the next dump, or 0 if the interval does not lie between two.
    """

    def __init__(self, known: dict[int, Shape], phases: Floats, dimension: int) -> None:
        self._known, self._phases, self._dimension = known, phases, dimension
        upper, rows, factors = np.triu_indices(dimension), sorted(known), FACTORS.transport
        values, middles = np.zeros((len(phases), len(upper[0]) + 1)), (phases[1:] + phases[:-1]) / 2
        self.is_dense, self.gap_ends = np.zeros(len(middles), dtype=bool), np.zeros(len(middles), dtype=int)
        to_dump = np.full(len(middles), np.inf)
        if rows:
            values[rows] = [np.append(known[row].virial[upper], known[row].energy) for row in rows]
            values[: rows[0]], values[rows[-1] :] = values[rows[0]], values[rows[-1]]
            to_dump = np.maximum(phases[rows[0]] - middles, middles - phases[rows[-1]])
        for first, last in pairwise(rows):
            span, gap = phases[last] - phases[first], slice(first, last)
            share = (phases[gap] - phases[first]) / span if span else np.zeros(last - first)
            values[gap] = values[first] + share[:, None] * (values[last] - values[first])
            to_dump[gap] = np.minimum(middles[gap] - phases[first], phases[last] - middles[gap])
            self.is_dense[gap], self.gap_ends[gap] = span <= factors.dense_phase, last
        self.mean_virial, self.energy = (values[1:, :-1] + values[:-1, :-1]) / 2, values[:, -1]
        self.doubt = np.minimum(factors.shape_change * to_dump if rows else to_dump, factors.shape_doubt)

    def coarsened(self) -> "Shapes":
        """From every second dump, to show the error of interpolating. Those at a thin element or a wide gap stay."""
        rows = np.array(sorted(self._known), dtype=int)
        needed = (np.diff(self._phases[rows]) == 0) | ~self.is_dense[rows[:-1]]
        kept = np.arange(len(rows)) % 2 == 0
        kept[1:] |= needed
        kept[:-1] |= needed
        kept[-1:] = True
        coarse = Shapes({row: self._known[row] for row in rows[kept].tolist()}, self._phases, self._dimension)
        coarse.doubt, coarse.is_dense, coarse.gap_ends = self.doubt, self.is_dense, self.gap_ends
        return coarse
