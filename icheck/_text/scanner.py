"""The compiled loop that turns the plain lines of a large file into numbers.

The parsers of NumPy, pandas and Arrow take two to eight times as long. This one stops at the first line that is not
plain, or that has a number which it cannot be sure to round correctly, and leaves that line to slower code.
"""

import math
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from icheck._arrays import Floats, Ints
from icheck._numerics.compiled import kernel, shared

Bytes = NDArray[np.uint8]

_RANGE = 270  # of the power of ten; beyond it the halves of a product would overflow or lose bits
_EXACT = [Fraction(10) ** power for power in range(-_RANGE, _RANGE + 1)]
# Each power of ten as a double, and what that lacks of it.
_TENS = np.array([(float(exact), float(exact - Fraction(float(exact)))) for exact in _EXACT])
_SPLITTER = 2.0**27 + 1  # Dekker's: it cuts a double into halves whose products are exact
_FULL = 900_000_000_000_000_000  # one more digit might not fit into 64 bits
_LF, _TAB, _SPACE, _QUOTE, _HASH, _PLUS, _MINUS, _ZERO, _NINE, _LOWER_D, _LOWER_E = b'\n\t "#+-09de'


@shared(forceinline=True)
def _letter(text: Bytes, at: int) -> int:
    """With an unsigned index, Numba does not test for a negative one."""
    return np.int64(text[np.uint64(at)])  # type: ignore[return-value]


@shared(forceinline=True)
def _scaled(mantissa: int, power: int) -> float:
    """mantissa × 10^power, correctly rounded; or NaN if it lies too near the middle between two doubles.

    The product is taken in twice the precision. A full mantissa may have lost digits, and be too small by up to 1.
    """
    a = float(mantissa)
    b, b_rest = _TENS[np.uint64(power + _RANGE), 0], _TENS[np.uint64(power + _RANGE), 1]
    a_high = a * _SPLITTER - (a * _SPLITTER - a)
    b_high = b * _SPLITTER - (b * _SPLITTER - b)
    a_low, b_low = a - a_high, b - b_high
    product = a * b
    lost = (a_high * b_high - product) + a_high * b_low + a_low * b_high + a_low * b_low
    rest = lost + a * b_rest + (mantissa - int(a)) * b
    doubt = product * (2.0**-59 if mantissa >= _FULL else 2.0**-100)
    value = product + (rest + doubt)
    return float(value) if value == product + (rest - doubt) else math.nan


@shared(forceinline=True)
def _number(text: Bytes, at: int, decimal: int) -> tuple[float, int]:
    """The number that starts here, or NaN, and the place after it."""
    letter = _letter(text, at)
    sign = -1.0 if letter == _MINUS else 1.0
    at += (letter == _MINUS) | (letter == _PLUS)
    mantissa = power = digits = in_fraction = 0
    while True:
        letter = _letter(text, at)
        if _ZERO <= letter <= _NINE:
            digits += 1
            if mantissa < _FULL:
                mantissa = mantissa * 10 + (letter - _ZERO)
                power -= in_fraction
            else:
                power += 1 - in_fraction
        elif letter == decimal and not in_fraction:
            in_fraction = 1
        else:
            break
        at += 1
    if _LOWER_D <= letter | 32 <= _LOWER_E:  # d, D, e or E
        letter = _letter(text, at + 1)
        direction = -1 if letter == _MINUS else 1
        at += 1 + ((letter == _MINUS) | (letter == _PLUS))
        exponent, first = 0, at
        while _ZERO <= _letter(text, at) <= _NINE and exponent < 1000:
            exponent = exponent * 10 + (_letter(text, at) - _ZERO)
            at += 1
        power += direction * exponent
        digits *= at - first
    if digits == 0 or abs(power) > _RANGE:
        return math.nan, at
    return sign * _scaled(mantissa, power), at


@shared(forceinline=True)
def _after_blanks(text: Bytes, at: int, separator: int) -> int:
    while _letter(text, at) == _SPACE or (_letter(text, at) == _TAB and separator != _TAB):
        at += 1
    return at


@kernel()
def scan(
    separator: int,
    decimal: int,
    slots: Ints,
    text: Bytes,
    start: int,
    row: int,
    numbers: Floats,
    labels: Bytes,
) -> tuple[int, int]:
    """Read lines from `start` into the rows from `row`. Returns the place and the row where it stopped.

    Args:
        separator: A blank stands for any run of blanks and tabs.
        slots: For each column, 0 to skip it, k + 1 for `numbers[k]`, or -k - 1 for `labels[k]`.
        text: Ends with LF.
        numbers: (K, rows). labels: (L, rows, width), zeroed.
    """
    while start < len(text) and row < numbers.shape[1]:
        at = start
        if _letter(text, at) == _LF:
            start += 1
            continue
        for column in range(len(slots)):
            at = _after_blanks(text, at, separator)
            slot, first = slots[column], at
            if slot > 0:
                value, at = _number(text, at, decimal)
                if math.isnan(value):
                    return start, row
                numbers[np.uint64(slot - 1), np.uint64(row)] = value
            else:
                while _letter(text, at) >= _SPACE and _letter(text, at) not in (separator, _QUOTE):
                    at += 1
                if (at == first and (slot < 0 or separator == _SPACE)) or _letter(text, first) == _HASH:
                    return start, row
                if slot < 0:
                    for letter in range(min(at - first, labels.shape[2])):
                        labels[-slot - 1, row, letter] = text[first + letter]
            end, at = at, _after_blanks(text, at, separator)
            if column == len(slots) - 1:
                if _letter(text, at) != _LF:
                    return start, row
            elif separator != _SPACE and _letter(text, at) == separator:
                at += 1
            elif separator != _SPACE or at == end:
                return start, row
        start, row = at + 1, row + 1
    return start, row
