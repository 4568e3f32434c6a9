"""Short vectors of doubles as a numba type, so that kernels say what runs side by side.

LLVM maps them onto whatever vector instructions the processor has. The order of every sum is written
out in the kernels and not left to the optimiser. Each operation below is defined by the code that it
emits and can be called only from a kernel, without the `builder`. Offsets count elements from the start
of a C-contiguous array, and are not checked.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

WIDTH = 8
BLOCK = 64  # the width of `load_block`

Vector: TypeAlias = Any
Operation: TypeAlias = Callable[..., Any]

_FUSE = ("contract",)  # a multiplication and an addition may become one instruction
_INDEX = ir.IntType(32)


class _VectorType(types.Type):  # type: ignore[misc]
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"Vector{width}")


register_model(_VectorType)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, ir.VectorType(ir.DoubleType(), kind.width))
)
_VECTOR = _VectorType(WIDTH)


def _shuffle(builder: Any, first: Any, second: Any, picks: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(_INDEX, len(picks))(picks))


def _broadcast(builder: Any, value: Any, width: int) -> Any:
    single = builder.insert_element(ir.VectorType(value.type, 1)(ir.Undefined), value, _INDEX(0))
    return _shuffle(builder, single, single, [0] * width)


def _widest(kinds: Any) -> Any:
    return next((kind for kind in kinds if isinstance(kind, _VectorType)), None)


def _define(function: Operation, emit: Operation, result: Any, *patterns: tuple[Any, ...]) -> None:
    """Teach numba `function`. It gives `result`, or if that is None, lanes like its arguments."""

    def generic(_: Any, kinds: Any, __: Any) -> Any:
        returned = result or _widest(kinds)
        plain = [types.unliteral(kind) for kind in kinds]
        return returned and returned(*plain)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = _widest([*signature.args, signature.return_type])

        def operand(kind: Any, value: Any) -> Any:
            if isinstance(kind, types.Array):
                return context.make_array(kind)(context, builder, value).data
            if isinstance(kind, types.Integer):
                return context.cast(builder, value, kind, types.intp)
            return _broadcast(builder, value, lanes.width) if kind == types.float64 else value

        emitted = emit(builder, *map(operand, signature.args, values))
        return context.get_dummy_value() if emitted is None else emitted

    template = type("Template", (AbstractTemplate,), {"key": staticmethod(function), "generic": generic})
    infer_global(function, types.Function(template))
    for pattern in patterns:
        lower_builtin(function, *pattern)(lower)


def _operation(result: Any = None) -> Callable[[Operation], Operation]:
    def define(emit: Operation) -> Operation:
        _define(emit, emit, result, (types.VarArg(types.Any),))
        return emit

    return define


def _arithmetic(instruction: str, *functions: Operation) -> None:
    def emit(builder: Any, left: Any, right: Any) -> Any:
        return getattr(builder, instruction)(left, right, flags=_FUSE)

    patterns = (_VectorType, _VectorType), (_VectorType, types.Float), (types.Float, _VectorType)
    for function in functions:
        _define(function, emit, None, *patterns)


_arithmetic("fadd", operator.add, operator.iadd)
_arithmetic("fsub", operator.sub, operator.isub)
_arithmetic("fmul", operator.mul, operator.imul)
_arithmetic("fdiv", operator.truediv)


def _call(builder: Any, name: str, *values: Any) -> Any:
    signature = ir.FunctionType(values[0].type, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), values)


def _address(builder: Any, array: Any, offset: Any, width: int = WIDTH) -> Any:
    return builder.bitcast(builder.gep(array, [offset]), ir.VectorType(ir.DoubleType(), width).as_pointer())


def _filled(like: Any, value: float) -> Any:
    return like.type([value] * like.type.count)


def _polynomial(builder: Any, x: Any, coefficients: list[float]) -> Any:
    """Horner's rule, the coefficients given from the highest power down."""
    value = _filled(x, coefficients[0])
    for coefficient in coefficients[1:]:
        value = builder.fadd(builder.fmul(value, x, flags=_FUSE), _filled(x, coefficient), flags=_FUSE)
    return value


@_operation(_VECTOR)
def load(builder: Any, array: Any, offset: Any) -> Any:
    """WIDTH consecutive elements."""
    return builder.load(_address(builder, array, offset), align=8)


@_operation(_VectorType(BLOCK))
def load_block(builder: Any, array: Any, offset: Any) -> Any:
    """BLOCK consecutive elements."""
    return builder.load(_address(builder, array, offset, BLOCK), align=8)


@_operation(_VECTOR)
def repeat(builder: Any, array: Any, offset: Any) -> Any:
    """One element in every lane."""
    return _broadcast(builder, builder.load(builder.gep(array, [offset])), WIDTH)


@_operation(_VECTOR)
def broadcast(builder: Any, value: Any) -> Any:
    """A float in every lane."""
    return value


@_operation(_VECTOR)
def count_from(builder: Any, start: Any) -> Any:
    """The integers start, start + 1, ..."""
    first = _broadcast(builder, builder.sitofp(start, ir.DoubleType()), WIDTH)
    return builder.fadd(first, first.type([float(lane) for lane in range(WIDTH)]))


@_operation(types.none)
def store(builder: Any, array: Any, offset: Any, value: Any) -> None:
    """Write lanes to consecutive elements."""
    builder.store(value, _address(builder, array, offset, value.type.count), align=8)


@_operation(types.none)
def transpose(builder: Any, table: Any, starts: Any, column: Any, out: Any, offset: Any) -> None:
    """Write WIDTH vectors to `out`: lane l of vector k is table[starts[l] + column + k]."""
    firsts = [builder.load(builder.gep(starts, [_INDEX(lane)])) for lane in range(WIDTH)]
    rows = [load(builder, table, builder.add(first, column)) for first in firsts]
    half = WIDTH // 2
    low = [lane // 2 + lane % 2 * WIDTH for lane in range(WIDTH)]
    for _ in range(half.bit_length()):  # perfect shuffles
        rows = [
            _shuffle(builder, rows[k], rows[k + half], [pick + shift for pick in low])
            for k in range(half)
            for shift in (0, half)
        ]
    for k, row in enumerate(rows):
        store(builder, out, builder.add(offset, offset.type(k * WIDTH)), row)


@_operation(types.float64)
def total(builder: Any, value: Any) -> Any:
    """The sum of the lanes, taken pairwise."""
    while (half := value.type.count // 2) > 0:
        halves = [_shuffle(builder, value, value, list(range(k, k + half))) for k in (0, half)]
        value = builder.fadd(*halves, flags=_FUSE)
    return builder.extract_element(value, _INDEX(0))


@_operation()
def if_less(builder: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """Lane by lane, `then if left < right else otherwise`."""
    return builder.select(builder.fcmp_ordered("<", left, right), then, otherwise)


@_operation()
def magnitude(builder: Any, value: Any) -> Any:
    """The absolute value."""
    return _call(builder, f"llvm.fabs.v{WIDTH}f64", value)


@_operation()
def root(builder: Any, value: Any) -> Any:
    """The square root."""
    return _call(builder, f"llvm.sqrt.v{WIDTH}f64", value)


@_operation()
def inverse_root(builder: Any, value: Any) -> Any:
    """1/sqrt to round-off, over the whole range of doubles. Not finite at zero and at infinity."""
    _, _, features = cpu_target.target_context.codegen().magic_tuple()
    if "+avx512f" not in features.split(","):
        one = builder.fadd(_filled(value, 1.0), builder.fsub(value, value))  # NaN at infinity, as below
        return builder.fdiv(one, root(builder, value))
    guess = _call(builder, "llvm.x86.avx512.rsqrt14.pd.512", value, value, ir.IntType(8)(-1))
    # The guess has 14 bits, and the series of (1 - miss)^(-1/2) up to the cube makes 54 of them.
    square = builder.fmul(builder.fmul(value, guess), guess, flags=_FUSE)
    miss = builder.fsub(_filled(value, 1.0), square, flags=_FUSE)
    series = _polynomial(builder, miss, [5 / 16, 3 / 8, 1 / 2])
    return builder.fadd(guess, builder.fmul(builder.fmul(guess, miss), series, flags=_FUSE), flags=_FUSE)


@_operation()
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


@_operation()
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
    return builder.fadd(whole, builder.fmul(ratio, series, flags=_FUSE), flags=_FUSE)
