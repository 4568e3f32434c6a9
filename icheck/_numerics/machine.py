"""Run a compiled expression on many points at once.

An instruction is a row: operation, place of the result, and place and mask of each of two operands. Places are
offsets in one flat memory. An operand's mask is −1 if it has a value for each point, and WIDTH − 1 if it has one
for each lane, as constants and functions of time do.
"""

import math

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._numerics.jit import kernel
from icheck._numerics.simd import WIDTH, Vector, exponential, if_less, load, magnitude, root, store

# Those before "piecewise" work on whole vectors.
OPERATIONS = (
    "+", "-", "*", "/", "sqrt", "exp", "abs", "min", "max", "step", "piecewise", "**", "sin", "cos", "tan", "asin",
    "acos", "atan", "atan2", "sinh", "cosh", "tanh", "asinh", "acosh", "atanh", "log", "log10", "hypot", "erf",
    "sign", "floor", "ceil", "mod", "square",
)  # fmt: skip
(
    ADD, SUBTRACT, MULTIPLY, DIVIDE, SQRT, EXP, ABS, MIN, MAX, STEP, PIECEWISE, POWER, SIN, COS, TAN, ASIN,
    ACOS, ATAN, ATAN2, SINH, COSH, TANH, ASINH, ACOSH, ATANH, LOG, LOG10, HYPOT, ERF,
    SIGN, FLOOR, CEIL, MOD, SQUARE,
) = range(len(OPERATIONS))  # fmt: skip
EDGED = (ABS, MIN, MAX, STEP, SIGN, FLOOR, CEIL, MOD, SQUARE)


@kernel(inline=True)
def _of_vectors(operation: int, u: Vector, v: Vector) -> Vector:
    if operation == DIVIDE:
        return u / v
    if operation == SQRT:
        return root(u)
    if operation == EXP:
        return exponential(u)
    if operation == ABS:
        return magnitude(u)
    if operation == MIN:
        return if_less(v, u, v, u)
    return if_less(u, v, v, u) if operation == MAX else if_less(u, 0.0, 0.0, 1.0)


@kernel()
def _smooth(operation: int, u: float, v: float) -> float:
    if operation == COS:
        return math.cos(u)
    if operation == SIN:
        return math.sin(u)
    if operation == POWER:
        return math.pow(u, v)
    if operation == LOG:
        return math.log(u)
    if operation == TAN:
        return math.tan(u)
    if operation == ASIN:
        return math.asin(u)
    if operation == ACOS:
        return math.acos(u)
    if operation == ATAN:
        return math.atan(u)
    if operation == ATAN2:
        return math.atan2(u, v)
    if operation == SINH:
        return math.sinh(u)
    if operation == COSH:
        return math.cosh(u)
    if operation == TANH:
        return math.tanh(u)
    if operation == ASINH:
        return math.asinh(u)
    if operation == ACOSH:
        return math.acosh(u)
    if operation == ATANH:
        return math.atanh(u)
    if operation == LOG10:
        return math.log10(u)
    return math.hypot(u, v) if operation == HYPOT else math.erf(u)


@kernel()
def _edged(operation: int, u: float, v: float) -> float:
    if operation == SIGN:
        return 1.0 * (u > 0) - 1.0 * (u < 0)
    if operation == FLOOR:
        return float(np.floor(u))
    if operation == CEIL:
        return float(np.ceil(u))
    if operation == MOD:
        return u % v
    return 1.0 if u / (2 * math.pi) % 1.0 < v else -1.0


@kernel()
def _piece(pieces: Floats, low: int, count: int, u: float) -> float:
    """A row of `pieces` is a start, then the coefficients about it from the highest power down."""
    high = low + count
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if pieces[middle, 0] <= u else (low, middle)
    value = 0.0
    for column in range(1, pieces.shape[1]):
        value = value * (u - pieces[low, 0]) + pieces[low, column]
    return value


@kernel()
def execute(code: Ints, memory: Floats, pieces: Floats, points: int) -> None:
    """`points` is a multiple of WIDTH. A piecewise operation has its first row and its rows as second operand."""
    for row in range(len(code)):
        operation, result = code[row, 0], code[row, 1]
        first, first_mask, second, second_mask = code[row, 2], code[row, 3], code[row, 4], code[row, 5]
        if operation <= MULTIPLY:
            for p in range(0, points, WIDTH):
                u, v = load(memory, first + (p & first_mask)), load(memory, second + (p & second_mask))
                store(
                    memory,
                    result + p,
                    u * v if operation == MULTIPLY else u + v if operation == ADD else u - v,
                )
        elif operation < PIECEWISE:
            for p in range(0, points, WIDTH):
                u, v = load(memory, first + (p & first_mask)), load(memory, second + (p & second_mask))
                store(memory, result + p, _of_vectors(operation, u, v))
        elif operation == PIECEWISE:
            for p in range(points):
                memory[result + p] = _piece(pieces, second, second_mask, memory[first + p])
        else:
            last_u = last_v = value = math.nan
            for p in range(points):
                own, other = memory[first + (p & first_mask)], memory[second + (p & second_mask)]
                if own != last_u or other != last_v:  # a fixed step has one time in all lanes
                    value = (
                        _edged(operation, own, other) if operation >= SIGN else _smooth(operation, own, other)
                    )
                    last_u, last_v = own, other
                memory[result + p] = value
