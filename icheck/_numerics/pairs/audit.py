"""The true error of the series, measured on a random sample of the pairs of cells.

The strict bound adds up the worst case of every series, and in most clouds is far too wide. The sample is
summed again, far more finely. The difference corrects the sums, and its scatter tells what error is left.
"""

import math
from typing import NamedTuple

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._numerics.pairs.near import NEAR_ERRORS
from icheck._numerics.pairs.old_direct import ENERGY, TENSOR_ERRORS, TENSOR_SUMS, VIRIAL
from icheck._numerics.pairs.tensor import TENSOR_NORMS

STANDARD_ERRORS = 6.0
# A sample of n misses a share UNSEEN/n of the pairs with the chance exp(-UNSEEN). They count with their bound.
UNSEEN = 20.0
# Where the errors have one sign, as on a line, a sample with too few large ones also has too small a scatter.
CORRECTION_DOUBT = 0.5
SMALLEST_SAMPLE = 300  # the scatter of fewer says too little, so the whole bound counts

_SUMS = np.r_[ENERGY, VIRIAL, TENSOR_SUMS:TENSOR_ERRORS]


class Share(NamedTuple):
    """The tally of some pairs of cells, and the strict bound on its truncation error."""

    tally: Floats
    bound: float

    @property
    def errors(self) -> Floats:
        """(8,): of the energy, the virial and the tensor's entries."""
        return np.concatenate([[self.bound] * 2, self.tally[TENSOR_ERRORS:TENSOR_NORMS]])

    @property
    def rounding(self) -> Floats:
        """(8,): likewise, the strict bound on what single precision has lost."""
        return np.concatenate([self.tally[NEAR_ERRORS : NEAR_ERRORS + 1], self.tally[NEAR_ERRORS:]])


class Audit:
    """What the samples of the trees have shown. Arrays are (trees, 8), with the columns of `Share.errors`.

    Attributes:
        chance: That of a pair of cells to be in the sample.
    """

    def __init__(self, trees: int, chance: float) -> None:
        self.chance = chance
        self._all = np.zeros((5, trees, len(_SUMS)))
        self._corrections, self._scatters, self._norms, self._residuals, self._unaudited = self._all
        self._counts = np.zeros(trees)

    def forget(self, trees: Ints) -> None:
        self._all[:, trees], self._counts[trees] = 0.0, 0.0

    def note(self, tree: int, whole: Share, count: int, halves: list[tuple[Share, Share]]) -> None:
        """`halves` are two independent halves of the sample of `count`, each as in `whole` and then finely."""
        first, second = ((fine.tally - coarse.tally)[_SUMS] / self.chance for coarse, fine in halves)
        self._corrections[tree], self._scatters[tree] = first + second, first - second
        # The price evens out the energy's errors, but the tensor's can lie in a few pairs that a sample misses.
        self._norms[tree, 2:] = whole.tally[TENSOR_NORMS:NEAR_ERRORS] / math.sqrt(self.chance)
        self._residuals[tree] = sum(fine.errors + fine.rounding for _, fine in halves) / self.chance
        self._residuals[tree] += whole.rounding
        self._unaudited[tree], self._counts[tree] = whole.errors, count

    def errors(self, done: float = 1.0) -> Floats:
        """Each tree's part of the error after the correction, once the share `done` of the forest is summed."""
        count = max(self._counts.sum() / done, SMALLEST_SAMPLE)
        unseen = max(UNSEEN / count, (SMALLEST_SAMPLE / count) ** 2)
        random = STANDARD_ERRORS * _parts_of_norm(self._scatters, done) + _parts_of_norm(self._norms, done)
        sizes = np.abs(self._corrections)
        net = np.abs(self.correction) / np.maximum(sizes.sum(axis=0), np.finfo(float).tiny)
        return np.asarray(
            random + CORRECTION_DOUBT * net * sizes + self._residuals + unseen * self._unaudited
        )

    @property
    def correction(self) -> Floats:
        """(8,)."""
        return np.asarray(self._corrections.sum(axis=0))


def _parts_of_norm(values: Floats, done: float) -> Floats:
    """Parts that add up to each column's root sum of squares, once all rows are filled."""
    norms = np.hypot.reduce(values, axis=0) / math.sqrt(done)
    return np.asarray(values * (values / np.where(norms > 0, norms, 1.0)))
