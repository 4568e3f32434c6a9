"""Compiled kernels, and the threads that run them.

Kernels release the interpreter lock and run on plain threads. Numba's own thread pool is not safe
to enter from several threads on every platform, and dask workers would do that.
"""

import contextvars
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock

Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")
Result = TypeVar("Result")


def kernel(**options: Any) -> Callable[[Function], Function]:
    """`numba.njit`, with the compiled code cached on disk wherever a folder can be written."""
    options = {"nogil": True, "error_model": "numpy", **options}

    def compiled(function: Function) -> Function:
        with _compiling():
            dispatcher = numba.njit(**options)(function)
        if numba.config.DISABLE_JIT:
            dispatcher.compile = _compiling()(dispatcher.compile)
        with suppress(RuntimeError):  # neither the install nor the user's cache folder is writable
            dispatcher._cache = _OptionalCache(function)
        return cast(Function, dispatcher)

    return compiled


@contextmanager
def _compiling() -> Iterator[None]:
    """NUMBA_DISABLE_JIT holds for the user's own kernels. Ours use vector instructions that Python cannot run."""
    with global_compiler_lock:
        disabled, numba.config.DISABLE_JIT = numba.config.DISABLE_JIT, False
        try:
            yield
        finally:
            numba.config.DISABLE_JIT = disabled


class _OptionalCache(FunctionCache):  # type: ignore[misc]
    """A full disk costs only the next run's start."""

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except OSError:
            with suppress(
                OSError
            ):  # the index is written first, and could now point to an older release's code
                Path(self._cache_file._index_path).unlink()


def thread_count() -> int:
    """The cores that this process may use, or NUMBA_NUM_THREADS if that is set."""
    return int(numba.config.NUMBA_NUM_THREADS)


def thread_map(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """`map` on threads, the results in the order of the items."""
    work = list(items)
    threads = min(thread_count(), len(work))
    if threads <= 1:
        return [function(item) for item in work]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(function, work))


def both(first: Callable[[], Item], second: Callable[[], Result]) -> tuple[Item, Result]:
    """Two calls side by side, under the caller's `numpy.errstate`."""
    if thread_count() == 1:
        return first(), second()
    with ThreadPoolExecutor(1) as pool:
        pending = pool.submit(contextvars.copy_context().run, second)
        return first(), pending.result()
