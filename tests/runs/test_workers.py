"""The numbers do not depend on where the runs are measured and the clusters resolved."""

import numpy as np
import pytest

import rcp
from rcp.fitting import whole_runs
from tests.parallel.test_workers import cluster  # noqa: F401
from tests.runs.peaks import assert_recovered, peaks

TRUTH = peaks(np.arange(50, 1000, 100), samples=3, channels=12, scans=1000)


@pytest.fixture(scope="module")
def alone():
    return rcp.fit(TRUTH.data(), jobs=1)


def test_many_clusters_make_one_table(alone):
    assert_recovered(alone, TRUTH)


@pytest.mark.parametrize("where", ["processes", "dask"])
def test_workers_give_the_same_numbers(alone, where, request, monkeypatch):
    jobs, scheduler = 2, None
    if where == "dask":
        jobs, scheduler = None, request.getfixturevalue("cluster").scheduler_address
    asked, workers = [], whole_runs.workers
    monkeypatch.setattr(whole_runs, "workers", lambda *a: asked.append(a) or workers(*a))

    model = rcp.fit(TRUTH.data(), jobs=jobs, scheduler=scheduler)

    assert asked == [(jobs or 1, scheduler)]
    for name in ("A", "areas", "area_errors", "retention_times"):
        np.testing.assert_array_equal(getattr(model, name), getattr(alone, name), name)
    np.testing.assert_array_equal(model.reconstruct(), alone.reconstruct())
