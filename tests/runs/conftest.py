import pytest

import rcp
from tests.runs.peaks import peaks


@pytest.fixture(scope="session")
def truth():
    """Six compounds, of which two overlap, one is missing once and one is in a single sample."""
    truth = peaks()
    truth.areas[2, 1] = truth.areas[1:, 4] = 0
    return truth


@pytest.fixture(scope="session")
def model(truth):
    return rcp.fit(truth.data())
