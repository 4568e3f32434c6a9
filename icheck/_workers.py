"""Share tasks among threads, local processes or the workers of a dask cluster."""

import multiprocessing
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack, closing, contextmanager
from typing import Self, TypeVar

from icheck._cluster import Cluster
from icheck._effort import Effort
from icheck._errors import InputError
from icheck._numerics.threads import THREADS, thread_count, thread_map

Task = TypeVar("Task")
Result = TypeVar("Result")
_ATTEMPTS = 3
_FEWEST_ON_A_CLUSTER = 5  # a batch system's workers may not have started yet


class WorkerPool:
    """A context in which `map` can be called many times. Workers start on first use."""

    def __init__(self, effort: Effort) -> None:
        self._workers, self._scheduler = effort.workers, effort.scheduler
        self._stack = ExitStack()
        self._cluster: Cluster | None = None
        self._pool: ProcessPoolExecutor | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    @property
    def is_remote(self) -> bool:
        return self._workers > 1 or self._scheduler is not None

    @property
    def size(self) -> int:
        """The tasks that can run at once."""
        if self._scheduler is not None:
            return max(self._connected(self._scheduler).workers(), _FEWEST_ON_A_CLUSTER)
        return self._workers if self.is_remote else thread_count()

    def map(
        self, function: Callable[[Task], Result], tasks: Sequence[Task], finished: Callable[[int], None]
    ) -> list[Result]:
        """The results in the order of the tasks. `finished` is called with each number of tasks done."""
        if self._scheduler is not None:
            return self._connected(self._scheduler).map(function, tasks, finished)
        if self.is_remote:
            return self._on_processes(function, tasks, finished)
        results = thread_map(function, tasks)
        finished(len(tasks))
        return results

    def _connected(self, address: str) -> Cluster:
        if self._cluster is None:
            self._cluster = self._stack.enter_context(closing(Cluster(address)))
        return self._cluster

    def _on_processes(
        self, function: Callable[[Task], Result], tasks: Sequence[Task], finished: Callable[[int], None]
    ) -> list[Result]:
        done: dict[int, Result] = {}
        for _ in range(_ATTEMPTS):
            if self._pool is None:
                # Spawned: the HDF5 library and threads do not survive a fork.
                self._pool = ProcessPoolExecutor(
                    self._workers, multiprocessing.get_context("spawn"), _end_with_parent
                )
                self._stack.callback(self._pool.shutdown, cancel_futures=True)
            try:
                with _threads_each(self._workers):
                    left = (place for place in range(len(tasks)) if place not in done)
                    pending = {self._pool.submit(function, tasks[place]): place for place in left}
                for future in as_completed(pending):
                    done[pending[future]] = future.result()
                    finished(1)
                return [done[place] for place in range(len(tasks))]
            except BrokenProcessPool:
                self._pool = None  # a worker was killed; what it had not delivered is done again
        raise InputError(
            "the workers keep dying. Use fewer, so that each has more memory; in a script, call icheck under "
            '`if __name__ == "__main__":`.'
        )


def _end_with_parent() -> None:
    """Otherwise a worker whose parent was killed waits for ever, and keeps a CI job's output open."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _threads_each(workers: int) -> Iterator[None]:
    """Have new processes share the cores rather than each take all."""
    before = os.environ.get(THREADS)
    os.environ[THREADS] = str(max(1, thread_count() // workers))
    try:
        yield
    finally:
        if before is None:
            del os.environ[THREADS]
        else:
            os.environ[THREADS] = before
