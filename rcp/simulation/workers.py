"""Where fits run: joblib's processes on this machine, or a Dask cluster."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from joblib import Parallel, parallel_config
from threadpoolctl import threadpool_limits

from rcp._errors import import_extra

# One fit at a time and in any order, so that each can be saved as soon as it ends.
STREAMING: dict[str, Any] = {"batch_size": 1, "return_as": "generator_unordered"}


class WorkersLost(RuntimeError):
    """The workers cannot go on, through no fault of a solver's."""


def workers(jobs: int | None, scheduler: str | None) -> AbstractContextManager[Parallel]:
    if scheduler is None:
        return _local(jobs or -1)
    import_extra("distributed", "dask", "--scheduler")
    from rcp.simulation.cluster import connect

    return connect(scheduler)


@contextmanager
def _local(jobs: int) -> Iterator[Parallel]:
    setup = {"inner_max_num_threads": 1, "initializer": _follow, "initargs": (os.getpid(),)}
    # With one job, fits run in this process.
    with threadpool_limits(1), parallel_config("loky", **setup):
        try:
            yield Parallel(jobs, **STREAMING)
        except BrokenExecutor:
            raise WorkersLost(
                "a worker process died. If memory ran out, try fewer workers with -j"
            ) from None


def _follow(parent: int) -> None:
    """In a worker: leave Ctrl-C to the parent, and end when it does, even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        if sys.platform == "win32":  # which does not give an orphan a new parent
            multiprocessing.parent_process().join()
        else:
            while os.getppid() == parent:
                time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
