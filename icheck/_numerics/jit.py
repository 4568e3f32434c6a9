"""Kernels: numerical functions that are compiled when they are first called. See docs/kernels.md."""

import ctypes
import struct
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

from icheck._numerics.compiler import native
from icheck._numerics.compiler.program import ENTRY, Program
from icheck._numerics.compiler.signatures import Signature, describe
from icheck._numerics.compiler.source import Source
from icheck._numerics.compiler.store import Shelf

Function = TypeVar("Function", bound=Callable[..., Any])

_COMPILING = threading.Lock()


class Kernel(Source):
    """It has a version for each kind of arguments that it has met."""

    def __init__(self, function: Callable[..., Any], inline: bool, fused: bool, vectorised: bool) -> None:
        super().__init__(function, inline, fused, vectorised)
        self._versions: dict[Signature, Callable[[list[float]], Any]] = {}

    def __call__(self, *arguments: Any) -> Any:
        slots: list[float] = []
        signature = describe(arguments, slots)
        return (self._versions.get(signature) or self._version(signature, slots))(slots)

    def _version(self, signature: Signature, slots: list[float]) -> Callable[[list[float]], Any]:
        with _COMPILING:
            if signature not in self._versions:
                shelf = Shelf(self, signature)
                if not (content := shelf.take()):
                    program = Program(self, signature)
                    code = native.object_code(str(program.module), program.is_vectorised)
                    shelf.put(content := f"{program.result}\n".encode() + code)
                result, code = content.split(b"\n", 1)
                given = "".join("d" if isinstance(slot, float) else "q" for slot in slots)
                self._versions[signature] = _caller(native.load(code, ENTRY), given, result.decode())
        return self._versions[signature]


def _caller(entry: Callable[[Any], None], given: str, result: str) -> Callable[[list[float]], Any]:
    """`given` and `result` are the formats of the slots before and after the call."""
    before, after, is_tuple = struct.Struct(given), struct.Struct(result.strip("()")), result.startswith("(")
    room = ctypes.c_int64 * (max(before.size, after.size) // 8)

    def call(slots: list[float]) -> Any:
        memory = room()
        before.pack_into(memory, 0, *slots)
        entry(memory)
        numbers = after.unpack_from(memory)
        return numbers if is_tuple else numbers[0] if numbers else None

    return call


def kernel(
    inline: bool = False, fused: bool = False, vectorised: bool = False
) -> Callable[[Function], Function]:
    """Mark a function as a kernel. `Source` explains the options."""

    def marked(function: Function) -> Function:
        return cast(Function, Kernel(function, inline, fused, vectorised))

    return marked
