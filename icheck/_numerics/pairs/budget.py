"""Sharing the allowed error out among the pairs of cells.

Every pair weighs work against error at one price, which is the cheapest way to a given total. The
price is corrected between rounds of trees, and never by the order in which threads finish.
"""

import math
from functools import partial

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._numerics.pairs.audit import Audit
from icheck._numerics.pairs.bounds import Prices
from icheck._numerics.pairs.moments import Forest
from icheck._numerics.pairs.old_direct import NOT_FINITE, TALLY_LENGTH, TENSOR_ERRORS, Sums, combine
from icheck._numerics.pairs.tables import SeriesTables, TensorTables
from icheck._numerics.pairs.walk import sum_tree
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
    """The sums of a forest tree by tree, with the truncation error that each has spent, and its price."""

    def __init__(
        self,
        forest: Forest,
        tables: SeriesTables,
        tensor: TensorTables | None,
        costs: Floats,
        eps2: float,
        log: bool,
        audit: Audit | None,
    ) -> None:
        self._sum_tree = partial(sum_tree, forest, tables, tensor, eps2, log, audit)
        self._audit = audit
        self._costs = costs
        self._log = log
        self._sizes = np.diff(forest.roots, append=len(forest.cells))
        self._tallies = np.zeros((len(forest.roots), TALLY_LENGTH))
        self._errors = np.zeros(len(forest.roots))
        self._prices = np.zeros(len(forest.roots))

    def sum_within(self, tolerance: float, allowed: float) -> Sums:
        """The sums to a relative `tolerance`, starting from a guess at the `allowed` truncation error."""
        trees = np.arange(len(self._sizes))
        price = _SERIES_PER_CELL * float(self._sizes.sum() * self._costs[-1]) / allowed
        price, least_price = price / (_AUDIT_DISCOUNT if self._audit else 1.0), 0.0
        while True:
            self._spend(trees, _AIM * allowed, price, least_price)
            sums = self._sums()
            energy, virial, rounding = sums[:3]
            spent = math.fsum(self._errors)
            if not math.isfinite(rounding + spent):
                return NOT_FINITE
            reference = abs(virial if self._log else energy)
            if spent <= allowance(tolerance * (reference - spent - rounding), rounding):
                return sums._replace(error=spent + rounding)
            # The bound is wide, so the sum is a better guess than it can vouch for.
            allowed = min(allowance(tolerance * reference / (1 + tolerance), rounding), _AIM * spent)
            trees = self._worst_trees(2 * (spent - _AIM * allowed))
            # A tree is redone only at twice its former price or more, so this loop ends.
            least_price = 2 * float(self._prices[trees].max())
            price = least_price * min(spent / allowed, 1e16) ** _ELASTICITY

    def _sums(self) -> Sums:
        """With the round-off alone as their `error`."""
        sums = combine(self._tallies)
        if not self._audit:
            return sums
        energy, virial, *tensor = self._audit.correction.tolist()
        errors = self._audit.errors()[:, 2:].sum(axis=0)
        return Sums(sums.energy + energy, sums.virial + virial, sums.error, sums.tensor + tensor, errors)

    def _worst_trees(self, error: float) -> Ints:
        """The fewest trees that have spent `error` between them, or all."""
        ranked = np.argsort(-self._errors, kind="stable")
        return ranked[: np.searchsorted(np.cumsum(self._errors[ranked]), error) + 1]

    def _spend(self, trees: Ints, target: float, price: float, least_price: float) -> None:
        """Sum `trees` afresh, steering the error of the whole forest to `target`."""
        self._errors[trees] = 0
        if self._audit:
            self._audit.forget(trees)
        cells_left = int(self._sizes[trees].sum())
        shuffled = np.random.default_rng(0).permutation(trees)
        for batch in filter(len, np.split(shuffled, [int(end * len(trees)) for end in _ROUND_ENDS])):
            largest_first = batch[np.argsort(-self._sizes[batch], kind="stable")]
            # The bound on round-off counts in full, so it gets no discount.
            prices = Prices(self._costs, price, price * (_AUDIT_DISCOUNT if self._audit else 1.0))
            results = thread_map(partial(self._sum_tree, prices), largest_first)
            for tree, share in zip(largest_first, results, strict=True):
                errors = share.errors + share.rounding
                self._tallies[tree, :TENSOR_ERRORS] = share.tally[:TENSOR_ERRORS]
                self._errors[tree], self._tallies[tree, TENSOR_ERRORS:] = errors[0], errors[2:]
            self._prices[batch] = price
            cells = int(self._sizes[batch].sum())
            cells_left -= cells
            if self._audit:
                errors = self._audit.errors(1 - cells_left / self._sizes.sum())
                self._errors = errors[:, errors[:, :2].sum(axis=0).argmax()]  # the energy's or the virial's
            if cells_left:
                forecast = math.fsum(self._errors[batch]) * cells_left / cells
                room = max(target - math.fsum(self._errors), target / 20)
                price *= min(max(forecast / room, 0.2), 100) ** _ELASTICITY
                price = max(price, least_price)
