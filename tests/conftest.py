import gc
import os
from functools import partialmethod
from pathlib import Path

import pytest
from click.testing import CliRunner, Result
from hypothesis import settings
from matplotlib.figure import Figure
from matplotlib.image import imsave
from threadpoolctl import threadpool_limits

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


def pytest_collection_finish():
    gc.freeze()  # or every full collection walks through all the imported libraries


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


@pytest.fixture
def unrendered(monkeypatch):
    """Figures are built, but saved as one pixel, since rendering takes most of a command's time."""

    def save(figure, path, **options):
        imsave(path, [[0]], format="png")

    monkeypatch.setattr(Figure, "savefig", save)


@pytest.fixture(scope="session", autouse=True)
def _click_8_2_results():
    """Before 8.2, click's runner keeps stderr either in `output` or in `stderr`, not in both."""
    with pytest.MonkeyPatch.context() as patch:
        if hasattr(CliRunner(), "mix_stderr"):
            apart = partialmethod(CliRunner.__init__, mix_stderr=False)
            patch.setattr(CliRunner, "__init__", apart)
            patch.setattr(Result, "output", property(lambda own: own.stderr + own.stdout))
        yield
