import itertools

import numpy as np
import pytest

import rcp
from tests.readers.files import CHANNELS, CUBE, MATRIX, TIMES, assert_cube, assert_run, refusal

AXES = ("channel", "time", "sample")
ORDERS = list(itertools.permutations(range(3)))


@pytest.fixture
def npz(tmp_path):
    def save(**arrays):
        np.savez_compressed(tmp_path / "all.npz", **arrays)
        return tmp_path / "all.npz"

    return save


@pytest.mark.parametrize("order", ORDERS)
def test_axes_gives_the_stored_order(tmp_path, order):
    np.save(tmp_path / "all.npy", CUBE.transpose(order))
    data = rcp.load(tmp_path / "all.npy", axes=[AXES[n] for n in order])
    assert_cube(data)
    assert " × ".join(AXES[n] for n in order) in data.notes[0]
    assert all(type(matrix) is np.ndarray and matrix.flags.writeable for matrix in data.slices)


@pytest.mark.parametrize("order", ORDERS)
def test_labels_settle_the_order(npz, order):
    data = rcp.load(npz(X=CUBE.transpose(order), time_min=TIMES, wavelengths=CHANNELS))
    assert_cube(data)
    assert (data.time_unit, data.channel_unit, data.samples) == ("min", "nm", ["1", "2"])


def test_an_order_that_labels_leave_open_is_asked_for(npz):
    path = npz(data=CUBE.transpose(1, 0, 2), time=TIMES)
    assert "time,channel,sample or time,sample,channel; choose with --axes" in refusal(path)
    assert "does not match its labels (5 times)" in refusal(path, axes="channel,time,sample")


def test_data_is_preferred_and_variable_chooses_another(npz):
    path = npz(data=CUBE, B=2 * CUBE, A=MATRIX, samples=["x", "x"], time_unit="seconds", snr=40)
    data = rcp.load(path)
    assert_cube(data)
    assert (data.samples, data.time_unit) == (["x", "x (2)"], "s")
    assert_cube(rcp.load(path, variable="B"), 2 * CUBE)
    assert "Did you mean 'data'" in refusal(path, variable="dta")
    assert "is not a matrix" in refusal(path, variable="snr")
    assert "'X', 'Y'; choose with --variable" in refusal(npz(X=CUBE, Y=CUBE))


def test_a_matrix_is_one_sample(npz):
    data = rcp.load(npz(X=MATRIX.T, time=TIMES, channels=CHANNELS))
    assert_run(data)
    assert data.samples == ["all"]


def test_each_sample_may_have_its_own_times(npz):
    data = rcp.load(npz(data=CUBE, times=[TIMES, TIMES + 0.5]), window=(1.1, None))
    assert [t.tolist() for t in data.times] == [[1.25, 1.5], [1.25, 1.5, 1.75, 2.0]]
    np.testing.assert_array_equal(data.slices[1], CUBE[:, 1:, 1])


def test_window_ends_count_in_single_precision(npz):
    path = npz(data=CUBE, time=np.float32([0.6, 0.7, 0.8, 1.1, 1.2]))
    assert_cube(rcp.load(path, window="0.7:1.1"), CUBE[:, 1:4])


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"data": CUBE * 1j}, "3 × 5 × 2 of complex128"),
        ({"data": CUBE[None]}, "1 × 3 × 5 × 2"),
        ({"data": CUBE + np.inf}, "infinite value at channel 1, scan 1"),
        ({"data": CUBE, "time": TIMES[:4]}, "does not match its labels (4 times)"),
        ({"data": CUBE, "time": TIMES[::-1]}, "times must increase, but scan 2"),
        ({"data": CUBE, "time": list("abcde")}, "must hold the times as numbers"),
    ],
)
def test_unusable_arrays_are_refused(npz, arrays, message):
    assert message in refusal(npz(**arrays))


class Trap:
    def __reduce__(self):
        return pytest.fail, ("unpickled",)


def test_nothing_is_unpickled(tmp_path, npz):
    objects = np.array([Trap(), Trap()])
    np.save(tmp_path / "all.npy", objects)
    assert "pickled" in refusal(tmp_path / "all.npy")
    assert "'data' holds pickled" in refusal(npz(data=objects, other=CUBE))
    assert "'samples' is left out" in rcp.load(npz(data=CUBE, samples=objects)).notes[0]


@pytest.mark.parametrize(
    "axes",
    ["KJI", "stc", "s, t, c", "K x J x I", "sample-time-channel", "Runs×scans×m/z", list("KJI")],
)
def test_axes_may_be_spelt_in_any_usual_way(tmp_path, axes):
    np.save(tmp_path / "all.npy", CUBE.T)
    assert_cube(rcp.load(tmp_path / "all.npy", axes=axes))


@pytest.mark.parametrize("name", ["data", "signal"])
@pytest.mark.parametrize("shape", [(1, 5), (5, 1), (5,)])
def test_a_vector_with_its_times_is_one_channel(tmp_path, name, shape):
    np.savez(tmp_path / "run.npz", time=np.arange(5) / 2, **{name: np.arange(5).reshape(shape)})
    data = rcp.load(tmp_path / "run.npz")
    assert (data.slices[0].tolist(), data.times[0][-1]) == ([[0, 1, 2, 3, 4]], 2)


def test_a_channel_without_a_label_is_named(tmp_path):
    np.savez(tmp_path / "run.npz", data=np.ones((3, 5)), channels=[200, np.nan, 220])
    assert "channel 2 is labelled nan" in refusal(tmp_path / "run.npz")
