import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from scipy.io.matlab import MatlabObject

import rcp
from tests.readers.files import CHANNELS, CUBE, TIMES, assert_cube, refusal

EMPTY = np.empty((0, 0))


def cell(*items, columns=1):
    cells = np.empty(len(items), object)
    for n, item in enumerate(items):
        cells[n] = np.array([item]) if isinstance(item, str) else item
    return cells.reshape(-1, columns)


def struct(**fields):
    record = np.empty((1, 1), [(name, object) for name in fields])
    for name, value in fields.items():
        record[name][0, 0] = value
    return record


@pytest.fixture(params=["v5", "v5 compressed", "v7.3"])
def mat(request, tmp_path):
    def save(**variables):
        path = tmp_path / "all.mat"
        if request.param == "v7.3":
            pytest.importorskip("matio").save_to_mat(path, variables, version="v7.3")
        else:
            scipy.io.savemat(path, variables, do_compression=request.param != "v5")
        return path

    return save


@pytest.mark.parametrize("samples", [cell("a", "bé"), np.array(["a ", "bé"])])
def test_array_with_labels(mat, samples):
    data = rcp.load(mat(X=CUBE.T, time=TIMES, mz=CHANNELS, samples=samples))
    assert_cube(data)
    np.testing.assert_array_equal(data.times, [TIMES, TIMES])
    assert (data.samples, data.channel_unit) == (["a", "bé"], "m/z")


def test_fields_of_a_struct_are_variables(mat):
    path = mat(one=struct(data=CUBE, time=TIMES), two=struct(data=-CUBE, time=TIMES + 1))
    assert "'one.data', 'two.data'" in refusal(path)
    data = rcp.load(path, variable="two")
    assert_cube(data, -CUBE)
    np.testing.assert_array_equal(data.times[0], TIMES + 1)


@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
def test_in_a_cell_array_the_axis_that_varies_is_time(mat, turn):
    slices = CUBE[:, :, 0], CUBE[:, :4, 1]
    data = rcp.load(mat(X=cell(*map(turn, slices))))
    np.testing.assert_array_equal(np.hstack(data.slices), np.hstack(slices))
    timed = rcp.load(mat(X=cell(*map(turn, slices)), times=cell(TIMES, TIMES[1:])))
    np.testing.assert_array_equal(timed.times[1], TIMES[1:])


@pytest.mark.parametrize("names", [["all"], ["run 0", "run 1"]])  # a lone run has its file's name
def test_a_cell_array_of_structs_has_a_sample_in_each(tmp_path, names):
    count = len(names)
    runs = [{"data": CUBE[:, :, k], "time": TIMES + k, "sample": f"run {k}"} for k in range(count)]
    scipy.io.savemat(tmp_path / "all.mat", {"runs": runs})
    data = rcp.load(tmp_path / "all.mat")
    assert_cube(data, CUBE[:, :, :count])
    np.testing.assert_array_equal(data.times, [run["time"] for run in runs])
    assert data.samples == names


@pytest.mark.parametrize("header", [0, 512])
def test_hdf5_is_read_without_matlabs_header(tmp_path, header):
    h5py = pytest.importorskip("h5py")
    with h5py.File(tmp_path / "all.mat", "w", userblock_size=header) as file:
        file["X"] = CUBE.T
    assert_cube(rcp.load(tmp_path / "all.mat"))


def dataset_fields(order=(2, 1, 0), names=("m/z", "Elution time (min)", "")):
    """A dataset's fields, with channel, time and sample as its modes in the given order."""
    scales = [(CHANNELS, names[0]), (TIMES, names[1]), (EMPTY, names[2])]
    labels = [(EMPTY, ""), (EMPTY, ""), (np.array(["red  ", "white"]), "")]
    include = [(np.arange(1.0, n + 1), EMPTY) for n in CUBE.shape]
    fields = {"axisscale": scales, "label": labels, "include": include}
    cells = {k: cell(*(x for n in order for x in v[n]), columns=2) for k, v in fields.items()}
    return {"data": CUBE.transpose(order), **cells}


def assert_dataset(data):
    assert_cube(data)
    np.testing.assert_array_equal(data.times, [TIMES, TIMES])
    assert (data.samples, data.channels.tolist()) == (["red", "white"], CHANNELS.tolist())


@pytest.mark.parametrize("order", [(2, 1, 0), (2, 0, 1), (1, 0, 2)])
def test_a_datasets_names_settle_its_axes(mat, order):
    data = rcp.load(mat(wine=struct(**dataset_fields(order))))
    assert_dataset(data)
    assert (data.time_unit, data.channel_unit) == ("min", "m/z")


def test_a_dataset_needs_no_labels(mat):
    fields = dataset_fields(names=("", "", ""))
    data = rcp.load(mat(wine=struct(data=fields["data"], axisscale=fields["axisscale"])))
    assert_cube(data)
    np.testing.assert_array_equal(data.times, [TIMES, TIMES])


@pytest.mark.parametrize("order", [(2, 1, 0), (0, 1, 2)])
def test_a_dataset_object_without_names_has_time_in_the_middle(tmp_path, order):
    wine = MatlabObject(struct(**dataset_fields(order, names=("", "", ""))), "dataset")
    scipy.io.savemat(tmp_path / "all.mat", {"wine": wine})
    assert_dataset(rcp.load(tmp_path / "all.mat"))


@pytest.mark.parametrize("version", ["v7", "v7.3"])
def test_classdef_datasets_and_string_arrays(tmp_path, version):
    matio, path = pytest.importorskip("matio"), tmp_path / "all.mat"
    wine = matio.utils.matclass.MatlabOpaque(dataset_fields(), "dataset")
    matio.save_to_mat(path, {"wine": wine}, version=version)
    assert_dataset(rcp.load(path))
    names = np.array(["a", "b"], np.dtypes.StringDType())
    matio.save_to_mat(path, {"X": CUBE, "samples": names}, version=version)
    assert rcp.load(path).samples == ["a", "b"]


def test_what_a_dataset_excludes_is_left_out(mat):
    fields = dataset_fields()
    fields["include"][0, 0], fields["include"][2, 0] = np.array([2.0]), np.array([1.0, 3.0])
    data = rcp.load(mat(wine=struct(**fields)))
    assert_cube(data, CUBE[::2, :, 1:])
    assert (data.samples, data.channels.tolist()) == (["white"], [200, 220])
    assert "excludes 1 of its 2 samples" in data.notes[0]


def test_a_batch_dataset_has_times_for_each_sample(mat):
    batch = struct(
        data=cell(CUBE[:, :, 0].T, CUBE[:, :4, 1].T),
        axisscale=cell(cell(TIMES, TIMES[1:]), "", CHANNELS, "", columns=2),
        label=cell(np.array(["a", "b"]), "", EMPTY, "", columns=2),
    )
    data = rcp.load(mat(batch=batch))
    np.testing.assert_array_equal(data.slices[1], CUBE[:, :4, 1])
    assert (data.samples, data.times[1].tolist()) == (["a", "b"], TIMES[1:].tolist())


@pytest.mark.parametrize("name", ["test3dmatrix_7.4_GLNX86.mat", "test3dmatrix_6.1_SOL2.mat"])
def test_files_that_matlab_itself_wrote(name):
    path = Path(scipy.io.matlab.__file__).with_name("tests") / "data" / name
    if not path.exists():
        pytest.skip("SciPy is installed without its test files")
    assert_cube(rcp.load(path), np.arange(1, 25).reshape(4, 3, 2).T)


@pytest.fixture(params=["v7", "v7.3"])
def with_objects(request, tmp_path):
    def save(**variables):
        path = tmp_path / "all.mat"
        pytest.importorskip("matio").save_to_mat(path, variables, version=request.param)
        return path

    return save


@pytest.mark.filterwarnings("ignore:duration_to_mat")
@pytest.mark.parametrize("start", [np.timedelta64(500, "ms"), np.datetime64("2024-01-01", "ms")])
def test_durations_and_dates_are_times_in_seconds(with_objects, start):
    data = rcp.load(with_objects(X=CUBE, rt=start + np.arange(5) * np.timedelta64(250, "ms")))
    first = 0.5 if start.dtype.kind == "m" else 0
    assert (data.times[0].tolist(), data.time_unit) == ((TIMES - 0.5 + first).tolist(), "s")


def test_an_unrelated_calendar_duration_does_no_harm(with_objects):
    age = np.zeros((1, 1), [("months", "m8[M]"), ("days", "m8[D]"), ("millis", "m8[ms]")])
    assert_cube(rcp.load(with_objects(X=CUBE, age=age, about=struct(age=age))))


def test_an_unrelated_object_needs_no_extra_but_a_label_does(with_objects, monkeypatch):
    seconds = np.arange(5).astype("m8[s]")
    path = with_objects(X=CUBE, rt=seconds)
    labelled = path.rename(path.with_name("labelled.mat"))
    path = with_objects(X=CUBE, elapsed=seconds)
    monkeypatch.setitem(sys.modules, "matio", None)
    data = rcp.load(path)
    assert_cube(data)
    assert "cannot be read: 'elapsed'" in data.notes[0]
    assert "registered-cp[matlab]" in refusal(labelled)


@pytest.mark.parametrize("name", ["testfunc_7.4_GLNX86.mat", "some_functions.mat", "parabola.mat"])
def test_an_unrelated_function_handle_does_no_harm(tmp_path, name):
    source, path = (
        Path(scipy.io.matlab.__file__).with_name("tests") / "data" / name,
        tmp_path / name,
    )
    if not source.exists():
        pytest.skip("SciPy is installed without its test files")
    scipy.io.savemat(path, {"X": CUBE})
    path.write_bytes(source.read_bytes() + path.read_bytes()[128:])
    assert_cube(rcp.load(path))


def test_a_function_handle_in_version_7_3_does_no_harm(tmp_path):
    with pytest.importorskip("h5py").File(tmp_path / "all.mat", "w", userblock_size=512) as file:
        file["X"] = CUBE.T
        file.create_group("#subsystem#")
        attributes = {"MATLAB_class": np.bytes_("function_handle"), "MATLAB_object_decode": 1}
        file.create_group("f").attrs.update(attributes)
    assert_cube(rcp.load(tmp_path / "all.mat"))


def test_a_cell_array_of_rows_has_one_channel(tmp_path):
    rows = np.empty(2, object)
    rows[0], rows[1] = np.ones((1, 4)), np.ones((1, 5))
    scipy.io.savemat(tmp_path / "runs.mat", {"data": rows})
    assert [matrix.shape for matrix in rcp.load(tmp_path / "runs.mat").slices] == [(1, 4), (1, 5)]
