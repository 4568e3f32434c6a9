"""Tidy up when a signal ends the process, as a batch system's or a CI runner's does."""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
_pending: list[tuple[int, Callable[[], object]]] = []  # with its process: a fork must leave it alone


@contextmanager
def finally_also_on_signal(tidy: Callable[[], object]) -> Iterator[None]:
    """Call `tidy` after the block, or before the process dies in it. It may be called twice.

    A signal that the program handles or ignores is left to it.
    """
    is_main = threading.current_thread() is threading.main_thread()  # no other may set handlers
    taken = [number for number in _SIGNALS if is_main and signal.getsignal(number) == signal.SIG_DFL]
    _pending.append(entry := (os.getpid(), tidy))
    for number in taken:
        signal.signal(number, _tidy_and_die)
    try:
        yield
    finally:
        try:
            tidy()
        finally:
            _pending.remove(entry)
            for number in taken:
                signal.signal(number, signal.SIG_DFL)


def _tidy_and_die(number: int, _: object) -> None:
    # Not by an exception, which a library's callback or destructor could swallow.
    for process, tidy in _pending[::-1]:
        if process == os.getpid():
            with suppress(Exception):
                tidy()
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)
    os._exit(128 + number)  # a container's first process does not die of it
