"""What a plain loop needs so that Numba's compiler, LLVM, runs it on several numbers at once."""

import math
from typing import Any

import numpy as np

from icheck._arrays import Floats
from icheck._numerics.compiled import in_kernels, shared

VECTOR = 8  # doubles in the widest vector, and in a cache line

# Options for `shared` and `kernel`. Neither counts references to arrays, so such a function cannot allocate one.
# IN_ORDER only fuses products with sums. ANY_ORDER also lets a sum be split into one part for each vector lane.
# Both keep infinities and NaN.
IN_ORDER: dict[str, Any] = {"fastmath": {"contract"}, "_nrt": False}
ANY_ORDER: dict[str, Any] = {"fastmath": {"contract", "reassoc", "nsz"}, "_nrt": False}

_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10  # a whole number times the first is exact
_ROUNDER = 1.5 * 2.0**52  # adding this rounds to a whole number, which then stands in the lowest bits
_ROUNDER_BITS, _ROOT_HALF_BITS = np.array([_ROUNDER, math.sqrt(0.5)]).view(np.int64).tolist()
_LEAST_NORMAL = 2.0**-1022
_ROOT_GUESS = 0x5FE6EB50C7B537A9  # less half the bits of x, it gives those of 1/√x to 3.5 %
_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(13, -1, -1))
_ARTANH_SERIES = tuple(2 / k for k in range(19, 0, -2))


def aligned_rows(rows: int, length: int) -> Floats:
    """Zeros (rows, at least `length`), each row being whole vectors and starting on a cache line.

    A row has four vectors or more. LLVM takes that many at once, and only if the rows lie so far apart.
    """
    width = max(-(-length // VECTOR), 4) * VECTOR
    memory = np.zeros(rows * width + VECTOR)
    start = -(memory.ctypes.data // memory.itemsize) % VECTOR
    return memory[start : start + rows * width].reshape(rows, width)


@shared(**IN_ORDER)
def indices(start: int, stop: int) -> range:
    """`range` for indices that are not negative. Numba then need not test each for counting from the end."""
    return range(np.uint64(start), np.uint64(max(start, stop)))


@shared(**IN_ORDER)
def exp(x: float) -> float:
    """e to this power, to round-off. The C library's function takes only one number at a time."""
    x = -750.0 if x < -750.0 else 710.0 if x > 710.0 else x
    rounded = x * (1 / math.log(2)) + _ROUNDER
    twos = rounded - _ROUNDER
    rest, value = x - twos * _LN2_HIGH - twos * _LN2_LOW, 0.0
    for coefficient in _EXP_SERIES:
        value = value * rest + coefficient
    # The power of two comes as two factors, so that each is a normal number.
    exponents = np.float64(rounded).view(np.int64) - _ROUNDER_BITS + 2 * 1023
    half = exponents >> 1
    return value * np.int64(half << 52).view(np.float64) * np.int64(exponents - half << 52).view(np.float64)


def log(x: Any) -> Any:
    """The natural logarithm. In a kernel, `x` must be a positive normal number."""
    return np.log(x)


@in_kernels(log, **IN_ORDER)
def _log(x: float) -> Any:
    bits = np.float64(x).view(np.int64)
    twos = bits - _ROOT_HALF_BITS >> 52
    mantissa = np.int64(bits - (twos << 52)).view(np.float64)
    # The mantissa m lies between √½ and √2, where ten terms of ln m = 2 artanh((m − 1)/(m + 1)) are enough.
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    square, series = ratio * ratio, 0.0
    for coefficient in _ARTANH_SERIES:
        series = series * square + coefficient
    return twos * math.log(2) + ratio * series


@shared(**IN_ORDER)
def inverse_root(x: float) -> float:
    """1/√x to round-off, by products alone. The processor can work on those while its divider is busy."""
    root = np.int64(_ROOT_GUESS - (np.float64(x).view(np.int64) >> 1)).view(np.float64)
    miss = 1.0 - x * root * root
    root += root * miss * (1 / 2 + miss * (3 / 8))  # the series of (1 − miss)^(−1/2)
    miss = 1.0 - x * root * root
    root += root * miss * (1 / 2 + miss * (3 / 8 + miss * (5 / 16 + miss * (35 / 128))))
    return math.inf if x < _LEAST_NORMAL else root
