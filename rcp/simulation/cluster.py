"""joblib's Dask backend, on a cluster that already runs. Needs the dask extra."""

import logging
import sys
from collections.abc import Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

from distributed import Client
from distributed.client import ClosedClientError
from distributed.comm import get_address_host_port
from joblib import Parallel
from joblib._dask import DaskDistributedBackend

from rcp._errors import InputError
from rcp.simulation.workers import STREAMING, WorkersLost

TIMEOUT = 3  # seconds to reach the scheduler
QUEUED = 1024  # fits kept at the scheduler, so that workers who join later find work


class _Backend(DaskDistributedBackend):
    def effective_n_jobs(self, n_jobs: int) -> int:
        # Told of a single worker, joblib would run every fit in this process instead.
        return 2

    def submit(self, func: Any, callback: Any = None) -> Future:
        def report(future: Future) -> None:
            if error := future.exception():
                failure = WorkersLost(f"the cluster could not run a fit: {error!r}")
                callback(error if _is_lost_connection(error) else failure)

        # joblib is not told of a task that Dask gives up on, and would wait for ever.
        future = super().submit(func, callback)
        future.add_done_callback(report)
        return future


@contextmanager
def connect(address: str) -> Iterator[Parallel]:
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
    with _reporting_loss(address), client:
        # A worker exits on a task that it cannot import, and the run would wait for another.
        for worker, found in client.run(find_spec, "rcp", on_error="ignore").items():
            if found is None:
                raise InputError(f"registered-cp is not installed on the Dask worker at {worker}")
        threads = sum(client.nthreads().values())
        if not threads:
            print(f"Waiting for workers to join {address}", file=sys.stderr)
        queued = max(QUEUED, 2 * threads)
        yield Parallel(backend=_Backend(client=client), pre_dispatch=queued, **STREAMING)


@contextmanager
def _reporting_loss(address: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if _is_lost_connection(error):
            raise WorkersLost(f"lost the Dask scheduler at {address}") from None
        raise


def _is_lost_connection(error: BaseException) -> bool:
    """How Dask says it depends on what it was doing. Unlike a disk's errors, its have no errno."""
    return isinstance(error, CancelledError | ClosedClientError | ConnectionError) or (
        isinstance(error, OSError) and error.errno is None
    )
