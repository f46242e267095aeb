"""Map work over this machine's processes, or over a Dask cluster."""

from contextlib import AbstractContextManager

from rcp._errors import import_extra
from rcp.parallel.contract import Map, WorkersLost

__all__ = ["Map", "WorkersLost", "workers"]


def workers(jobs: int | None = None, scheduler: str | None = None) -> AbstractContextManager[Map]:
    """Give a `Map` onto `jobs` processes (every core by default), or the cluster at `scheduler`.

    Tasks have one BLAS thread wherever they run. With one job they run in this process.

    >>> with workers(1) as run:
    ...     sorted(run(pow, [(2, 3), (3, 2)]))
    [8, 9]
    """
    # Imported late: joblib is slow to import, and Dask is an extra.
    if scheduler is None:
        from rcp.parallel.local import processes

        return processes(jobs or -1)
    import_extra("distributed", "dask", "--scheduler")
    from rcp.parallel.cluster import connect

    return connect(scheduler)
