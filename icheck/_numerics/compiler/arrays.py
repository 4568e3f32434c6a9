"""Elements, rows and slices of arrays. Only a constant index may be negative."""

import ast
import math
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np
from llvmlite import ir

from icheck._numerics.compiler.arithmetic import binary
from icheck._numerics.compiler.settings import checks_bounds
from icheck._numerics.compiler.values import (
    BYTE,
    FLOAT,
    INT,
    LANE,
    Array,
    Builder,
    UnsupportedError,
    Value,
    call_external,
    element_type,
    is_constant,
    on_stack,
    widened,
)

_CACHE_LINE = 64
_MOST_ON_STACK = 8192  # elements; a thread's stack can be as small as 128 kB


def size_of(builder: Builder, shape: tuple[Value, ...]) -> Value:
    return reduce(lambda left, right: binary(builder, ast.Mult, left, right), shape) if shape else 1


def require_rising(builder: Builder, *numbers: Value) -> None:
    """Stop the process unless the numbers are in order. Only for the tests: see `checks_bounds`."""
    for low, high in pairwise(numbers) if checks_bounds() else ():
        falls = builder.icmp_signed(">", widened(builder, low, INT), widened(builder, high, INT))
        with builder.if_then(falls, likely=False):
            call_external(builder, "llvm.trap", ir.VoidType())


def _moved(builder: Builder, array: Array, indices: tuple[Value, ...]) -> Value:
    """The address of the first element whose leading indices are these."""
    offset: Value = 0
    for axis, index in enumerate(indices):
        stride = array.strides[axis] if array.strides else size_of(builder, array.shape[axis + 1 :])
        step = binary(builder, ast.Mult, index, stride)
        offset = binary(builder, ast.Add, offset, step) if axis else step
    start = builder.bitcast(array.data, BYTE.as_pointer()) if array.strides else array.data
    return builder.bitcast(builder.gep(start, [widened(builder, offset, INT)]), array.data.type)


def _from_start(builder: Builder, index: Value, length: Value) -> Value:
    return binary(builder, ast.Add, index, length) if is_constant(index) and index < 0 else index


def _address(builder: Builder, array: Array, indices: tuple[Value, ...]) -> Value:
    if len(indices) > len(array.shape):
        raise UnsupportedError("too many indices")
    indices = tuple(_from_start(builder, *pair) for pair in zip(indices, array.shape, strict=False))
    for index, length in zip(indices, array.shape, strict=False) if checks_bounds() else ():
        require_rising(builder, 0, index, binary(builder, ast.Sub, length, 1))
    return _moved(builder, array, indices)


def indexed(builder: Builder, array: Array, indices: tuple[Value, ...]) -> Value:
    """An element as an integer or a float, or with fewer indices a view."""
    address, used = _address(builder, array, indices), len(indices)
    if used < len(array.shape):
        return Array(address, array.shape[used:], array.strides[used:])
    element = builder.load(address, align=1)
    if element.type in (INT, FLOAT):
        return element
    if isinstance(element.type, ir.FloatType):
        return builder.fpext(element, FLOAT)
    return builder.sext(element, INT) if element.type == LANE else builder.zext(element, INT)


def put(builder: Builder, array: Array, indices: tuple[Value, ...], value: Value) -> None:
    if len(indices) < len(array.shape):
        raise UnsupportedError("an assignment to more than one element")
    element = array.data.type.pointee
    is_whole = isinstance(element, ir.IntType)
    value = widened(builder, value, INT if is_whole else FLOAT)
    if value.type != element:
        value = builder.trunc(value, element) if is_whole else builder.fptrunc(value, element)
    builder.store(value, _address(builder, array, indices), align=1)


def sliced(builder: Builder, array: Array, start: Value, stop: Value) -> Array:
    """Along the first axis. The ends are not clipped to the array."""
    length = array.shape[0]
    start = 0 if start is None else _from_start(builder, start, length)
    stop = length if stop is None else _from_start(builder, stop, length)
    require_rising(builder, 0, start, stop, length)
    shape = (binary(builder, ast.Sub, stop, start), *array.shape[1:])
    return Array(_moved(builder, array, (start,)), shape, array.strides)


def vector_address(builder: Builder, array: Array, offset: Value, width: int) -> Value:
    """Of `width` elements, from `offset` on in a contiguous array that is taken as flat."""
    if array.strides:
        raise UnsupportedError("a vector in an array that is not contiguous")
    if checks_bounds():
        require_rising(builder, 0, offset, binary(builder, ast.Sub, size_of(builder, array.shape), width))
    address = builder.gep(array.data, [widened(builder, offset, INT)])
    return builder.bitcast(address, ir.VectorType(array.data.type.pointee, width).as_pointer())


def scratch(builder: Builder, shape: Value, dtype: Any = np.float64, *, zeroed: bool) -> Array:
    """An array on the stack. A loop gets the same memory each time, and a kernel cannot return it."""
    shape = shape if isinstance(shape, tuple) else (shape,)
    if not all(map(is_constant, shape)) or math.prod(shape) > _MOST_ON_STACK:
        raise UnsupportedError("a new array that is large, or of varying size: pass it in")
    kind = ir.ArrayType(element_type(dtype), math.prod(shape))
    room = on_stack(builder, kind)
    room.align = _CACHE_LINE
    if zeroed:
        start, length = builder.bitcast(room, BYTE.as_pointer()), INT(kind.count * np.dtype(dtype).itemsize)
        call_external(builder, "llvm.memset.p0.i64", ir.VoidType(), start, BYTE(0), length, ir.IntType(1)(0))
    return Array(builder.gep(room, [LANE(0), LANE(0)]), shape)


def embedded(builder: Builder, table: np.ndarray) -> Array:
    """A module's constant array, copied into the code."""
    kind, name = ir.ArrayType(BYTE, table.nbytes), builder.module.get_unique_name("table")
    variable = ir.GlobalVariable(builder.module, kind, name)
    variable.initializer, variable.align = kind(bytearray(table.tobytes())), _CACHE_LINE
    variable.global_constant, variable.linkage = True, "internal"
    return Array(builder.bitcast(variable, element_type(table.dtype).as_pointer()), table.shape)
