"""Tasks on the workers of a dask cluster."""

import logging
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

from icheck._errors import InputError
from icheck._version import VERSION

CONNECT_SECONDS = 10.0


class Cluster:
    """A connection to a scheduler. What goes wrong with the cluster is an `InputError`."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                '--scheduler needs dask. Install the "cluster" extra: pip install ".[cluster]".'
            ) from None
        self._address = address
        try:
            self._client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"no dask scheduler answers at {address} ({error}). Check the address."
            ) from None

    def close(self) -> None:
        # A client that is trying to reconnect logs a traceback when it is stopped.
        log = logging.getLogger("distributed.client")
        was_disabled, log.disabled = log.disabled, True
        try:
            with suppress(OSError, CancelledError):
                self._client.close()
        finally:
            log.disabled = was_disabled

    def workers(self) -> int:
        with self._talking():
            return len(self._client.nthreads())

    def map(
        self, function: Callable[[Any], Any], tasks: Sequence[Any], finished: Callable[[int], None]
    ) -> list[Any]:
        from distributed import as_completed
        from distributed.protocol.pickle import dumps

        if not self.workers():
            logging.getLogger("icheck").warning("icheck: waiting for a worker to join %s.", self._address)
        parcels = [dumps((function, task)) for task in tasks]
        with self._talking():
            futures = self._client.map(_opener(VERSION), parcels, pure=False)
            results = {}
            for future in as_completed(futures, loop=self._client.loop):
                obstacle, results[future.key] = future.result()
                if obstacle:
                    raise InputError(
                        f"a worker of {self._address} {obstacle}. Install icheck {VERSION}, and any plug-in that "
                        "reads this data, where the workers run."
                    )
                finished(1)
        return [results[future.key] for future in futures]

    @contextmanager
    def _talking(self) -> Iterator[None]:
        from distributed import KilledWorker
        from distributed.comm import CommClosedError

        try:
            yield
        except KilledWorker:
            raise InputError("workers keep dying on these frames. Give them more memory.") from None
        except Exception as error:
            if isinstance(error, InputError) or (
                self._client.status == "running" and not isinstance(error, CancelledError | CommClosedError)
            ):
                raise
            raise InputError(
                f"the dask scheduler at {self._address} was lost, or dropped the work. Start it again, or leave "
                "out --scheduler."
            ) from None


def _opener(version: str) -> Callable[[bytes], tuple[str | None, Any]]:
    """The function that workers run. It gives what stands in its way, or else the result.

    Being nested, it is sent whole and unpacks without icheck. Dask waits for ever on a task that does not unpack.
    """

    def icheck_task(parcel: bytes) -> tuple[str | None, Any]:
        import pickle

        try:
            from icheck._version import VERSION

            if version != VERSION:
                return f"has icheck {VERSION}", None
            function, task = pickle.loads(parcel)
        except Exception as error:
            return f"cannot load the work ({type(error).__name__}: {error})", None
        return None, function(task)

    return icheck_task
