"""The code for a kernel's body: its variables, branches and loops."""

import ast
from collections.abc import Callable

from llvmlite import ir

from icheck._numerics.compiler import arrays
from icheck._numerics.compiler.arithmetic import binary, compare
from icheck._numerics.compiler.expressions import Expressions
from icheck._numerics.compiler.source import Source
from icheck._numerics.compiler.values import (
    INT,
    Array,
    Builder,
    Kind,
    UnsupportedError,
    Value,
    assembled,
    is_constant,
    kind_of,
    leaf_types,
    leaves,
    on_stack,
    unified,
    widened,
)

RESULT = "return"  # among the names of variables
_MOST_UNROLLED = 16  # turns of a loop


class WidenedError(Exception):
    """A variable turns out to need a wider kind, so the body must be translated again."""


class Body:
    """Fills `function`, whose first argument points to room for the result's leaves.

    `kinds` holds those of the variables, as far as earlier tries have found them.
    """

    def __init__(
        self,
        function: ir.Function,
        source: Source,
        kinds: dict[str, Kind],
        call: Callable[[Builder, Source, list[Value]], Value],
    ) -> None:
        first, second = function.append_basic_block(), function.append_basic_block()
        ir.IRBuilder(first).branch(second)  # the first holds only the room for variables
        self._builder, self._source, self._kinds = ir.IRBuilder(second), source, kinds
        self._expressions = Expressions(self._builder, source, self._read, call)
        self._fixed: dict[str, Value] = {}  # assigned once, before any branch that could pass it by
        self._places: dict[str, list[Value]] = {}
        self._loops: list[tuple[ir.Block, ir.Block]] = []  # where `continue` and `break` lead
        self._depth = 0

    def translate(self, arguments: tuple[Value, ...]) -> None:
        for name, value in zip(self._source.parameters, arguments, strict=True):
            self._write(name, value)
        self._statements(self._source.tree.body)
        if not self._builder.block.is_terminated:
            self._return(None)

    def _kind_for(self, name: str, value: Value) -> Kind:
        known = self._kinds.setdefault(name, kind_of(value))
        self._kinds[name] = unified(known, kind_of(value))
        if self._kinds[name] != known:
            raise WidenedError
        return known

    def _read(self, name: str) -> Value:
        if name in self._fixed:
            return self._fixed[name]
        if name not in self._places:
            raise UnsupportedError(f"{name} before it has a value")
        return assembled(self._kinds[name], map(self._builder.load, self._places[name]))

    def _write(self, name: str, value: Value) -> None:
        if name == "_" or (self._depth == 0 and self._source.assignments[name] == 1):
            self._fixed[name] = value
            return
        kind = self._kind_for(name, value)
        if name not in self._places:
            self._places[name] = [on_stack(self._builder, leaf) for leaf in leaf_types(kind)]
        for leaf, place in zip(leaves(self._builder, value, kind), self._places[name], strict=True):
            self._builder.store(leaf, place)

    def _assign(self, target: ast.expr, value: Value) -> None:
        match target:
            case ast.Name(name):
                self._write(name, value)
            case ast.Tuple(targets):
                for pair in zip(targets, value, strict=True):
                    self._assign(*pair)
            case ast.Subscript(owner, index):
                array, at = self._expressions.value(owner), self._expressions.value(index)
                arrays.put(self._builder, array, at if isinstance(at, tuple) else (at,), value)
            case _:
                raise UnsupportedError(f"an assignment to {ast.unparse(target)}")

    def _return(self, value: Value) -> None:
        builder, kind = self._builder, self._kind_for(RESULT, value)
        record = ir.LiteralStructType(leaf_types(kind))
        if any(isinstance(leaf, ir.PointerType) for leaf in record):
            raise UnsupportedError("an array as a result")
        whole = record(ir.Undefined)
        for place, leaf in enumerate(leaves(builder, value, kind)):
            whole = builder.insert_value(whole, leaf, place)
        builder.store(whole, builder.bitcast(builder.function.args[0], record.as_pointer()))
        builder.ret_void()

    def _statements(self, nodes: list[ast.stmt]) -> None:
        for node in nodes:
            if self._builder.block.is_terminated:
                return
            try:
                self._statement(node)
            except (TypeError, ValueError, AttributeError) as error:
                error.add_note(f"while compiling {self._source.name}, line {node.lineno}")
                raise

    def _statement(self, node: ast.stmt) -> None:
        value = self._expressions.value
        match node:
            case ast.Expr(expression):
                value(expression)
            case ast.Assign(targets, expression):
                result = value(expression)
                for target in targets:
                    self._assign(target, result)
            case ast.AnnAssign(target, _, expression) if expression:
                self._assign(target, value(expression))
            case ast.AugAssign(target, operation, expression):
                before, change = value(target), value(expression)
                self._assign(
                    target, binary(self._builder, type(operation), before, change, self._source.fused)
                )
            case ast.Return(expression):
                self._return(value(expression))
            case ast.If(test, then, otherwise):
                self._branch(self._expressions.condition(test), then, otherwise)
            case ast.While(test, body, []):
                self._loop(lambda: self._expressions.condition(test), lambda: None, body)
            case ast.For(target, ast.Call(ast.Name("range"), limits), body, []):
                self._count([value(each) for each in limits], lambda i: self._assign(target, i), body)
            case ast.For(target, ast.Call(ast.Name("enumerate"), [items]), body, []):
                self._each(value(items), lambda i, item: self._assign(target, (i, item)), body)
            case ast.For(target, items, body, []):
                self._each(value(items), lambda _, item: self._assign(target, item), body)
            case ast.Continue() | ast.Break():
                self._builder.branch(self._loops[-1][isinstance(node, ast.Break)])
            case _:
                raise UnsupportedError(f"the statement {type(node).__name__}")

    def _block(
        self, nodes: list[ast.stmt], after: ir.Block, begin: Callable[[], None] = lambda: None
    ) -> bool:
        """Returns whether its end is reached, and leads on to `after`."""
        self._depth += 1
        begin()
        self._statements(nodes)
        self._depth -= 1
        if self._builder.block.is_terminated:
            return False
        self._builder.branch(after)
        return True

    def _branch(self, condition: Value, then: list[ast.stmt], otherwise: list[ast.stmt]) -> None:
        if is_constant(condition):
            self._statements(then if condition else otherwise)
            return
        builder, is_reached = self._builder, False
        first, second, after = (builder.append_basic_block() for _ in range(3))
        builder.cbranch(condition, first, second)
        for block, nodes in ((first, then), (second, otherwise)):
            builder.position_at_end(block)
            is_reached |= self._block(nodes, after)
        builder.position_at_end(after)
        if not is_reached:
            builder.unreachable()

    def _loop(
        self,
        goes_on: Callable[[], Value],
        begin: Callable[[], None],
        body: list[ast.stmt],
        is_short: bool = False,
    ) -> None:
        """Unrolling any but a short loop of known length gains little, and takes a third of the time to compile."""
        builder = self._builder
        head, inside, again, after = (builder.append_basic_block() for _ in range(4))
        builder.branch(head)
        builder.position_at_end(head)
        builder.cbranch(widened(builder, goes_on(), ir.IntType(1)), inside, after)
        builder.position_at_end(inside)
        self._loops.append((again, after))
        self._block(body, again, begin)
        self._loops.pop()
        builder.position_at_end(again)
        back = builder.branch(head)
        if not is_short:
            back.set_metadata("llvm.loop", _not_unrolled(builder.module))
        builder.position_at_end(after)

    def _count(self, limits: list[Value], begin: Callable[[Value], None], body: list[ast.stmt]) -> None:
        """Over `range(*limits)`. Only a constant step may be negative."""
        start, stop, step = (*([0] if len(limits) == 1 else []), *limits, 1)[:3]
        builder, counter = self._builder, on_stack(self._builder, INT)
        is_before = ast.Gt if is_constant(step) and step < 0 else ast.Lt
        if not is_constant(step):
            arrays.require_rising(builder, 1, step)
        is_short = all(map(is_constant, limits)) and len(range(*limits)) <= _MOST_UNROLLED
        start, stop, step = (widened(builder, each, INT) for each in (start, stop, step))
        builder.store(start, counter)

        def advance() -> None:
            index = builder.load(counter)
            builder.store(builder.add(index, step, flags=("nsw",)), counter)
            begin(index)

        self._loop(lambda: compare(builder, is_before, builder.load(counter), stop), advance, body, is_short)

    def _each(self, items: Value, begin: Callable[[Value, Value], None], body: list[ast.stmt]) -> None:
        length = items.shape[0] if isinstance(items, Array) else len(items)
        self._count([length], lambda i: begin(i, self._expressions.item(items, i)), body)


def _not_unrolled(module: ir.Module) -> ir.MDValue:
    """LLVM wants a loop's note to begin with itself."""
    hint = module.add_metadata([ir.MetaDataString(module, "llvm.loop.unroll.disable")])
    note = module.add_metadata([ir.MetaDataString(module, module.get_unique_name("loop"))])
    note.operands = (note, hint)
    return note
