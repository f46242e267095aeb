"""joblib's processes on this machine."""

import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack, contextmanager
from typing import Any

from joblib import Parallel, delayed, parallel_config
from threadpoolctl import threadpool_limits

from rcp.parallel.contract import Map, T, WorkersLost


@contextmanager
def processes(jobs: int) -> Iterator[Map]:
    def run(function: Callable[..., T], arguments: Iterable[tuple[Any, ...]]) -> Iterator[T]:
        # One task at a time and in any order, so that each can be saved as soon as it ends.
        parallel = Parallel(jobs, batch_size=1, return_as="generator_unordered")
        results = parallel(delayed(function)(*each) for each in arguments)
        maps.callback(_drop, results)
        return results

    setup = {"inner_max_num_threads": 1, "initializer": _follow, "initargs": (os.getpid(),)}
    with threadpool_limits(1), parallel_config("loky", **setup), ExitStack() as maps:
        try:
            yield run
        except BrokenExecutor:
            raise WorkersLost(
                "a worker process died. If memory ran out, try fewer workers with -j"
            ) from None


def _drop(results: Generator[Any, None, None]) -> None:
    with warnings.catch_warnings(action="ignore"):  # joblib warns of an early stop
        results.close()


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
