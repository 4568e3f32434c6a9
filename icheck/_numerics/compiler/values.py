"""What an expression in a kernel stands for, and how that is laid out in LLVM.

A value is a Python constant, an LLVM number or vector, an `Array`, or a tuple of values. Its kind is all that the
compiler knows of it. Its leaves are the LLVM values that hold it.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir

Value: TypeAlias = Any
Kind: TypeAlias = Any  # an LLVM type, an ArrayKind, a TupleKind or None
Builder: TypeAlias = Any

BOOL, INT, FLOAT = ir.IntType(1), ir.IntType(64), ir.DoubleType()
BYTE, LANE = ir.IntType(8), ir.IntType(32)
_WIDENING = (BOOL, INT, FLOAT)
# LLVM's integers have no sign, so each width stands for one type.
_ELEMENTS = {
    "float64": FLOAT, "float32": ir.FloatType(), "int64": INT, "int32": LANE, "uint16": ir.IntType(16), "uint8": BYTE,
}  # fmt: skip


class UnsupportedError(TypeError):
    """A kernel holds what cannot be compiled. That is a bug of ours, never of the input."""


@dataclass(frozen=True)
class Array:
    """`strides` are in bytes. An array that is C-contiguous and aligned has none."""

    data: Value
    shape: tuple[Value, ...]
    strides: tuple[Value, ...] = ()


@dataclass(frozen=True)
class ArrayKind:
    element: Kind
    dimensions: int
    is_strided: bool


@dataclass(frozen=True)
class TupleKind:
    python_type: type
    items: tuple[Kind, ...]


def element_type(dtype: Any) -> Kind:
    if np.dtype(dtype).name not in _ELEMENTS or not np.dtype(dtype).isnative:
        raise UnsupportedError(f"an array of {dtype}")
    return _ELEMENTS[np.dtype(dtype).name]


def is_constant(value: Value) -> bool:
    return value is None or isinstance(value, int | float)


def kind_of(value: Value) -> Kind:
    if isinstance(value, ir.Value):
        return value.type
    if isinstance(value, Array):
        return ArrayKind(value.data.type.pointee, len(value.shape), bool(value.strides))
    if isinstance(value, tuple):
        return TupleKind(type(value), tuple(map(kind_of, value)))
    if not is_constant(value):
        raise UnsupportedError(f"{value!r} as a value")
    return (
        None
        if value is None
        else BOOL
        if isinstance(value, bool)
        else INT
        if isinstance(value, int)
        else FLOAT
    )


def unified(first: Kind, second: Kind) -> Kind:
    """The narrowest kind that holds both."""
    if first == second:
        return first
    if first in _WIDENING and second in _WIDENING:
        return max(first, second, key=_WIDENING.index)
    if (
        isinstance(first, TupleKind)
        and isinstance(second, TupleKind)
        and len(first.items) == len(second.items)
    ):
        return TupleKind(first.python_type, tuple(map(unified, first.items, second.items)))
    raise UnsupportedError(f"a value that is now {first} and now {second}")


def widened(builder: Builder, value: Value, kind: Kind) -> Value:
    """A number as an LLVM value of this `kind`, which loses nothing."""
    own = kind_of(value)
    if unified(own, kind) != kind:
        raise UnsupportedError(f"{own} where {kind} is needed")
    if is_constant(value):
        return kind(float(value) if kind == FLOAT else int(value))
    if own == kind:
        return value
    whole = builder.zext(value, INT) if own == BOOL else value
    return builder.sitofp(whole, FLOAT) if kind == FLOAT else whole


def leaf_types(kind: Kind) -> list[Kind]:
    if isinstance(kind, ArrayKind):
        return [kind.element.as_pointer(), *[INT] * kind.dimensions * (1 + kind.is_strided)]
    if isinstance(kind, TupleKind):
        return [leaf for item in kind.items for leaf in leaf_types(item)]
    return [] if kind is None else [kind]


def leaves(builder: Builder, value: Value, kind: Kind) -> list[Value]:
    """Those of `value`, widened to `kind`."""
    if isinstance(kind, ArrayKind):
        return [value.data, *(widened(builder, each, INT) for each in (*value.shape, *value.strides))]
    if isinstance(kind, TupleKind):
        return [leaf for pair in zip(value, kind.items, strict=True) for leaf in leaves(builder, *pair)]
    return [] if kind is None else [widened(builder, value, kind)]


def assembled(kind: Kind, source: Iterator[Value]) -> Value:
    """The value whose leaves come next in `source`."""
    if isinstance(kind, ArrayKind):
        data, shape = next(source), tuple(next(source) for _ in range(kind.dimensions))
        return Array(data, shape, tuple(next(source) for _ in range(kind.dimensions * kind.is_strided)))
    if isinstance(kind, TupleKind):
        return tuple_of(kind.python_type, [assembled(item, source) for item in kind.items])
    return None if kind is None else next(source)


def tuple_of(python_type: type, items: Iterable[Value]) -> Value:
    """A plain or a named tuple."""
    return tuple(items) if python_type is tuple else python_type(*items)


def on_stack(builder: Builder, kind: Kind) -> Value:
    """Room that lasts for the call. It is taken in the first block, so that a loop does not pile it up."""
    first = ir.IRBuilder(builder.function.entry_basic_block)
    first.position_at_start(first.block)
    return first.alloca(kind)


def call_external(builder: Builder, name: str, result: Kind, *arguments: Value) -> Value:
    """Call a function of LLVM or of the C library."""
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    function = builder.module.globals.get(name) or ir.Function(builder.module, signature, name)
    return builder.call(function, arguments)
