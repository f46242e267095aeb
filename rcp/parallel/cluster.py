"""A Dask cluster that already runs. Needs the dask extra."""

import logging
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent import futures
from contextlib import contextmanager, suppress
from functools import cache, partial
from importlib.util import find_spec
from itertools import islice
from typing import Any

from distributed import Client, Future, KilledWorker, as_completed
from distributed.comm import get_address_host_port
from threadpoolctl import threadpool_limits

from rcp._errors import InputError
from rcp.parallel.contract import Map, T, WorkersLost

TIMEOUT = 3  # seconds to reach the scheduler
QUEUED = 1024  # tasks kept at the scheduler, so that workers who join later find work
_GLANCE = 0.2  # seconds between looks at the connection


@contextmanager
def connect(address: str) -> Iterator[Map]:
    # Dask logs a lost connection with a traceback. It is raised too, and reported in one line.
    for name in ("distributed", "distributed.client", "tornado.application", "asyncio"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        get_address_host_port(address)  # a Client made from a malformed one fails to close
        client = Client(address, timeout=TIMEOUT, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"cannot reach a Dask scheduler at {address} ({error}). "
            "Check that it is running, and that its address has the form tcp://HOST:PORT"
        ) from None
    try:
        yield _Cluster(client, address)
    finally:
        with suppress(OSError):  # a timeout, if the scheduler is gone
            client.close(timeout=TIMEOUT)


class _Cluster:
    def __init__(self, client: Client, address: str) -> None:
        self.client, self.address = client, address
        # A worker exits on a task that it cannot import, and the run would wait for another.
        specs = self._ask(partial(client.run, find_spec, "rcp", on_error="ignore"))
        for worker, found in specs.items():
            if found is None:
                raise InputError(f"registered-cp is not installed on the Dask worker at {worker}")
        self.threads = sum(self._ask(client.nthreads).values())
        if not self.threads:
            print(f"Waiting for workers to join {address}", file=sys.stderr)

    def __call__(
        self, function: Callable[..., T], arguments: Iterable[tuple[Any, ...]]
    ) -> Iterator[T]:
        # Bound arguments are hidden from Dask, which would search them for tasks and keys.
        tasks = (partial(_on_one_thread, function, each) for each in arguments)
        running = as_completed(loop=self.client.loop)

        def submit(count: int) -> None:
            for task in islice(tasks, count):
                with self._reporting_loss():
                    running.add(self.client.submit(task, pure=False))

        submit(max(QUEUED, 2 * self.threads))
        while not running.is_empty():
            error, result = self._ask(lambda: _fetch(next(running)))
            if isinstance(error, KilledWorker):
                raise WorkersLost("every Dask worker that tried one task died. Check their memory")
            if error is not None:
                raise error
            submit(1)
            yield result

    def _ask(self, question: Callable[[], T]) -> T:
        """Wait for Dask while the connection lasts. Its own calls may wait for ever after that."""
        answer: futures.Future[T] = futures.Future()

        def wait() -> None:
            try:
                answer.set_result(question())
            except BaseException as error:
                answer.set_exception(error)

        threading.Thread(target=wait, daemon=True).start()  # an executor's would hold up the exit
        with self._reporting_loss():
            while not futures.wait([answer], _GLANCE).done:
                if self.client.status != "running":
                    raise ConnectionError
            return answer.result()

    @contextmanager
    def _reporting_loss(self) -> Iterator[None]:
        """How Dask says it depends on its version, and on what it was doing."""
        try:
            yield
        except Exception as error:
            is_lost = isinstance(error, OSError | futures.CancelledError)
            if is_lost or self.client.status != "running":
                raise WorkersLost(f"lost the Dask scheduler at {self.address}") from None
            raise


def _fetch(future: Future) -> tuple[BaseException | None, Any]:
    """A task's own error is returned, so that it is never taken for the cluster's."""
    return (future.exception(), None) if future.status == "error" else (None, future.result())


def _on_one_thread(function: Callable[..., T], arguments: tuple[Any, ...]) -> T:
    _limit_threads()
    return function(*arguments)


@cache
def _limit_threads() -> None:
    threadpool_limits(1)
