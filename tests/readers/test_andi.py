import numpy as np
import pytest

import rcp
from tests.readers.files import noted, refusal, values, write_andi, write_netcdf

FILL = 9.969209968386869e36


def trace(path, signal=(1, 2, 3), attributes=None, **changes):
    variables = {"ordinate_values": np.float32(signal), "actual_sampling_interval": np.float32(0.5)}
    return write_netcdf(path, variables | changes, **attributes or {})


@pytest.mark.parametrize("counts", [[2, 0, 1], [0, 0, 0], [-9999] * 3])
def test_flags_after_a_scans_points_are_no_intensities(tmp_path, counts):
    scans = [{73: 5, 147: 6, 1: 16}, {}, {73: 7, 0: 64}]
    changes = {"point_count": np.array(counts), "flag_count": np.array([1, 0, 1])}
    data = rcp.load(write_andi(tmp_path / "a.cdf", scans, **changes))
    assert (data.channels.tolist(), values(data)) == ([73, 147], [[5, 0, 7], [6, 0, 0]])
    assert noted(data, "flags 1 points as saturated")


def test_entries_beyond_point_count_are_padding(tmp_path):
    path = write_andi(
        tmp_path / "a.cdf", [{50: 1, 9: 9}, {50: 2, 8: 9}], point_count=np.array([1, 1])
    )
    assert values(rcp.load(path)) == [[1, 2]]


@pytest.mark.parametrize("null", [-9999, FILL, np.nan])
def test_a_null_point_adds_nothing(tmp_path, null):
    data = rcp.load(write_andi(tmp_path / "a.cdf", [{50: null, 51: 2}, {50: 1, null: 7}]))
    assert values(data) == [[0, 1], [2, 0]]
    assert noted(data, "null")


@pytest.mark.parametrize(
    ("null", "attributes"), [(-9999, {}), (-2147483647, {}), (77, {"_FillValue": np.int32(77)})]
)
def test_a_null_is_known_before_it_is_scaled(tmp_path, null, attributes):
    stored = np.array([4, null]), {"scale_factor": 0.5, **attributes}
    data = rcp.load(write_andi(tmp_path / "a.cdf", [{50: 0}] * 2, intensity_values=stored))
    assert values(data) == [[2, 0]]


@pytest.mark.parametrize("index", [-1, -9999, 0, 1])
@pytest.mark.parametrize("null", [-9999, FILL])
def test_a_scan_without_a_time_is_left_out(tmp_path, index, null):
    changes = {"scan_index": np.array([0, index, 1]), "point_count": np.array([1, 0, 1])}
    data = rcp.load(write_andi(tmp_path / "a.cdf", [{50: 4}, {}, {50: 5}], [1, null, 3], **changes))
    assert (data.times[0].tolist(), values(data)) == ([1, 3], [[4, 5]])
    assert noted(data, "without a time")


@pytest.mark.parametrize("null", [-9999, FILL])
def test_nulls_in_a_chromatogram(tmp_path, null):
    path = trace(tmp_path / "a.cdf", [1, null, 3], actual_delay_time=np.float32(null))
    data = rcp.load(path)
    np.testing.assert_array_equal([data.times[0], *data.slices[0]], [[0, 0.5, 1], [1, np.nan, 3]])
    assert noted(data, "null")
    assert values(rcp.load(trace(path, raw_data_retention=np.float32([null] * 3)))) == [[1, 2, 3]]
    assert values(rcp.load(trace(path, raw_data_retention=np.float32([4, null, 6])))) == [[1, 3]]
    assert "no times" in refusal(trace(path, actual_sampling_interval=np.float32(null)))


@pytest.mark.parametrize("name", ["retention_unit", "retention_units", "Retention_Unit"])
@pytest.mark.parametrize(
    ("text", "unit"), [("Minutes", "min"), ("time in min", "min"), ("Time-Sec", "s"), ("", "s")]
)
def test_the_time_unit_in_each_spelling(tmp_path, name, text, unit):
    assert rcp.load(trace(tmp_path / "a.cdf", attributes={name: text})).time_unit == unit


def test_an_unknown_time_unit_is_noted(tmp_path):
    assert noted(rcp.load(trace(tmp_path / "a.cdf", attributes={"retention_unit": "mL"})), "'mL'")


def test_signals_are_put_in_one_unit(tmp_path):
    for name, unit in ("a", "mV"), ("b", "Volts"), ("c", "pA"):
        trace(tmp_path / f"{name}.cdf", attributes={"detector_unit": unit})
    data = rcp.load(tmp_path)
    assert [matrix.sum() for matrix in data.slices] == [6, 6000, 6]
    assert noted(data, "b.cdf are converted from Volts to mV")
    assert noted(data, "c.cdf are in pA, and do not compare with mV")


def test_points_that_pad_a_scan_are_no_channel(tmp_path):
    write_andi(tmp_path / "run.cdf", [{57: 1, 0: 0}, {0: 0}, {57: 3, 0: 0}])
    assert values(rcp.load(tmp_path / "run.cdf")) == [[1, 0, 3]]
