"""Share tasks among threads, local processes or the workers of a dask cluster."""

import multiprocessing
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack, contextmanager
from typing import Any, Self, TypeVar

from icheck._effort import Effort
from icheck._errors import InputError
from icheck._numerics.jit import thread_count, thread_map

Task = TypeVar("Task")
Result = TypeVar("Result")
_ATTEMPTS = 3
_CONNECT_SECONDS = 10
_FEWEST_ON_A_CLUSTER = 5  # a batch system's workers may not have started yet


class Crew:
    """A context in which `map` can be called many times. Workers start on first use."""

    def __init__(self, effort: Effort) -> None:
        self._workers, self._scheduler = effort.workers, effort.scheduler
        self._stack = ExitStack()
        self._client: Any = None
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
            return max(len(self._connected().nthreads()), _FEWEST_ON_A_CLUSTER)
        return self._workers if self.is_remote else thread_count()

    def map(
        self, function: Callable[[Task], Result], tasks: Sequence[Task], finished: Callable[[int], None]
    ) -> list[Result]:
        """The results in the order of the tasks. `finished` is called with each number of tasks done."""
        if self._scheduler is not None:
            return self._on_cluster(function, tasks, finished)
        if self.is_remote:
            return self._on_processes(function, tasks, finished)
        results = thread_map(function, tasks)
        finished(len(tasks))
        return results

    def _connected(self) -> Any:
        if self._client is None:
            try:
                from distributed import Client
            except ImportError:
                raise InputError(
                    '--scheduler needs dask. Install the "cluster" extra: pip install ".[cluster]".'
                ) from None
            try:
                client = Client(self._scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
            except (OSError, ValueError) as error:
                raise InputError(
                    f"no dask scheduler answers at {self._scheduler} ({error}). Check the address."
                ) from None
            self._client = self._stack.enter_context(client)
        return self._client

    def _on_cluster(
        self, function: Callable[[Task], Result], tasks: Sequence[Task], finished: Callable[[int], None]
    ) -> list[Result]:
        client = self._connected()
        from distributed import KilledWorker
        from distributed import as_completed as as_finished

        futures = client.map(function, tasks, pure=False)
        try:
            for future in as_finished(futures, loop=client.loop):
                if future.status == "error":
                    future.result()
                finished(1)
            return list(client.gather(futures))
        except KilledWorker:
            raise InputError("workers keep dying on these frames. Give them more memory.") from None

    def _on_processes(
        self, function: Callable[[Task], Result], tasks: Sequence[Task], finished: Callable[[int], None]
    ) -> list[Result]:
        done: dict[int, Result] = {}
        for _ in range(_ATTEMPTS):
            if self._pool is None:
                # Spawned: the HDF5 library and threads do not survive a fork.
                self._pool = ProcessPoolExecutor(self._workers, multiprocessing.get_context("spawn"))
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


@contextmanager
def _threads_each(workers: int) -> Iterator[None]:
    """Have new processes share the cores rather than each take all."""
    name = "NUMBA_NUM_THREADS"
    before = os.environ.get(name)
    os.environ[name] = str(max(1, thread_count() // workers))
    try:
        yield
    finally:
        if before is None:
            del os.environ[name]
        else:
            os.environ[name] = before
