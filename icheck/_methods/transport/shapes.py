"""A beam's shape between its dumps: how far V and W depart from the ellipsoid's, and how well that is known."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np

from icheck._arrays import Bools, Floats, Ints
from icheck._methods.transport.charge import Shape

DENSE = 0.4  # radians between two dumps, up to which their sums are interpolated
_CHANGE = 0.05  # a radian: relaxation changes W by up to 8 % in a quarter of a plasma period
_MOST_DOUBT, _WITHOUT_DUMPS = 0.5, 1.0  # a halo can make V several times that of the ellipsoid


@dataclass(frozen=True)
class Shapes:
    """As in `Shape`, at R rows. V's entries are those of the upper triangle.

    Attributes:
        virial: (R, n). energy: (R,).
        doubt: (I,): how far an interval's mean V may be from that of its ends.
        is_dense: (I,): whether the interval lies between dumps that are close enough to be interpolated.
        gap_ends: (I,): the row of the next dump, or 0 if the interval does not lie between two.
    """

    virial: Floats
    energy: Floats
    doubt: Floats
    is_dense: Bools
    gap_ends: Ints

    @classmethod
    def of(cls, known: dict[int, Shape], phases: Floats, dimension: int) -> Self:
        """`phases` (R,) is how far the beam has been reshaped since the first row."""
        upper, rows = np.triu_indices(dimension), sorted(known)
        values = np.zeros((len(phases), len(upper[0]) + 1))
        doubt, ends = np.full(len(phases) - 1, _WITHOUT_DUMPS), np.zeros(len(phases) - 1, dtype=int)
        is_dense, middles = np.zeros(len(doubt), dtype=bool), (phases[1:] + phases[:-1]) / 2
        if rows:
            values[rows] = [np.append(known[row].virial[upper], known[row].energy) for row in rows]
            values[: rows[0]], values[rows[-1] :] = values[rows[0]], values[rows[-1]]
            doubt = _CHANGE * np.maximum(phases[rows[0]] - middles, middles - phases[rows[-1]])
        for first, last in pairwise(rows):
            span, gap = phases[last] - phases[first], slice(first, last)
            share = (phases[gap] - phases[first]) / span if span else np.zeros(last - first)
            values[gap] = values[first] + share[:, None] * (values[last] - values[first])
            doubt[gap] = _CHANGE * np.minimum(middles[gap] - phases[first], phases[last] - middles[gap])
            is_dense[gap], ends[gap] = span <= DENSE, last
        most = _MOST_DOUBT if rows else _WITHOUT_DUMPS
        return cls(values[:, :-1], values[:, -1], np.minimum(doubt, most), is_dense, ends)

    def coarsened(self, known: dict[int, Shape], phases: Floats) -> Self:
        """From every second dump, to show the error of interpolating. Those at a thin element or a wide gap stay."""
        rows = np.array(sorted(known), dtype=int)
        needed = (np.diff(phases[rows]) == 0) | ~self.is_dense[rows[:-1]]
        kept = np.arange(len(rows)) % 2 == 0
        kept[1:] |= needed
        kept[:-1] |= needed
        kept[-1:] = True
        dimension = 2 if self.virial.shape[1] == 3 else 3
        coarse = self.of({row: known[row] for row in rows[kept].tolist()}, phases, dimension)
        return replace(self, virial=coarse.virial, energy=coarse.energy)

    @property
    def mean_virial(self) -> Floats:
        return (self.virial[1:] + self.virial[:-1]) / 2
