"""The code for a kernel's expressions. What is known while compiling is worked out in Python."""

import ast
import builtins
from collections.abc import Callable
from types import ModuleType
from typing import Any

import numpy as np

from icheck._numerics.compiler import arrays
from icheck._numerics.compiler.arithmetic import binary, compare, negative, select, truth
from icheck._numerics.compiler.library import OPERATIONS
from icheck._numerics.compiler.source import Source
from icheck._numerics.compiler.values import (
    Array,
    Builder,
    UnsupportedError,
    Value,
    assembled,
    is_constant,
    kind_of,
    leaves,
    unified,
)

Deferred = Callable[[], Value]


class Expressions:
    """`local` gives a local variable's value, and `call` emits a call of another kernel."""

    def __init__(
        self,
        builder: Builder,
        source: Source,
        local: Callable[[str], Value],
        call: Callable[[Builder, Source, list[Value]], Value],
    ) -> None:
        self._builder, self._source, self._local, self._call = builder, source, local, call

    def value(self, node: ast.expr | None) -> Value:
        builder = self._builder
        match node:
            case None:
                return None
            case ast.Constant(constant):
                return constant
            case ast.Name(name) if name in self._source.assignments:
                return self._local(name)
            case ast.Name(name):
                names = self._source.function.__globals__
                return self._from_python(names[name] if name in names else getattr(builtins, name))
            case ast.Attribute(owner, name):
                return self._attribute(self.value(owner), name)
            case ast.Tuple(items):
                return tuple(map(self.value, items))
            case ast.Subscript(owner, ast.Slice(start, stop, None)) if isinstance(
                array := self.value(owner), Array
            ):
                return arrays.sliced(builder, array, self.value(start), self.value(stop))
            case ast.Subscript(owner, index):
                return self.item(self.value(owner), self.value(index))
            case ast.BinOp(left, operation, right):
                return binary(
                    builder, type(operation), self.value(left), self.value(right), self._source.fused
                )
            case ast.UnaryOp(ast.USub(), operand):
                return negative(builder, self.value(operand))
            case ast.UnaryOp(ast.Not(), operand):
                return binary(builder, ast.BitXor, self.condition(operand), True)
            case ast.Compare(left, operations, others):
                return self._chain(self.value(left), operations, others)
            case ast.BoolOp(operation, operands):
                return self._first_decisive(isinstance(operation, ast.Or), operands)
            case ast.IfExp(test, then, otherwise):
                return self._either(
                    self.condition(test), lambda: self.value(then), lambda: self.value(otherwise)
                )
            case ast.Call(function, arguments, []):
                return self._called(self.value(function), [self.value(each) for each in arguments])
        raise UnsupportedError(f"the expression {ast.unparse(node)}")

    def condition(self, node: ast.expr) -> Value:
        return truth(self._builder, self.value(node))

    def item(self, owner: Value, index: Value) -> Value:
        builder = self._builder
        if isinstance(owner, Array):
            return arrays.indexed(builder, owner, index if isinstance(index, tuple) else (index,))
        if is_constant(index):
            return owner[index]
        arrays.require_rising(builder, 0, index, len(owner) - 1)
        chosen = owner[0]
        for place in range(1, len(owner)):
            chosen = select(builder, compare(builder, ast.Eq, index, place), owner[place], chosen)
        return chosen

    def _from_python(self, thing: Any) -> Value:
        if isinstance(thing, np.ndarray):
            return arrays.embedded(self._builder, thing)
        return thing.item() if isinstance(thing, np.generic) else thing

    def _attribute(self, owner: Value, name: str) -> Value:
        if isinstance(owner, Array) and name in ("shape", "size"):
            return owner.shape if name == "shape" else arrays.size_of(self._builder, owner.shape)
        if isinstance(owner, ModuleType | type) or name in getattr(owner, "_fields", ()):
            return self._from_python(getattr(owner, name))
        raise UnsupportedError(f"the attribute {name}")

    def _called(self, function: Any, arguments: list[Value]) -> Value:
        if isinstance(function, Source):
            return self._call(self._builder, function, arguments)
        if function in OPERATIONS:
            return OPERATIONS[function](self._builder, *arguments)
        raise UnsupportedError(f"a call of {function}")

    def _chain(self, left: Value, operations: list[ast.cmpop], others: list[ast.expr]) -> Value:
        right = self.value(others[0])
        holds = compare(self._builder, type(operations[0]), left, right)
        if len(others) == 1:
            return holds
        return self._either(holds, lambda: self._chain(right, operations[1:], others[1:]), lambda: False)

    def _first_decisive(self, is_or: bool, operands: list[ast.expr]) -> Value:
        first = self.value(operands[0])
        if len(operands) == 1:
            return first
        ways = (lambda: first), (lambda: self._first_decisive(is_or, operands[1:]))
        return self._either(truth(self._builder, first), ways[not is_or], ways[is_or])

    def _either(self, condition: Value, then: Deferred, otherwise: Deferred) -> Value:
        """Only the chosen one is evaluated."""
        if is_constant(condition):
            return then() if condition else otherwise()
        builder, ends = self._builder, []
        first, second, after = (builder.append_basic_block() for _ in range(3))
        builder.cbranch(condition, first, second)
        for block, evaluate in ((first, then), (second, otherwise)):
            builder.position_at_end(block)
            ends.append((evaluate(), builder.block))
        kind, arrivals = unified(*(kind_of(value) for value, _ in ends)), []
        for value, block in ends:
            builder.position_at_end(block)
            arrivals.append([(leaf, block) for leaf in leaves(builder, value, kind)])
            builder.branch(after)
        builder.position_at_end(after)
        joined = []
        for one, other in zip(*arrivals, strict=True):
            joined.append(builder.phi(one[0].type))
            joined[-1].add_incoming(*one)
            joined[-1].add_incoming(*other)
        return assembled(kind, iter(joined))
