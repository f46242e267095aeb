import numpy as np
import pytest

import rcp
from rcp._errors import InputError
from rcp.solvers.grid import Grid


def test_evenly_sampled_data_pass_unchanged():
    data = np.random.default_rng(0).normal(size=(3, 10, 2))
    grid = Grid.of(rcp.Dataset(data, np.linspace(1, 2, 10)))
    assert np.array_equal(grid.values, data.transpose(2, 0, 1)) and grid.missing is None


def test_gaps_and_times_that_a_slice_lacks_are_missing():
    times = [np.arange(8.0), np.array([1.0, 2, 3, 5, 6])]
    slices = [np.array([t, t]) for t in times]
    slices[0][1, 2] = np.nan
    grid = Grid.of(rcp.Dataset(slices, times))
    assert np.argwhere(grid.missing[0]).tolist() == [[1, 2]]
    assert np.flatnonzero(grid.missing[1, 0]).tolist() == [0, 4, 7]
    assert grid.values[0, 1, 2] == pytest.approx(2)


def test_a_peak_survives_the_way_to_the_grid_and_back():
    times = [np.arange(60.0), np.arange(58.0) + 0.5]
    peaks = [np.exp(-0.5 * ((t - 30.2) / 3) ** 2) for t in times]
    grid = Grid.of(rcp.Dataset([p[None] for p in peaks], times))
    for back, peak in zip(grid.at_scans(grid.values), peaks, strict=True):
        assert back[:, 0] == pytest.approx(peak, abs=0.02)


def test_times_too_far_apart_for_one_grid_are_refused():
    with pytest.raises(InputError, match="even time grid"):
        Grid.of(rcp.Dataset(np.ones((1, 5, 2)), [np.arange(5), np.arange(5) + 1e9]))
