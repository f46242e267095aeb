import os
from pathlib import Path

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _one_blas_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def real_data():
    """The folder of real measurements, which are not ours to ship."""
    folder = os.environ.get("RCP_TEST_DATA")
    if not folder:
        pytest.skip("RCP_TEST_DATA is not set")
    return Path(folder)
