"""Share the frames among workers, each of which reads its own."""

import copy
import multiprocessing
import os
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager

from icheck._errors import InputError
from icheck._input.contract import ParticleReader
from icheck._numerics.jit import thread_count
from icheck._progress import progress
from icheck._sums.from_frames import Reducer
from icheck._sums.shares import Batch, Share

Outcome = tuple[list[Batch], list[str], float | None]
_SHARES_PER_WORKER = 3  # so that a lost worker costs little, and a slow one holds nobody up
_FEWEST_CLUSTER_SHARES = 16  # a batch system's workers may not have started yet
_ATTEMPTS = 3
_CONNECT_SECONDS = 10


def run_shares(
    reader: ParticleReader, reducer: Reducer, workers: int, scheduler: str | None
) -> list[Outcome]:
    reader = copy.copy(reader)
    reader.paths = [path.absolute() for path in reader.paths]  # a worker has its own working folder

    def shares(count: int) -> list[Share]:
        count = min(count, reader.frame_count() or count)
        return [Share(reader, reducer, offset, count) for offset in range(count)]

    if scheduler is None:
        return _on_processes(shares(workers * _SHARES_PER_WORKER), workers)
    try:
        from distributed import Client, KilledWorker
        from distributed import as_completed as as_finished
    except ImportError:
        raise InputError(
            '--scheduler needs dask. Install the "cluster" extra: pip install ".[cluster]".'
        ) from None
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no dask scheduler answers at {scheduler} ({error}). Check the address.") from None
    with client:
        tasks = shares(max(_FEWEST_CLUSTER_SHARES, _SHARES_PER_WORKER * len(client.nthreads())))
        futures = client.map(Share.run, tasks, pure=False)
        try:
            with progress("Summing shares of the frames", len(tasks)) as advance:
                for future in as_finished(futures, loop=client.loop):
                    if future.status == "error":
                        future.result()
                    advance(1)
            return list(client.gather(futures))
        except KilledWorker:
            raise InputError("workers keep dying on these frames. Give them more memory.") from None


def _on_processes(tasks: list[Share], workers: int) -> list[Outcome]:
    done: dict[int, Outcome] = {}
    with progress("Summing shares of the frames", len(tasks)) as advance, _threads_each(workers):
        for _ in range(_ATTEMPTS):
            # Spawned: the HDF5 library and threads do not survive a fork.
            pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"))
            try:
                pending = {pool.submit(task.run): task.offset for task in tasks if task.offset not in done}
                for future in as_completed(pending):
                    done[pending[future]] = future.result()
                    advance(1)
                return [done[task.offset] for task in tasks]
            except BrokenProcessPool:
                continue  # a worker was killed; what it had not delivered is done again
            finally:
                pool.shutdown(cancel_futures=True)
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
