import numpy as np

from rcp.plots.overview import _above_background, _pooled


def test_pooling_keeps_a_peak_of_one_scan_and_leaves_unmeasured_times_blank():
    times, row = np.arange(200.0, 700), np.zeros((1, 500))
    row[0, 333] = 7
    pooled = _pooled(row, times, np.linspace(0, 1000, 11))
    np.testing.assert_array_equal(pooled, [[np.nan] * 2 + [0, 0, 0, 7, 0] + [np.nan] * 3])


def test_a_steady_background_is_taken_off():
    signal = _above_background(np.array([[5, 5, 9, 8, np.nan], [-2, -2, -2, 1, -2]]))
    np.testing.assert_array_equal(signal, [[0, 0, 4, 3, np.nan], [0, 0, 0, 3, 0]])
