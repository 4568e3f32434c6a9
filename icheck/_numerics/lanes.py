"""Kernels in which each lane of a vector has one column of some long rows, such as one panel of a run.

A table that is read many rows at a time is kept in blocks (blocks + 1, ..., WIDTH), so that the rows of WIDTH
columns lie together. The last block is spare.
"""

from typing import Any

import numpy as np
from llvmlite import ir

from icheck._arrays import Floats, Ints
from icheck._numerics.compiler.library import operation
from icheck._numerics.compiler.values import FLOAT, INT, UnsupportedError, call_external, widened
from icheck._numerics.jit import kernel
from icheck._numerics.simd import WIDTH, aligned_empty, has_avx512, in_whole_vectors

_VECTOR, _PLACES = ir.VectorType(FLOAT, WIDTH), ir.VectorType(INT, WIDTH)
_ALIGNED = ir.IntType(32)(8)


def empty_blocks(rows: int, columns: int) -> Floats:
    return aligned_empty(in_whole_vectors(columns) // WIDTH + 1, rows, WIDTH)


def in_blocks(table: Floats) -> Floats:
    """Of a table (rows, columns). The last column fills the spare lanes."""
    (rows, columns), blocks = table.shape, empty_blocks(*table.shape)
    whole, rest = divmod(columns, WIDTH)
    blocks[:whole] = table[:, : columns - rest].reshape(rows, whole, WIDTH).swapaxes(0, 1)
    blocks[whole:] = table[:, np.minimum(columns - rest + np.arange(WIDTH), columns - 1)]
    return blocks


@kernel()
def block_with(blocks: Floats, columns: Ints, first: int) -> int:
    """The block whose lanes are `columns` from `first` on. If there is none, they are copied to the spare one."""
    start, count, spare = columns[first], min(WIDTH, len(columns) - first), len(blocks) - 1
    is_ready = start % WIDTH == 0
    for lane in range(count):
        is_ready &= columns[first + lane] == start + lane
    if is_ready:
        return int(start // WIDTH)
    for lane in range(count):
        block, own = columns[first + lane] // WIDTH, columns[first + lane] % WIDTH
        for row in range(blocks.shape[1]):
            blocks[spare, row, lane] = blocks[block, row, own]
    return spare


@operation
def read(builder: Any, row: Any, first: Any) -> Any:
    """WIDTH elements of a contiguous row, from `first` on. Lanes beyond either end of it are 0."""
    return _access(builder, row, first)


@operation
def write(builder: Any, row: Any, first: Any, value: Any) -> None:
    """The reverse of `read`."""
    _access(builder, row, first, value)


def _access(builder: Any, row: Any, first: Any, *value: Any) -> Any:
    """Masks are free with AVX-512. Other processors use them only at the ends of a row."""
    if row.strides or len(row.shape) != 1:
        raise UnsupportedError("lanes of anything but a contiguous row")
    first, length = widened(builder, first, INT), widened(builder, row.shape[0], INT)
    address = builder.bitcast(builder.gep(row.data, [first]), _VECTOR.as_pointer())
    if has_avx512():
        return _masked(builder, address, first, length, *value)
    within = builder.icmp_signed(
        ">=", builder.or_(first, builder.sub(length, builder.add(first, INT(WIDTH)))), INT(0)
    )
    with builder.if_else(within, likely=True) as (amid, at_an_end):
        with amid:
            plain = builder.store(*value, address, align=8) if value else builder.load(address, align=8)
            incoming = [(plain, builder.block)]
        with at_an_end:
            incoming.append((_masked_apart(builder, address, first, length, *value), builder.block))
    if value:
        return None
    result = builder.phi(_VECTOR)
    for pair in incoming:
        result.add_incoming(*pair)
    return result


def _masked(builder: Any, address: Any, first: Any, length: Any, *value: Any) -> Any:
    def in_every_lane(number: Any) -> Any:
        single = builder.insert_element(_PLACES(ir.Undefined), number, INT(0))
        return builder.shuffle_vector(single, single, ir.VectorType(ir.IntType(32), WIDTH)(None))

    places = builder.add(in_every_lane(first), _PLACES(list(range(WIDTH))))
    mask = builder.icmp_unsigned("<", places, in_every_lane(length))  # a negative place is a huge one
    if value:
        name = f"llvm.masked.store.v{WIDTH}f64.p0"
        return call_external(builder, name, ir.VoidType(), *value, address, _ALIGNED, mask)
    name = f"llvm.masked.load.v{WIDTH}f64.p0"
    return call_external(builder, name, _VECTOR, address, _ALIGNED, mask, _VECTOR(None))


def _masked_apart(builder: Any, *arguments: Any) -> Any:
    """In a function of its own, since it can take a branch for each lane."""
    is_write = len(arguments) > 3
    name = "write_at_an_end" if is_write else "read_at_an_end"
    if not (function := builder.module.globals.get(name)):
        kind = ir.FunctionType(ir.VoidType() if is_write else _VECTOR, [each.type for each in arguments])
        function = ir.Function(builder.module, kind, name)
        function.linkage = "internal"
        function.attributes.add("noinline")
        inner = ir.IRBuilder(function.append_basic_block())
        result = _masked(inner, *function.args)
        inner.ret_void() if is_write else inner.ret(result)
    return builder.call(function, arguments)
