"""How much was lost when numbers were written, judged from the numbers themselves."""

import numpy as np
from numpy.typing import ArrayLike

from icheck._arrays import EPSILON, Floats

_SAMPLE = 96
_DIGITS = np.arange(1, 14)  # with more, every double would pass for a rounded one
_FLOAT32 = 2.0**-24
FEWEST_DIGITS = 3  # shorter numbers, like 1 or 0.5, were chosen and not rounded


def _sample(values: ArrayLike) -> Floats:
    flat = np.asarray(values).reshape(-1)
    if len(flat) > _SAMPLE:
        # Irrational strides visit every column of a flattened table.
        flat = flat[(np.arange(_SAMPLE) * 0.6180339887498949 % 1 * len(flat)).astype(int)]
    sizes = np.abs(flat.astype(float))
    return sizes[(sizes > 1e-280) & (sizes < 1e280)]


def _fewest_digits(mantissas: Floats) -> int | None:
    scaled = mantissas * 10.0 ** (_DIGITS[:, None] - 1)
    whole = (np.abs(scaled - np.rint(scaled)) <= 8 * EPSILON * scaled).all(axis=1)
    return max(int(_DIGITS[whole.argmax()]), FEWEST_DIGITS) if whole.any() else None


def rounding_step(values: ArrayLike) -> tuple[float, float]:
    """Bounds (relative, absolute) such that each value is off by at most relative × |value| + absolute.

    It tells significant digits (%g), fixed decimals (%f) and single precision apart.
    """
    sizes = _sample(values)
    if not len(sizes):
        return EPSILON, 0.0
    decades = 10.0 ** np.floor(np.log10(sizes) + 4 * EPSILON)
    digits = _fewest_digits(sizes / decades)
    single = sizes.max() < 1e38 and (sizes.astype(np.float32) == sizes).all()
    if digits is None:
        return _FLOAT32 if single else EPSILON, 0.0
    relative = 5 * 10.0**-digits
    top = decades.max()
    if (decades < top).sum() >= 4 and _fewest_digits(sizes / top) == digits:
        return EPSILON, float(relative * top)  # smaller values have fewer digits: fixed decimals
    return max(relative, _FLOAT32 if single or digits in (8, 9) else 0.0), 0.0


def rounding(values: ArrayLike) -> float:
    """The error of stored numbers relative to their typical size: 5e-6 for six digits, 6e-8 for float32."""
    relative, absolute = rounding_step(values)
    return relative + absolute / float(np.mean(_sample(values))) if absolute else relative
