"""The compiled loop that turns regular lines into numbers.

It stops at the first line that is not plain, so that slower code can read that line or name its fault.
"""

import math
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from icheck._arrays import Floats, Ints
from icheck._numerics.jit import kernel

Bytes = NDArray[np.uint8]

_RANGE = 270  # beyond it the halves of a product would overflow or lose bits
_EXACT = [Fraction(10) ** power for power in range(-_RANGE, _RANGE + 1)]
_TENS = np.array([(float(exact), float(exact - Fraction(float(exact)))) for exact in _EXACT])
_LF, _TAB, _SPACE, _QUOTE, _HASH, _PLUS, _MINUS, _ZERO, _NINE, _LOWER_D, _LOWER_E = b'\n\t "#+-09de'


@kernel(inline=True)
def _scaled(mantissa: int, power: int) -> float:
    """mantissa × 10^power, multiplied in twice the precision so that it rounds as `float` does."""
    a = float(mantissa)
    b, b_rest = _TENS[power + _RANGE, 0], _TENS[power + _RANGE, 1]
    a_high = a * 134217729.0 - (a * 134217729.0 - a)
    b_high = b * 134217729.0 - (b * 134217729.0 - b)
    a_low, b_low = a - a_high, b - b_high
    product = a * b
    lost = (a_high * b_high - product) + a_high * b_low + a_low * b_high + a_low * b_low
    return float(product + (lost + a * b_rest + (mantissa - int(a)) * b))


@kernel(inline=True)
def _number(text: Bytes, at: int, decimal: int) -> tuple[float, int]:
    """The number that starts here, or NaN, and the place after it."""
    sign = -1.0 if text[at] == _MINUS else 1.0
    if text[at] == _MINUS or text[at] == _PLUS:
        at += 1
    mantissa = power = digits = fraction = 0
    while True:
        letter = text[at]
        if _ZERO <= letter <= _NINE:
            digits += 1
            if mantissa < 900_000_000_000_000_000:
                mantissa = mantissa * 10 + (letter - _ZERO)
                power -= fraction
            else:
                power += 1 - fraction
        elif letter == decimal and not fraction:
            fraction = 1
        else:
            break
        at += 1
    if _LOWER_D <= text[at] | 32 <= _LOWER_E:
        direction = -1 if text[at + 1] == _MINUS else 1
        at += 2 if text[at + 1] == _MINUS or text[at + 1] == _PLUS else 1
        exponent, first = 0, at
        while _ZERO <= text[at] <= _NINE and exponent < 1000:
            exponent = exponent * 10 + (text[at] - _ZERO)
            at += 1
        power += direction * exponent
        digits *= at - first
    if digits == 0 or abs(power) > _RANGE:
        return math.nan, at
    return sign * _scaled(mantissa, power), at


@kernel()
def scan(
    text: Bytes,
    start: int,
    row: int,
    separator: int,
    decimal: int,
    slots: Ints,
    numbers: Floats,
    labels: Bytes,
) -> tuple[int, int]:
    """Read lines from `start` into the rows from `row`. Returns the place and the row where it stopped.

    Args:
        text: Ends with LF.
        separator: A blank stands for any run of blanks and tabs.
        slots: For each column, 0 to skip it, k + 1 for `numbers[k]`, or -k - 1 for `labels[k]`.
        numbers: (K, rows). labels: (L, rows, width), zeroed.
    """
    while start < len(text) and row < numbers.shape[1]:
        at = start
        if text[at] == _HASH:
            break
        for column in range(len(slots)):
            while text[at] == _SPACE or (text[at] == _TAB and separator != _TAB):
                at += 1
            slot, first = slots[column], at
            if slot > 0:
                value, at = _number(text, at, decimal)
                if math.isnan(value):
                    return start, row
                numbers[slot - 1, row] = value
            else:
                while text[at] != separator and text[at] >= _SPACE and text[at] != _QUOTE:
                    at += 1
                if (at == first and (slot < 0 or separator == _SPACE)) or text[first] == _HASH:
                    return start, row
                if slot < 0:
                    for letter in range(min(at - first, labels.shape[2])):
                        labels[-slot - 1, row, letter] = text[first + letter]
            end = at
            while text[at] == _SPACE or (text[at] == _TAB and separator != _TAB):
                at += 1
            if column == len(slots) - 1:
                if text[at] != _LF:
                    return start, row
            elif separator != _SPACE and text[at] == separator:
                at += 1
            elif separator != _SPACE or at == end:
                return start, row
        start, row = at + 1, row + 1
    return start, row
