"""The true error of the series, as measured on a random sample of them.

The strict bound adds up the worst case of every series, and in most clouds is far too wide. The sample is summed
again, far more finely. The difference corrects the sums, and its scatter tells what error is left.
"""

import numpy as np

from icheck._arrays import Floats
from icheck._numerics.pairs.tree.share import TreeShare, norm

# These set the confidence with which the tolerance is met. tests/studies/tree.py checks them together.
_STANDARD_ERRORS = 6.0
# A sample of n misses a share _UNSEEN/n of the series with the chance exp(−_UNSEEN). They count with their bound.
_UNSEEN = 20.0
# Where the errors have one sign, as on a line, a sample with too few large ones also has too small a scatter.
_CORRECTION_DOUBT = 0.5
_SMALLEST_SAMPLE = 300  # the scatter of fewer says too little, so the whole bound counts


def correction(shares: list[TreeShare]) -> Floats:
    """(8,): what to add to the sums."""
    return np.asarray(sum((share.sample.correction for share in shares if share.sample), np.zeros(8)))


def errors_of(shares: list[TreeShare], done: float = 1.0) -> Floats:
    """(8, trees): each tree's part of the error that is then left. These trees are the part `done` of the forest."""
    truncation, rounding = np.transpose([(share.truncation, share.rounding) for share in shares], (1, 2, 0))
    samples = [share.sample for share in shares if share.sample]
    if not samples:
        return np.asarray(truncation + rounding)
    corrections, scatters, residuals, outliers = np.transpose([sample[1:] for sample in samples], (1, 2, 0))
    count = max(sum(sample.drawn for sample in samples) / done, _SMALLEST_SAMPLE)
    unseen = max(_UNSEEN / count, (_SMALLEST_SAMPLE / count) ** 2)
    random = _STANDARD_ERRORS * _parts_of_norm(scatters, done) + _parts_of_norm(outliers, done)
    sizes = np.abs(corrections)
    one_sided = np.abs(corrections.sum(axis=1)) / np.maximum(sizes.sum(axis=1), np.finfo(float).tiny)
    doubt = _CORRECTION_DOUBT * one_sided[:, None] * sizes
    return np.asarray(random + doubt + residuals + rounding + unseen * truncation)


def _parts_of_norm(values: Floats, done: float) -> Floats:
    """Parts that add up to each row's root sum of squares, once the whole forest is there."""
    norms = norm(values)[:, None] / np.sqrt(done)
    return np.asarray(values * (values / np.where(norms > 0, norms, 1.0)))
