"""The functions that a kernel may call besides other kernels. Each is given by the code that it emits."""

import ast
import math
from collections.abc import Callable
from functools import partial, reduce
from typing import Any, TypeAlias

import numpy as np

from icheck._numerics.compiler.arithmetic import compare, negative, select, truth
from icheck._numerics.compiler.arrays import scratch
from icheck._numerics.compiler.values import (
    FLOAT,
    INT,
    Array,
    Builder,
    Value,
    call_external,
    is_constant,
    kind_of,
    widened,
)

Operation: TypeAlias = Callable[..., Any]


def _of_floats(name: str, builder: Builder, *values: Value) -> Value:
    return call_external(builder, name, FLOAT, *(widened(builder, value, FLOAT) for value in values))


def _whole(builder: Builder, value: Value) -> Value:
    """What lies beyond the integers becomes the nearest one, and NaN becomes 0."""
    if is_constant(value):
        return int(value)
    if value.type == FLOAT:
        return call_external(builder, "llvm.fptosi.sat.i64.f64", INT, value)
    return widened(builder, value, INT)


def _absolute(builder: Builder, value: Value) -> Value:
    if kind_of(value) == FLOAT:
        return _of_floats("llvm.fabs.f64", builder, value)
    return select(builder, compare(builder, ast.Lt, value, 0), negative(builder, value), value)


def _extreme(beats: type, builder: Builder, first: Value, second: Value, *others: Value) -> Value:
    """As in Python, a NaN wins only if it comes first."""

    def better(best: Value, other: Value) -> Value:
        return select(builder, compare(builder, beats, other, best), other, best)

    return reduce(better, (first, second, *others))


_IN_C = "sin cos tan asin acos atan atan2 sinh cosh tanh asinh acosh atanh exp log log10 pow hypot erf"

OPERATIONS: dict[Any, Operation] = {
    **{getattr(math, name): partial(_of_floats, name) for name in _IN_C.split()},
    math.sqrt: partial(_of_floats, "llvm.sqrt.f64"),
    np.floor: partial(_of_floats, "llvm.floor.f64"),
    np.ceil: partial(_of_floats, "llvm.ceil.f64"),
    math.floor: lambda builder, value: _whole(builder, _of_floats("llvm.floor.f64", builder, value)),
    math.isnan: lambda builder, value: compare(builder, ast.NotEq, value, value),
    math.isfinite: lambda builder, value: compare(builder, ast.Lt, _absolute(builder, value), math.inf),
    abs: _absolute,
    min: partial(_extreme, ast.Lt),
    max: partial(_extreme, ast.Gt),
    bool: truth,
    int: _whole,
    float: lambda builder, value: widened(builder, value, FLOAT),
    len: lambda _, value: value.shape[0] if isinstance(value, Array) else len(value),
    np.empty: partial(scratch, zeroed=False),
    np.zeros: partial(scratch, zeroed=True),
}


def operation(emit: Operation) -> Operation:
    """Let kernels call `emit`, without its first argument, the builder."""
    OPERATIONS[emit] = emit
    return emit
