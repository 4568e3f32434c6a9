"""Work out a model's formulas inside a kernel, at many points at once.

A user's text is never compiled. It is translated into instructions such as "row 7 = row 2 times row 5", which
one loop carries out on a table that has a row for each quantity and a column for each point.
"""

import math
from typing import NamedTuple

import numpy as np

from icheck._arrays import Floats, Ints
from icheck._numerics.compiled import shared
from icheck._numerics.vectorising import IN_ORDER, exp

# The operations of expressions, and three of the interpreter's own. "copy" and "spread" have one operand.
OPERATIONS = (
    "+", "-", "*", "/", "sqrt", "exp", "abs", "min", "max", "step", "copy", "spread", "piecewise", "**", "sin",
    "cos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh", "asinh", "acosh", "atanh", "log",
    "log10", "hypot", "erf", "sign", "floor", "ceil", "mod", "square",
)  # fmt: skip
(
    ADD, SUBTRACT, MULTIPLY, DIVIDE, SQRT, EXP, ABS, MIN, MAX, STEP, COPY, SPREAD, PIECEWISE, POWER, SIN,
    COS, TAN, ASIN, ACOS, ATAN, ATAN2, SINH, COSH, TANH, ASINH, ACOSH, ATANH, LOG,
    LOG10, HYPOT, ERF, SIGN, FLOOR, CEIL, MOD, SQUARE,
) = range(len(OPERATIONS))  # fmt: skip


class Machine(NamedTuple):
    """Instructions, and the table that they work on.

    With G times, point p is at the time number p mod G. Write the times to the start of the row `time`, `execute`
    the code `of_time` on G points, and then the code `of_place` on all.

    Attributes:
        memory: (rows, at least the points). The rows of constants are filled.
        of_time, of_place: (instructions, 4): the operation, the row of its result, and those of its two operands.
        pieces: The tables of piecewise polynomials, one below the other. A table starts with a row that holds
            its number of pieces. Each piece is its start, then its coefficients about that from the highest
            power down.
    """

    memory: Floats
    of_time: Ints
    of_place: Ints
    pieces: Floats
    time: int


@shared(**IN_ORDER)
def execute(code: Ints, memory: Floats, pieces: Floats, points: int) -> None:
    """Carry out the instructions on the first `points` columns. Each common operation has a loop of its own."""
    for line in range(len(code)):
        operation, result, u = code[line, 0], memory[code[line, 1]], memory[code[line, 2]]
        if operation == PIECEWISE:  # its second operand is a row of `pieces`
            for p in range(points):
                result[p] = _piecewise(pieces, code[line, 3], u[p])
            continue
        v = memory[code[line, 3]]
        if operation == MULTIPLY:
            for p in range(points):
                result[p] = u[p] * v[p]
        elif operation <= SUBTRACT:
            sign = 1.0 if operation == ADD else -1.0
            for p in range(points):
                result[p] = u[p] + sign * v[p]
        elif operation == DIVIDE:
            for p in range(points):
                result[p] = u[p] / v[p]
        elif operation == SQRT:
            for p in range(points):
                result[p] = np.sqrt(u[p])
        elif operation == EXP:
            for p in range(points):
                result[p] = exp(u[p])
        elif operation <= COPY:
            for p in range(points):
                result[p] = _choice(operation, u[p], v[p])
        elif operation == SPREAD:  # from the few times to all the points
            for p in range(points):
                value = u[p]
                for later in range(p, len(result), points):
                    result[np.uint64(later)] = value
        else:
            for p in range(points):
                result[p] = _one_by_one(operation, u[p], v[p])


@shared(**IN_ORDER)
def _choice(operation: int, u: float, v: float) -> float:
    if operation == STEP:
        return 0.0 if u < 0 else 1.0
    takes_second = ((operation == MIN) & (v < u)) | ((operation == MAX) & (u < v))
    return v if takes_second else abs(u) if operation == ABS else u


@shared(fastmath=False, _nrt=False)
def _one_by_one(operation: int, u: float, v: float) -> float:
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
    if operation == HYPOT:
        return math.hypot(u, v)
    if operation == ERF:
        return math.erf(u)
    if operation == SIGN:
        return 1.0 * (u > 0) - 1.0 * (u < 0)
    if operation == FLOOR:
        return float(np.floor(u))
    if operation == CEIL:
        return float(np.ceil(u))
    if operation == MOD:
        return u % v
    return 1.0 if u / (2 * math.pi) % 1.0 < v else -1.0


@shared(**IN_ORDER)
def _piecewise(pieces: Floats, table: int, u: float) -> float:
    low = table + 1
    high = low + int(pieces[table, 0])
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if pieces[middle, 0] <= u else (low, middle)
    value = 0.0
    for column in range(1, pieces.shape[1]):
        value = value * (u - pieces[low, 0]) + pieces[low, column]
    return value
