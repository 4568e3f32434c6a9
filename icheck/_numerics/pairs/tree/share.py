"""One tree's share of all the pairs, which is the task of one thread.

Sums and their errors are arrays (8, ...) of the energy, the virial and the tensor's six entries.
"""

from typing import NamedTuple

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._numerics.pairs.laws import ENERGY, SIZE, TENSOR, Coulomb, virial_of
from icheck._numerics.pairs.tree.bounds import Prices
from icheck._numerics.pairs.tree.moments import Forest
from icheck._numerics.pairs.tree.near import sum_doubles, sum_singles
from icheck._numerics.pairs.tree.plan import DOUBLE, FIRST, ORIGIN, SINGLE, WAY, make_plan
from icheck._numerics.pairs.tree.series import Expansion, sum_series

VIRIAL = 1  # among the sums, where a tally has its SIZE
_FINER = 4e3  # the price of error in a sample's second sum, over that in the first


class SampleErrors(NamedTuple):
    """What a finer sum of the `drawn` series shows, scaled up to all of them.

    Attributes:
        correction, scatter: The difference that it makes, and the standard error of that.
        residual: The errors of the finer sum.
        outliers: For the tensor, the errors that may lie in a few series which the sample has missed.
    """

    drawn: int
    correction: Floats
    scatter: Floats
    residual: Floats
    outliers: Floats


class TreeShare(NamedTuple):
    """The sums of one task, and their errors.

    Attributes:
        size: The sum of the terms' magnitudes, which sets the round-off of double precision.
        truncation: What the series leave out: a strict bound, but for the tensor an estimate.
        rounding: A strict bound on what single precision has lost.
    """

    sums: Floats
    size: float
    truncation: Floats
    rounding: Floats
    sample: SampleErrors | None


class Summation(NamedTuple):
    """All that a sum needs but its prices. Each series has the `chance` to be in the sample.

    The `tensor`'s series, if it is wanted, has one of the `tensor_orders` for each order of the `energy`'s.
    """

    law: Coulomb
    forest: Forest
    energy: Expansion
    tensor: Expansion | None
    tensor_orders: Ints
    chance: float

    def share(self, prices: Prices, tree: int) -> TreeShare:
        """The tree with itself and with every second other tree, so that near pairs are spread evenly."""
        roots = self.forest.roots[:-1]
        others = np.arange(len(roots))
        partners = roots[((others + tree) % 2 == 0) == (others <= tree)]
        plan, bounds = make_plan(
            self.law, self.forest, prices, np.column_stack([0 * partners + roots[tree], partners])
        )
        series, singles, doubles = _by_way(plan)
        sums, errors, sizes = self._series(series, bounds)
        singles = singles.take(np.argsort(singles[:, FIRST], kind="stable"), axis=0)
        groups = np.flatnonzero(np.diff(singles[:, FIRST], prepend=-1))
        near, rounding = (
            np.ascontiguousarray(part).sum(axis=1) for part in self._near(prices, singles, groups, doubles)
        )
        sample = self._sample(prices, tree, series, sums, errors) if self.chance else None
        return TreeShare(
            sums.sum(axis=1) + near[:-1], sizes.sum() + near[-1], errors.sum(axis=1), rounding, sample
        )

    def _series(self, plan: Ints, bounds: Floats) -> tuple[Floats, Floats, Floats]:
        """The sums (8, n) of each row, their errors, and their sizes (n,)."""
        (sums, errors), forest = np.zeros((2, 8, len(plan))), self.forest
        pairs, orders = plan[:, :ORIGIN].T.copy(), plan[:, WAY].copy()
        sums[:TENSOR], _, sizes = sum_series(
            self.law, self.energy, forest.outlines, forest.moments, pairs, orders
        )
        errors[:TENSOR] = bounds[: len(plan)]
        if self.tensor:
            sums[TENSOR:], errors[TENSOR:], _ = sum_series(
                self.law,
                self.tensor,
                forest.outlines,
                forest.plain_moments,
                pairs,
                self.tensor_orders[orders],
            )
        return sums, errors, sizes

    def _near(self, prices: Prices, singles: Ints, groups: Ints, doubles: Ints) -> tuple[Floats, Floats]:
        """For each group of `singles` and then each of `doubles`, the sums with the size below them (9, n).

        Also the groups' bounds on round-off (8, groups).
        """
        tallies, bounds = sum_singles(
            self.law, self.forest, singles, groups, bool(self.tensor), prices.rounding
        )
        tallies = np.concatenate([tallies, sum_doubles(self.law, self.forest, doubles, bool(self.tensor))])
        sums = np.vstack([tallies.T, tallies[:, SIZE]])
        sums[VIRIAL], bounds[:, VIRIAL] = virial_of(tallies, self.law), bounds[:, ENERGY]
        return sums, bounds.T

    def _sample(self, prices: Prices, tree: int, series: Ints, sums: Floats, errors: Floats) -> SampleErrors:
        """The draw depends on the tree alone, so a result can be repeated."""
        drawn = np.flatnonzero(np.random.default_rng(tree).random(len(series)) < self.chance)
        finer = prices._replace(error=_FINER * prices.error)
        plan, bounds = make_plan(self.law, self.forest, finer, series[drawn, :ORIGIN])
        parts, singles, doubles = _by_way(plan)
        fine, residuals, _ = self._series(parts, bounds)
        near, rounding = self._near(prices, singles, np.arange(len(singles)), doubles)
        fine, residuals = np.hstack([fine, near[:-1]]), np.hstack([residuals, rounding])
        differences = -sums[:, drawn]
        np.add.at(differences.T, plan[:, ORIGIN], fine.T)
        # The price evens out the energy's errors, but not the tensor's.
        outliers = np.append([0.0, 0.0], norm(errors[TENSOR:]) if self.tensor else np.zeros(6))
        correction, scatter, residual = differences.sum(axis=1), norm(differences), residuals.sum(axis=1)
        scale = 1 / self.chance
        return SampleErrors(
            len(drawn), scale * correction, scale * scatter, scale * residual, scale**0.5 * outliers
        )


def _by_way(plan: Ints) -> list[Ints]:
    """The rows for series, for single precision and for double."""
    return np.split(plan, np.searchsorted(-plan[:, WAY], [-SINGLE, -DOUBLE]))


def norm(values: Floats) -> Floats:
    """The root sum of squares of each row, also if the squares are out of range."""
    largest = np.abs(values).max(axis=1, initial=np.finfo(float).tiny)
    return np.asarray(largest * np.linalg.norm(values / largest[:, None], axis=1))
