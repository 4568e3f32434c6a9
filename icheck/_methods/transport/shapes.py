"""A beam's shape between its dumps: how far V and W depart from the ellipsoid's, and how well that is known."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np

from icheck._arrays import Bools, Floats, Ints
from icheck._factors import FACTORS
from icheck._methods.transport.charge import Shape


@dataclass(frozen=True)
class Shapes:
    """The `Shape` at each of R rows, interpolated between the dumps.

    Attributes:
        virial: (R, n): the entries of V's upper triangle.
        energy: (R,).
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
        """`known` is by row. `phases` (R,) is the integral of `BeamScales.pair_rates` since the first row."""
        upper, rows = np.triu_indices(dimension), sorted(known)
        values = np.zeros((len(phases), len(upper[0]) + 1))
        doubt, ends = (
            np.full(len(phases) - 1, FACTORS.transport.shape_doubt),
            np.zeros(len(phases) - 1, dtype=int),
        )
        is_dense, middles = np.zeros(len(doubt), dtype=bool), (phases[1:] + phases[:-1]) / 2
        if rows:
            values[rows] = [np.append(known[row].virial[upper], known[row].energy) for row in rows]
            values[: rows[0]], values[rows[-1] :] = values[rows[0]], values[rows[-1]]
            doubt = FACTORS.transport.shape_change * np.maximum(
                phases[rows[0]] - middles, middles - phases[rows[-1]]
            )
        for first, last in pairwise(rows):
            span, gap = phases[last] - phases[first], slice(first, last)
            share = (phases[gap] - phases[first]) / span if span else np.zeros(last - first)
            values[gap] = values[first] + share[:, None] * (values[last] - values[first])
            doubt[gap] = FACTORS.transport.shape_change * np.minimum(
                middles[gap] - phases[first], phases[last] - middles[gap]
            )
            is_dense[gap], ends[gap] = span <= FACTORS.transport.dense_phase, last
        return cls(
            values[:, :-1], values[:, -1], np.minimum(doubt, FACTORS.transport.shape_doubt), is_dense, ends
        )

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
        """(I, n): of each interval's two ends."""
        return (self.virial[1:] + self.virial[:-1]) / 2
