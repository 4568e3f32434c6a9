"""Hand a function to Numba, once there is work that repays the compile.

Numba takes half a second to import, and seconds to compile. So nothing here imports it before a kernel is first
called, and small work calls none: it runs the `shared` functions as the plain NumPy that they are.
"""

import hashlib
import sys
import threading
from collections.abc import Callable
from functools import cache, update_wrapper
from pathlib import Path
from typing import Any, TypeVar, cast

from icheck._version import VERSION

Function = TypeVar("Function", bound=Callable[..., Any])

_LOCK = threading.Lock()
_UNREGISTERED: list[tuple[Callable[..., Any], Callable[..., Any], dict[str, Any]]] = []
# A division by zero gives infinity, as in NumPy. No C code calls a kernel, so it needs no entry for that.
_DEFAULTS = {"error_model": "numpy", "no_cfunc_wrapper": True}


def shared(**options: Any) -> Callable[[Function], Function]:
    """Let kernels call this function. For Python it stays as it is. The options are `numba.njit`'s."""

    def marked(function: Function) -> Function:
        return in_kernels(function, **options)(function)

    return marked


def in_kernels(original: Callable[..., Any], **options: Any) -> Callable[[Function], Function]:
    """Let kernels call `original`, and run this function in its place: loops, where that one takes whole arrays."""

    def marked(function: Function) -> Function:
        _UNREGISTERED.append((original, function, _DEFAULTS | options))
        return function

    return marked


def kernel(**options: Any) -> Callable[[Function], Function]:
    """Compile this function when it is first called. It releases the interpreter lock, and is kept on disk.

    Only Python calls a kernel; what a kernel calls is `shared`. The options are `numba.njit`'s.
    """

    def marked(function: Function) -> Function:
        @cache
        def compiled() -> Callable[..., Any]:
            return _dispatcher(function, _DEFAULTS | options)

        def call(*arguments: Any) -> Any:
            with _LOCK:
                dispatcher = compiled()
            try:
                return dispatcher(*arguments)
            except OSError:  # the disk has no room for the code, which has been compiled all the same
                return dispatcher(*arguments)

        return cast(Function, update_wrapper(call, function))

    return marked


def _dispatcher(function: Callable[..., Any], options: dict[str, Any]) -> Callable[..., Any]:
    import numba

    _announce_compiling()
    while _UNREGISTERED:
        _register(*_UNREGISTERED.pop())
    # Numba keeps the code under this name. By itself it would miss a change to another file, and after a full
    # disk it could take old code for new.
    own = Path(function.__code__.co_filename).read_bytes() + numba.__version__.encode()
    function.__qualname__ += f"_{hashlib.sha256(_sources() + own).hexdigest()[:12]}"
    try:
        return cast(Callable[..., Any], numba.njit(cache=True, nogil=True, **options)(function))
    except RuntimeError:  # no folder can be written
        return cast(Callable[..., Any], numba.njit(nogil=True, **options)(function))


def _register(called: Callable[..., Any], text: Callable[..., Any], options: dict[str, Any]) -> None:
    from numba.extending import overload

    inline = options.pop("inline", "never")
    overload(called, jit_options=options, inline=inline, strict=False)(lambda *_, **__: text)


@cache
def _sources() -> bytes:
    """A digest of every file that can go into a kernel."""
    texts = (path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py")))
    used = b"".join(text for text in texts if b"_numerics.compiled" in text or b"numba" in text)
    return hashlib.sha256(VERSION.encode() + used).digest()


@cache
def _announce_compiling() -> None:
    """Say so once on a terminal. Code that comes from the disk raises no such event."""
    from numba.core import event

    class Notice(event.Listener):  # type: ignore[misc]
        is_due = True

        def on_start(self, _: Any) -> None:
            if self.is_due and sys.stderr is not None and sys.stderr.isatty():
                print("Compiling for this processor. Later runs will not need to.", file=sys.stderr)
            self.is_due = False

        def on_end(self, _: Any) -> None:
            pass

    event.register("numba:compile", Notice())
