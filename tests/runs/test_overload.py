"""Peaks whose apex moves, and whose one side grows sheer, as the column is overloaded."""

import numpy as np
import pytest
from scipy.stats import norm

import rcp
from tests.runs.peaks import dataset, one_channel

pytestmark = pytest.mark.filterwarnings("error")
TIME, SIGMA = np.arange(1000.0), 4


def series(loads, side, times=()):
    """Haarhoff and Van der Linde's peak at 500, among plain ones. Gives the runs and its areas."""
    z, loads = side * (TIME - 500) / SIGMA, np.array(loads)[:, None, None]
    logs = norm.logpdf(z) - np.logaddexp(-np.log(np.expm1(loads)), norm.logcdf(z))
    times = [100, 200, 800, 900, *times]
    plain = one_channel(times, SIGMA, np.full(len(times), 1000), len(TIME), len(loads))
    return dataset(plain.measured() + 2e4 * np.exp(logs) / SIGMA), 2e4 * loads.ravel()


@pytest.mark.parametrize("side", [1, -1])
def test_standards_over_a_wide_range_stay_in_one_column(side):
    data, areas = series([60, 6, 1, 0.15], side)
    model = rcp.fit(data)
    assert model.areas.shape == (4, 5)
    np.testing.assert_allclose(model.areas[:, 2], areas, rtol=0.02)


@pytest.mark.parametrize("side", [1, -1])
def test_an_apex_that_moves_onto_a_small_neighbour_does_not_take_its_column(side):
    data, areas = series([20, 6, 3, 2, 1, 0.5], side, [500 - 6 * side * SIGMA])
    model = rcp.fit(data)
    np.testing.assert_allclose(model.areas[:, model.areas.sum(axis=0).argmax()], areas, rtol=0.06)
