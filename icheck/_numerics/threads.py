"""The threads that run kernels, which release the interpreter lock."""

import contextvars
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain, islice
from typing import TypeVar

from icheck._errors import InputError

Item = TypeVar("Item")
Result = TypeVar("Result")

THREADS = "ICHECK_THREADS"


def thread_count() -> int:
    """The cores that this process may use, unless ICHECK_THREADS is set."""
    if text := os.environ.get(THREADS, "").strip():
        if not text.isdecimal() or int(text) < 1:
            raise InputError(f"{THREADS} is {text!r}. Set it to a number of threads, such as 4, or unset it.")
        return int(text)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def thread_map(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """`map` on threads, under the caller's `numpy.errstate`. The results are in the order of the items."""
    work = list(items)
    threads = min(thread_count(), len(work)) if len(work) > 1 else 1
    if threads == 1:
        return [function(item) for item in work]
    context = contextvars.copy_context()
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(lambda item: context.copy().run(function, item), work))


def ahead(function: Callable[[Item], Result], items: Iterable[Item], count: int = 1) -> Iterator[Result]:
    """`map`, with the next `count` results being made on threads while the caller uses this one."""
    items = iter(items)
    first = list(islice(items, 2))
    if len(first) < 2 or thread_count() == 1:
        yield from map(function, chain(first, items))
        return
    context, coming = contextvars.copy_context(), deque[Future[Result]]()
    with ThreadPoolExecutor(count) as pool:
        for item in chain(first, items):
            coming.append(pool.submit(context.copy().run, function, item))
            if len(coming) > count:
                yield coming.popleft().result()
        while coming:
            yield coming.popleft().result()
