"""The map itself. Whole commands on real processes are tested in tests/simulation."""

import itertools
import os
import threading

import pytest

from rcp.parallel import WorkersLost, workers


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and a worker on loopback, in this process."""
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        local_directory=str(tmp_path),
    ) as cluster:
        yield cluster


@pytest.fixture(params=["here", "dask"])
def run(request, monkeypatch):
    address = None
    if request.param == "dask":
        address = request.getfixturevalue("cluster").scheduler_address
        monkeypatch.setattr("rcp.parallel.cluster.QUEUED", 4)
    with workers(1, address) as run:
        yield run


def test_the_map_keeps_its_contract(run):
    assert sorted(run(divmod, [(7, 2)] * 6 + [(1, 1)])) == [(1, 0)] + [(3, 1)] * 6
    assert list(run(divmod, [])) == []
    assert list(run(list, [((abs, -1),)])) == [[abs, -1]]  # to Dask, such a tuple is a task

    endless = run(abs, zip(itertools.count()))
    assert len(set(itertools.islice(endless, 10))) == 10

    def fail():
        raise ConnectionError("the task's own")

    with pytest.raises(ConnectionError, match="the task's own"):
        list(run(fail, [()]))


def test_a_dead_worker_is_reported():
    with pytest.raises(WorkersLost, match="a worker process died"), workers(2) as run:
        list(run(os._exit, [(1,)]))


def test_a_scheduler_that_dies_during_the_last_fetch_is_reported(cluster, monkeypatch):
    test_over = threading.Event()

    def fetch_for_ever(future):
        cluster.close()
        test_over.wait()

    monkeypatch.setattr("distributed.Future.result", fetch_for_ever)
    monkeypatch.setattr("rcp.parallel.cluster.TIMEOUT", 0.5)
    try:
        with (
            pytest.raises(WorkersLost, match="lost the Dask scheduler"),
            workers(scheduler=cluster.scheduler_address) as run,
        ):
            list(run(abs, [(1,)]))
    finally:
        test_over.set()
