import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import rcp
from rcp._errors import InputError
from tests.readers.files import table, write

pytestmark = pytest.mark.filterwarnings("error")

WORDS = ["time", "Time (min)", "sample", "channel", "value", "wavelength", "m/z", "TIC", "total"]
ODD = [
    "",
    " ",
    "nan",
    "inf",
    "1e999",
    "1e308",
    "1,5",
    "1.234",
    "1,234",
    "#",
    '"',
    "[A]",
    "[PDA 3D]",
]
cells = st.sampled_from(WORDS + ODD) | st.integers(-2, 9).map(str) | st.text(max_size=3)
separators = st.sampled_from([",", ";", "\t", " ", "|"])
axes = st.sampled_from([None, None, "channel,time", "sample,time,channel"])
SEEDS = [table(), "sample,time,channel,value\na,0,1,5\na,1,1,6\nb,0,1,7\nb,1,2,8\n"]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "run.csv"


def assert_result_or_clear_error(path, **options):
    try:
        data = rcp.load(path, **options)
    except InputError as error:
        assert str(error).startswith(f"{path}: ")
        assert "\n" not in str(error)
    else:
        for matrix, times in zip(data.slices, data.times, strict=True):
            assert matrix.shape == (len(data.channels), len(times))
            assert (times[1:] > times[:-1]).all() and not np.isinf(matrix).any()


@given(st.binary(max_size=200))
def test_any_bytes_give_a_result_or_a_clear_error(path, raw):
    path.write_bytes(raw)
    assert_result_or_clear_error(path)


@settings(max_examples=200)
@given(st.lists(st.lists(cells, max_size=5), max_size=8), separators, axes)
def test_any_cells_give_a_result_or_a_clear_error(path, rows, separator, axes):
    write(path, "\n".join(map(separator.join, rows)))
    assert_result_or_clear_error(path, axes=axes)


@settings(max_examples=200)
@given(st.sampled_from(SEEDS), separators, axes, st.data())
def test_a_damaged_table_gives_a_result_or_a_clear_error(path, text, separator, axes, data):
    rows = [line.split(",") for line in text.splitlines()]
    for _ in range(data.draw(st.integers(1, 4))):
        row, n = data.draw(st.sampled_from(rows)), data.draw(st.integers(0, 4))
        row[n : n + data.draw(st.integers(0, 4))] = data.draw(st.lists(cells, max_size=2))
    write(path, "\n".join(map(separator.join, rows)))
    assert_result_or_clear_error(path, axes=axes)


@settings(max_examples=200)
@given(
    values=arrays(float, st.tuples(*[st.integers(1, 5)] * 2), elements=st.floats(-1e9, 1e9)),
    dialect=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    ending=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    preamble=st.lists(st.sampled_from(["Größe: 5 µl", "Date,1/2/2024", "a;b\tc", ""]), max_size=3),
    units=st.booleans(),
)
def test_a_table_in_any_dialect_reads_back_exactly(
    path, values, dialect, encoding, ending, preamble, units
):
    channels, times = 200.5 + np.arange(values.shape[0]), 0.25 + np.arange(values.shape[1])
    rows = [["time", *channels.tolist()], *[["min", *["mAU"] * len(channels)]] * units]
    rows += np.c_[times, values.T].tolist()
    lines = [dialect[0].join(map(str, row)).replace(".", dialect[1]) for row in rows]
    data = rcp.load(write(path, ending.join(preamble + lines), encoding))
    np.testing.assert_array_equal(data.slices, [values])
    np.testing.assert_array_equal(data.times, [times])
    np.testing.assert_array_equal(data.channels, channels)
