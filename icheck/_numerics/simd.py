"""Short vectors of doubles, so that kernels say what runs side by side.

LLVM maps them onto whatever vector instructions the processor has. The order of every sum is written
out in the kernels and not left to the optimiser. Each operation below is defined by the code that it
emits and can be called only from a kernel, without the `builder`. Offsets count elements from the start
of a C-contiguous array.
"""

import ast
import math
from itertools import product
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir

from icheck._arrays import Floats
from icheck._numerics.compiler.arithmetic import FUSE, as_vector, binary
from icheck._numerics.compiler.arrays import indexed, vector_address
from icheck._numerics.compiler.library import operation
from icheck._numerics.compiler.settings import processor
from icheck._numerics.compiler.values import FLOAT, LANE, call_external, kind_of

WIDTH = 8
BLOCK = 64  # the width of `load_block`

Vector: TypeAlias = Any

_VECTOR = ir.VectorType(FLOAT, WIDTH)


def has_avx512() -> bool:
    return "+avx512f" in processor()[1].split(",")


def in_whole_vectors(count: int) -> int:
    """Rounded up to a multiple of WIDTH."""
    return -(-count // WIDTH) * WIDTH


def aligned_empty(*shape: int) -> Floats:
    """An array that starts on a cache line, since a vector that straddles two loads at half speed."""
    return _aligned(np.empty(math.prod(shape) + WIDTH), shape)


def aligned_zeros(*shape: int) -> Floats:
    return _aligned(np.zeros(math.prod(shape) + WIDTH), shape)


def _aligned(memory: Floats, shape: tuple[int, ...]) -> Floats:
    start = -(memory.ctypes.data // memory.itemsize) % WIDTH
    return memory[start : start + len(memory) - WIDTH].reshape(shape)


def shuffle(builder: Any, first: Any, second: Any, picks: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(LANE, len(picks))(picks))


def _call(builder: Any, name: str, *values: Any) -> Any:
    return call_external(builder, name, values[0].type, *values)


def _filled(like: Any, value: float) -> Any:
    return like.type([value] * like.type.count)


def _polynomial(builder: Any, x: Any, coefficients: list[float]) -> Any:
    """Horner's rule, the coefficients given from the highest power down."""
    value = _filled(x, coefficients[0])
    for coefficient in coefficients[1:]:
        value = builder.fadd(builder.fmul(value, x, flags=FUSE), _filled(x, coefficient), flags=FUSE)
    return value


@operation
def load(builder: Any, array: Any, offset: Any) -> Any:
    """WIDTH consecutive elements."""
    return builder.load(vector_address(builder, array, offset, WIDTH), align=8)


@operation
def load_block(builder: Any, array: Any, offset: Any) -> Any:
    """BLOCK consecutive elements."""
    return builder.load(vector_address(builder, array, offset, BLOCK), align=8)


@operation
def repeat(builder: Any, array: Any, offset: Any) -> Any:
    """One element in every lane."""
    address = builder.bitcast(vector_address(builder, array, offset, 1), array.data.type)
    return broadcast(builder, builder.load(address))


@operation
def broadcast(builder: Any, value: Any) -> Any:
    """A number in every lane."""
    return as_vector(builder, value, _VECTOR)


@operation
def count_from(builder: Any, start: Any) -> Any:
    """The integers start, start + 1, ..."""
    return builder.fadd(broadcast(builder, start), _VECTOR([float(lane) for lane in range(WIDTH)]))


@operation
def store(builder: Any, array: Any, offset: Any, value: Any) -> None:
    """Write lanes to consecutive elements."""
    builder.store(value, vector_address(builder, array, offset, value.type.count), align=8)


@operation
def transpose(builder: Any, table: Any, starts: Any, column: Any, out: Any, offset: Any) -> None:
    """Write WIDTH vectors to `out`: lane l of vector k is table[starts[l] + column + k]."""
    firsts = [indexed(builder, starts, (lane,)) for lane in range(WIDTH)]
    side = WIDTH if has_avx512() else 2  # without it, a shuffle across the halves of a register is slow
    half, low = side // 2, [lane // 2 + lane % 2 * side for lane in range(side)]
    for top, left in product(range(0, WIDTH, side), repeat=2):
        places = (
            binary(builder, ast.Add, first, binary(builder, ast.Add, column, left))
            for first in firsts[top : top + side]
        )
        rows = [builder.load(vector_address(builder, table, place, side), align=8) for place in places]
        for _ in range(half.bit_length()):  # perfect shuffles
            rows = [
                shuffle(builder, rows[k], rows[k + half], [pick + shift for pick in low])
                for k in range(half)
                for shift in (0, half)
            ]
        for k, row in enumerate(rows):
            store(builder, out, binary(builder, ast.Add, offset, (left + k) * WIDTH + top), row)


@operation
def total(builder: Any, value: Any) -> Any:
    """The sum of the lanes, taken pairwise."""
    while (half := value.type.count // 2) > 0:
        halves = [shuffle(builder, value, value, list(range(k, k + half))) for k in (0, half)]
        value = builder.fadd(*halves, flags=FUSE)
    return builder.extract_element(value, LANE(0))


@operation
def if_less(builder: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """Lane by lane, `then if left < right else otherwise`."""
    given = left, right, then, otherwise
    kind = next(kind for kind in map(kind_of, given) if isinstance(kind, ir.VectorType))
    left, right, then, otherwise = (as_vector(builder, each, kind) for each in given)
    return builder.select(builder.fcmp_ordered("<", left, right), then, otherwise)


@operation
def magnitude(builder: Any, value: Any) -> Any:
    """The absolute value."""
    return _call(builder, f"llvm.fabs.v{WIDTH}f64", value)


@operation
def root(builder: Any, value: Any) -> Any:
    """The square root."""
    return _call(builder, f"llvm.sqrt.v{WIDTH}f64", value)


@operation
def inverse_root(builder: Any, value: Any) -> Any:
    """1/sqrt to round-off, over the whole range of doubles. Not finite at zero and at infinity."""
    if not has_avx512():
        one = builder.fadd(_filled(value, 1.0), builder.fsub(value, value))  # NaN at infinity, as below
        return builder.fdiv(one, root(builder, value))
    guess = _call(builder, "llvm.x86.avx512.rsqrt14.pd.512", value, value, ir.IntType(8)(-1))
    # The guess has 14 bits, and the series of (1 - miss)^(-1/2) up to the cube makes 54 of them.
    square = builder.fmul(builder.fmul(value, guess), guess, flags=FUSE)
    miss = builder.fsub(_filled(value, 1.0), square, flags=FUSE)
    series = _polynomial(builder, miss, [5 / 16, 3 / 8, 1 / 2])
    return builder.fadd(guess, builder.fmul(builder.fmul(guess, miss), series, flags=FUSE), flags=FUSE)


@operation
def exponential(builder: Any, value: Any) -> Any:
    """e to this power, to round-off."""
    lowest, highest, whole = (
        _filled(value, -750.0),
        _filled(value, 710.0),
        ir.VectorType(ir.IntType(64), WIDTH),
    )
    value = if_less(builder, value, lowest, lowest, if_less(builder, highest, value, highest, value))
    # Adding this rounds to a whole number n, which then stands in the low bits.
    magic = _filled(value, 1.5 * 2.0**52)
    shifted = builder.fadd(builder.fmul(value, _filled(value, 1 / math.log(2))), magic)
    count = builder.fsub(shifted, magic)
    for part in (0.6931471803691238, 1.9082149292705877e-10):  # ln 2; n times the first is exact
        value = builder.fsub(value, builder.fmul(count, _filled(value, part)))
    result = _polynomial(builder, value, [1 / math.factorial(k) for k in range(13, -1, -1)])
    # 2^n in two factors, each of which is a normal number.
    biased = builder.sub(builder.bitcast(shifted, whole), builder.bitcast(magic, whole))
    biased = builder.add(biased, _filled(biased, 2 * 1023))
    half = builder.lshr(biased, _filled(biased, 1))
    for exponent in (half, builder.sub(biased, half)):
        result = builder.fmul(result, builder.bitcast(builder.shl(exponent, _filled(half, 52)), value.type))
    return result


@operation
def logarithm(builder: Any, value: Any) -> Any:
    """The natural logarithm, to round-off, of positive normal numbers only."""
    bits = builder.bitcast(value, ir.VectorType(ir.IntType(64), WIDTH))
    lowest, shift = _filled(bits, int(np.sqrt(0.5).view(np.int64))), _filled(bits, 52)
    exponent = builder.ashr(builder.sub(bits, lowest), shift)
    mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, shift)), value.type)
    # The mantissa lies between √½ and √2, where ten terms of ln m = 2 artanh((m-1)/(m+1)) are enough.
    one = _filled(value, 1.0)
    ratio = builder.fdiv(builder.fsub(mantissa, one), builder.fadd(mantissa, one))
    series = _polynomial(builder, builder.fmul(ratio, ratio), [2 / k for k in range(19, 0, -2)])
    whole = builder.fmul(builder.sitofp(exponent, value.type), _filled(value, math.log(2)))
    return builder.fadd(whole, builder.fmul(ratio, series, flags=FUSE), flags=FUSE)
