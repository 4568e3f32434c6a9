"""Python's operators on numbers and vectors. Integers have 64 bits and wrap around; nothing raises."""

import ast
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir

from icheck._numerics.compiler.values import (
    BOOL,
    FLOAT,
    INT,
    LANE,
    Builder,
    Kind,
    UnsupportedError,
    Value,
    assembled,
    call_external,
    is_constant,
    kind_of,
    leaves,
    unified,
    widened,
)

FUSE = ("contract",)  # a multiplication and an addition may become one instruction

# For each operator: what it does to constants, and the instructions for integers and for floats.
_BINARY: dict[type, tuple[Callable[[Any, Any], Any], str, str]] = {
    ast.Add: (operator.add, "add", "fadd"),
    ast.Sub: (operator.sub, "sub", "fsub"),
    ast.Mult: (operator.mul, "mul", "fmul"),
    ast.Div: (operator.truediv, "", "fdiv"),
    ast.BitAnd: (operator.and_, "and_", ""),
    ast.BitOr: (operator.or_, "or_", ""),
    ast.BitXor: (operator.xor, "xor", ""),
    ast.LShift: (operator.lshift, "shl", ""),
    ast.RShift: (operator.rshift, "ashr", ""),
    ast.FloorDiv: (operator.floordiv, "", ""),
    ast.Mod: (operator.mod, "", ""),
    ast.Pow: (operator.pow, "", ""),
}
_COMPARISONS: dict[type, tuple[Callable[[Any, Any], bool], str]] = {
    ast.Lt: (operator.lt, "<"),
    ast.LtE: (operator.le, "<="),
    ast.Gt: (operator.gt, ">"),
    ast.GtE: (operator.ge, ">="),
    ast.Eq: (operator.eq, "=="),
    ast.NotEq: (operator.ne, "!="),
}


def as_vector(builder: Builder, value: Value, kind: Kind) -> Value:
    """A vector as it is, or a number in every lane."""
    if kind_of(value) == kind:
        return value
    number = widened(builder, value, FLOAT)
    number = number if kind.element == FLOAT else builder.fptrunc(number, kind.element)
    single = builder.insert_element(kind(ir.Undefined), number, LANE(0))
    return builder.shuffle_vector(single, single, ir.VectorType(LANE, kind.count)(None))


def binary(builder: Builder, operation: type, left: Value, right: Value, fused: bool = False) -> Value:
    folded, of_integers, of_floats = _BINARY[operation]
    if is_constant(left) and is_constant(right):
        return folded(left, right)
    kinds = kind_of(left), kind_of(right)
    if of_floats and (vector := next((kind for kind in kinds if isinstance(kind, ir.VectorType)), None)):
        operands = (as_vector(builder, each, vector) for each in (left, right))
        return getattr(builder, of_floats)(*operands, flags=FUSE)
    if operation is ast.Pow and isinstance(right, int) and right == 2:
        return binary(builder, ast.Mult, left, left, fused)
    kind = unified(*kinds)
    if kind != BOOL or operation not in (ast.BitAnd, ast.BitOr, ast.BitXor):
        kind = unified(kind, FLOAT if operation is ast.Div else INT)
    left, right = widened(builder, left, kind), widened(builder, right, kind)
    if kind == FLOAT and of_floats:
        return getattr(builder, of_floats)(left, right, flags=FUSE if fused else ())
    if kind != FLOAT and of_integers:
        return getattr(builder, of_integers)(left, right)
    if operation is ast.Mod or (operation is ast.FloorDiv and kind == INT):
        return _floored(builder, left, right, wants_rest=operation is ast.Mod)
    if operation is ast.Pow and kind == FLOAT:
        return call_external(builder, "pow", FLOAT, left, right)
    raise UnsupportedError(f"{operation.__name__} of {kind}")


def _floored(builder: Builder, left: Value, right: Value, wants_rest: bool) -> Value:
    """Python's // or %, which round down where the processor rounds to zero."""
    if left.type == INT:  # the processor would trap
        right = builder.select(truth(builder, right), right, INT(1))
    rest = builder.srem(left, right) if left.type == INT else builder.frem(left, right)
    signs_differ = builder.xor(compare(builder, ast.Lt, rest, 0), compare(builder, ast.Lt, right, 0))
    overshot = builder.and_(truth(builder, rest), signs_differ)
    if wants_rest:
        return builder.select(overshot, binary(builder, ast.Add, rest, right), rest)
    return binary(builder, ast.Sub, builder.sdiv(left, right), overshot)


def negative(builder: Builder, value: Value) -> Value:
    if is_constant(value) or value.type in (BOOL, INT):
        return -value if is_constant(value) else binary(builder, ast.Sub, 0, value)
    return builder.fneg(value)


def compare(builder: Builder, operation: type, left: Value, right: Value) -> Value:
    if operation in (ast.Is, ast.IsNot) and right is None:
        return (left is None) == (operation is ast.Is)
    if operation not in _COMPARISONS:
        raise UnsupportedError(operation.__name__)
    folded, symbol = _COMPARISONS[operation]
    if is_constant(left) and is_constant(right):
        return folded(left, right)
    kind = unified(unified(kind_of(left), kind_of(right)), INT)
    of_floats = builder.fcmp_unordered if operation is ast.NotEq else builder.fcmp_ordered
    emit = of_floats if kind == FLOAT else builder.icmp_signed
    return emit(symbol, widened(builder, left, kind), widened(builder, right, kind))


def truth(builder: Builder, value: Value) -> Value:
    if is_constant(value):
        return bool(value)
    return value if kind_of(value) == BOOL else compare(builder, ast.NotEq, value, 0)


def select(builder: Builder, condition: Value, then: Value, otherwise: Value) -> Value:
    """One of two values that are both at hand."""
    if is_constant(condition):
        return then if condition else otherwise
    kind = unified(kind_of(then), kind_of(otherwise))
    pairs = zip(leaves(builder, then, kind), leaves(builder, otherwise, kind), strict=True)
    return assembled(kind, (builder.select(condition, *pair) for pair in pairs))
