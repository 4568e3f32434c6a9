"""One LLVM module: a kernel, those that it calls, and the entry through which Python calls it."""

from collections.abc import Iterator
from itertools import count
from typing import Any

from llvmlite import ir

from icheck._numerics.compiler.signatures import Signature
from icheck._numerics.compiler.source import Source
from icheck._numerics.compiler.statements import RESULT, Body, WidenedError
from icheck._numerics.compiler.values import (
    BOOL,
    BYTE,
    FLOAT,
    INT,
    Array,
    Builder,
    Kind,
    TupleKind,
    Value,
    assembled,
    element_type,
    kind_of,
    leaf_types,
    leaves,
    on_stack,
    tuple_of,
)

ENTRY = "entry"
_SHORT = 150  # instructions, of which most will fall away
_CODES = {BOOL: "?7x", INT: "q", FLOAT: "d"}  # as `struct` reads a slot


class Program:
    """The entry takes a row of 8-byte slots, as `signatures.describe` fills them, and leaves the result in the first.

    Attributes:
        result: A `struct` format for that, in brackets if it is a tuple.
    """

    def __init__(self, source: Source, signature: Signature) -> None:
        self.module, self.is_vectorised = ir.Module(), False
        self._functions: dict[tuple[Source, Kind], tuple[ir.Function, Kind]] = {}
        entry = ir.Function(self.module, ir.FunctionType(ir.VoidType(), [INT.as_pointer()]), ENTRY)
        first, second = entry.append_basic_block(), entry.append_basic_block()
        ir.IRBuilder(first).branch(second)
        builder = ir.IRBuilder(second)

        def slots() -> Iterator[Value]:
            return (builder.gep(entry.args[0], [INT(place)]) for place in count())

        result = self._call(builder, source, list(_unpacked(builder, signature, slots())))
        numbers = result if isinstance(result, tuple) else () if result is None else (result,)
        for number, slot in zip(numbers, slots(), strict=False):
            stored = builder.zext(number, BYTE) if number.type == BOOL else number
            builder.store(stored, builder.bitcast(slot, stored.type.as_pointer()))
        builder.ret_void()
        codes = "".join(_CODES[number.type] for number in numbers)
        self.result = f"({codes})" if isinstance(result, tuple) else codes

    def _call(self, builder: Builder, source: Source, arguments: list[Value]) -> Value:
        kind = kind_of(tuple(arguments))
        if (source, kind) not in self._functions:
            self._functions[source, kind] = self._translate(source, kind)
        function, result = self._functions[source, kind]
        room = on_stack(builder, ir.LiteralStructType(leaf_types(result)))
        builder.call(function, [builder.bitcast(room, BYTE.as_pointer()), *leaves(builder, arguments, kind)])
        whole = builder.load(room)
        return assembled(result, (builder.extract_value(whole, place) for place in count()))

    def _translate(self, source: Source, arguments: TupleKind) -> tuple[ir.Function, Kind]:
        signature = ir.FunctionType(ir.VoidType(), [BYTE.as_pointer(), *leaf_types(arguments)])
        function = ir.Function(self.module, signature, self.module.get_unique_name(source.name))
        function.linkage = "internal"
        self.is_vectorised |= source.vectorised
        kinds: dict[str, Kind] = {}
        while True:
            try:
                Body(function, source, kinds, self._call).translate(
                    assembled(arguments, iter(function.args[1:]))
                )
                break
            except WidenedError:
                function.blocks.clear()
        if source.inline or sum(len(block.instructions) for block in function.blocks) < _SHORT:
            function.attributes.add("alwaysinline")
        return function, kinds[RESULT]


def _unpacked(builder: Builder, described: Any, slots: Iterator[Value]) -> Value:
    if described is None:
        return None
    if described in (bool, int, float):
        number = builder.load(next(slots))
        return (
            builder.bitcast(number, FLOAT)
            if described is float
            else builder.trunc(number, BOOL if described is bool else INT)
        )
    if isinstance(described[0], type):
        return tuple_of(described[0], [_unpacked(builder, item, slots) for item in described[1:]])
    return _array_at(builder, builder.load(next(slots)), *described)


def _array_at(builder: Builder, address: Value, dtype: Any, dimensions: int, is_plain: bool) -> Array:
    """NumPy's C interface fixes what follows an array's header: its data, and then ndim, shape and strides."""

    def word(start: Value, place: int) -> Value:
        return builder.load(builder.gep(builder.inttoptr(start, INT.as_pointer()), [INT(place)]))

    fields, axes = builder.add(address, INT(object.__basicsize__)), range(dimensions)
    data = builder.inttoptr(word(fields, 0), element_type(dtype).as_pointer())
    shape = tuple(word(word(fields, 2), axis) for axis in axes)
    return Array(data, shape, () if is_plain else tuple(word(word(fields, 3), axis) for axis in axes))
