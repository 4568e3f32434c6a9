"""The threads that run kernels, which release the interpreter lock."""

import contextvars
import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from icheck._errors import InputError

Item = TypeVar("Item")
Result = TypeVar("Result")

THREADS = "ICHECK_THREADS"


def thread_count() -> int:
    """The cores that this process may use, unless ICHECK_THREADS or NUMBA_NUM_THREADS is set."""
    for name in (THREADS, "NUMBA_NUM_THREADS"):
        if text := os.environ.get(name, "").strip():
            if not text.isdecimal() or int(text) < 1:
                raise InputError(
                    f"{name} is {text!r}. Set it to a number of threads, such as 4, or unset it."
                )
            return int(text)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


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
