"""How much was lost when numbers were written, judged from the numbers themselves."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from icheck._arrays import EPSILON, Bools, Floats
from icheck._factors import FACTORS

_SAMPLE = 96  # values that are looked at. Each hides a missing digit by a chance of one in ten.
_STRIDES = np.arange(_SAMPLE) * 0.6180339887498949 % 1
_SCALES = 10.0 ** np.arange(13)[:, None]  # with more digits, every double would pass for a rounded one
_FLOAT32 = 2.0**-24


def _sample(flat: NDArray[Any]) -> Floats:
    """The sizes of some of the values, without zeros, NaN and infinities."""
    if len(flat) > _SAMPLE:
        # Irrational strides visit every column of a flattened table.
        flat = flat[(_STRIDES * len(flat)).astype(int)]
    sizes: Floats = np.abs(flat, dtype=float)
    return sizes[(sizes > 1e-280) & (sizes < 1e280)]


def _whole(mantissas: Floats) -> Bools:
    """(digits, values): whether so many digits are enough to write each value."""
    scaled = mantissas * _SCALES
    return np.asarray(np.abs(scaled - np.rint(scaled)) <= 8 * EPSILON * scaled)


def _were_chosen(flat: NDArray[Any], sizes: Floats) -> bool:
    """Whether very short numbers are round by choice, as a few values or rising times are."""
    rise = bool((np.diff(flat[:_SAMPLE].astype(float)) >= 0).all())
    return rise or len(np.unique(sizes.astype(np.float32))) < FACTORS.reading.varied_values


def rounding_step(values: ArrayLike) -> tuple[float, float]:
    """Bounds (relative, absolute) such that each value is off by at most relative × |value| + absolute.

    It tells significant digits (%g), fixed decimals (%f) and single precision apart.
    """
    flat = np.asarray(values).reshape(-1)
    with np.errstate(all="ignore"):
        sizes = _sample(flat)
        if not len(sizes):
            return EPSILON, 0.0
        decades = 10.0 ** np.floor(np.log10(sizes) + 4 * EPSILON)
        enough = _whole(sizes / decades)
        from_single = np.abs(sizes.astype(np.float32) - sizes)
        if not enough[-1].all():
            return EPSILON if from_single.any() else _FLOAT32, 0.0
        needed = int(enough.all(axis=1).argmax()) + 1
        fewest = FACTORS.reading.fewest_digits
        digits = fewest if needed < fewest and _were_chosen(flat, sizes) else needed
    relative = 5 * 10.0**-digits
    # Single precision is printed with all its digits, or with the fewest that give it back: mostly eight.
    single = (from_single <= 1.001 * relative * decades).all() or (digits == 9 and enough[7].mean() > 0.5)
    least = _FLOAT32 if single and digits >= 8 else EPSILON
    top = decades.max()
    has_smaller = (decades < top).sum() >= FACTORS.reading.fixed_decimals_values
    if has_smaller and _whole(sizes / top)[digits - 1].all():
        return least, float(relative * top)  # smaller values have fewer digits: fixed decimals
    return relative + (least if least > EPSILON else 0.0), 0.0


def rounding(values: ArrayLike) -> float:
    """The error of stored numbers relative to their typical size: 5e-6 for six digits, 6e-8 for float32."""
    return rounding_parts(values)[0]


def rounding_parts(values: ArrayLike) -> tuple[float, float]:
    """`rounding`, and the absolute error if the numbers were written to fixed decimals."""
    relative, absolute = rounding_step(values)
    return relative + (absolute / float(np.mean(_sample(np.ravel(values)))) if absolute else 0.0), absolute


def rounding_of(columns: Iterable[Any]) -> float:
    """The `rounding` of several columns: the largest among those that vary most, as few values look too round."""
    found = []
    for column in columns:
        with np.errstate(all="ignore"):  # differences in the last bits are no variety
            variety = len(np.unique(np.log(np.abs(column[:: len(column) // 64 + 1], dtype=float)).round(9)))
        found.append((min(variety, FACTORS.reading.varied_values), rounding(column)))
    return max(found, default=(0, 0.0))[1]
