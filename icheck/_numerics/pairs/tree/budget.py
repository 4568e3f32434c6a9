"""Sharing the allowed error out among the pairs of cells.

Every pair weighs work against error at one price, which is the cheapest way to a given total. The price is
corrected between rounds of trees, and never by the order in which threads finish.
"""

from functools import partial

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._numerics.pairs.direct import ROUNDING, total
from icheck._numerics.pairs.laws import ENERGY, NOT_FINITE, TENSOR, PairSums
from icheck._numerics.pairs.tree import audit
from icheck._numerics.pairs.tree.bounds import Prices
from icheck._numerics.pairs.tree.share import VIRIAL, Summation, TreeShare
from icheck._numerics.threads import thread_map

# These were found by timing. They bear on the speed, never on whether the tolerance is met.
_ROUND_ENDS = (1 / 16, 1 / 4, 1 / 2, 4 / 5)  # as shares of the trees
_AIM = 0.9  # of the allowance, so that the last round seldom overspends
_SERIES_PER_CELL = 20  # what the error of a cell's pairs is worth at first
_AUDIT_DISCOUNT = 300  # off that worth, where the error is measured
_ELASTICITY = 1.2  # the price goes as this power of 1/error

_LEAST_ALLOWANCE = 1e-280  # keeps the price finite


def allowance(wanted: float, rounding: float) -> float:
    """The truncation error that leaves room for round-off; far below round-off, less would gain nothing."""
    return max(wanted - rounding, rounding / 32, _LEAST_ALLOWANCE)


class Budget:
    """The sums of a forest tree by tree, with the error that each has spent and the price that it was given.

    `costs` are those of a series up to each degree.
    """

    def __init__(self, summation: Summation, costs: Floats) -> None:
        self._summation, self._costs = summation, costs
        self._discount = _AUDIT_DISCOUNT if summation.chance else 1.0
        self._cells = np.diff(summation.forest.roots)
        self._shares: dict[int, TreeShare] = {}
        self._errors, self._prices = np.zeros((2, len(self._cells)))

    def sum_within(self, tolerance: float, allowed: float) -> PairSums:
        """The sums to a relative `tolerance`, starting from a guess at the `allowed` truncation error."""
        trees, least_price = np.arange(len(self._cells)), 0.0
        price = _SERIES_PER_CELL * float(self._cells.sum() * self._costs[-1]) / allowed / self._discount
        while True:
            self._spend(trees, _AIM * allowed, price, least_price)
            shares = list(self._shares.values())
            sums = total(np.array([share.sums for share in shares])) + audit.correction(shares)
            rounding, spent = ROUNDING * sum(share.size for share in shares), float(self._errors.sum())
            if not np.isfinite([*sums, rounding + spent]).all():
                return NOT_FINITE
            reference = abs(sums[VIRIAL if self._summation.law.logarithmic else ENERGY])
            if spent <= allowance(tolerance * (reference - spent - rounding), rounding):
                tensor_error = audit.errors_of(shares)[TENSOR:].sum(axis=1)
                return PairSums(
                    sums[ENERGY], sums[VIRIAL], spent + rounding, sums[TENSOR:], tensor_error, "tree"
                )
            # The bound is wide, so the sum is a better guess than it can vouch for.
            allowed = min(allowance(tolerance * reference / (1 + tolerance), rounding), _AIM * spent)
            trees = self._worst_trees(2 * (spent - _AIM * allowed))
            # A tree is redone only at twice its former price or more, so this loop ends.
            least_price = 2 * float(self._prices[trees].max())
            price = least_price * min(spent / allowed, 1e16) ** _ELASTICITY

    def _worst_trees(self, error: float) -> Ints:
        """The fewest trees that have spent `error` between them, or all."""
        ranked = np.argsort(-self._errors, kind="stable")
        return ranked[: np.searchsorted(np.cumsum(self._errors[ranked]), error) + 1]

    def _spend(self, trees: Ints, target: float, price: float, least_price: float) -> None:
        """Sum `trees` afresh, steering the error of the whole forest to `target`."""
        self._errors[trees] = 0
        for tree in trees.tolist():
            self._shares.pop(tree, None)
        cells_left = int(self._cells[trees].sum())
        shuffled = np.random.default_rng(0).permutation(trees)
        for batch in filter(len, np.split(shuffled, [int(end * len(trees)) for end in _ROUND_ENDS])):
            largest_first = batch[np.argsort(-self._cells[batch], kind="stable")].tolist()
            # The bound on round-off counts in full, so it gets no discount.
            share = partial(self._summation.share, Prices(self._costs, price, price * self._discount))
            self._shares.update(zip(largest_first, thread_map(share, largest_first), strict=True))
            self._prices[batch], cells = price, int(self._cells[batch].sum())
            cells_left -= cells
            errors = audit.errors_of(list(self._shares.values()), 1 - cells_left / self._cells.sum())[:TENSOR]
            self._errors[list(self._shares)] = errors[
                errors.sum(axis=1).argmax()
            ]  # the energy's or the virial's
            if cells_left:
                forecast = float(self._errors[batch].sum()) * cells_left / cells
                room = max(target - float(self._errors.sum()), target / 20)
                price = max(price * min(max(forecast / room, 0.2), 100) ** _ELASTICITY, least_price)
