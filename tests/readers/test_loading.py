import gzip
import sys

import numpy as np
import pytest
import scipy.io

import rcp
from rcp._errors import InputError
from tests.readers.files import CUBE, mzml, noted, refusal, spectrum, table, write, write_andi


def runs(folder, *names):
    return [write(folder / name, table()) for name in names]


def test_list_folder_and_pattern_give_the_same_natural_order(tmp_path):
    folder = tmp_path / "batch [2]"
    paths = runs(folder, "run10.csv", "Run2.CSV", "run1.csv", "run1b.csv")
    for source in paths, folder, str(folder / "*.csv"), [folder, paths[0]]:
        assert rcp.load(source).samples == ["run1", "run1b", "Run2", "run10"]


def test_files_of_one_name_keep_distinct_samples(tmp_path):
    names = "a/x/run.csv", "b/x/run.csv", "c/run.csv", "c/run.txt", "c/other.csv"
    samples = rcp.load(runs(tmp_path, *names)).samples
    assert samples == ["a/x/run", "b/x/run", "other", "run.csv", "run.txt"]


def test_a_folder_with_a_folder_to_each_run(tmp_path):
    runs(tmp_path, "10.D/DAD1.CSV", "9.D/DAD1.CSV")
    assert rcp.load(tmp_path).samples == ["9.D/DAD1", "10.D/DAD1"]


def test_whole_arrays_are_joined_with_distinct_samples(tmp_path):
    for name in "ab":
        np.save(tmp_path / f"{name}.npy", CUBE)
    assert rcp.load(tmp_path).samples == ["a/1", "a/2", "b/1", "b/2"]


def test_what_is_no_run_is_skipped_and_named(tmp_path):
    runs(
        tmp_path, "run1.csv", "run2.csv", "README.txt", "._run1.csv", "~$run.xlsx", "fit/warps.csv"
    )
    write(tmp_path / "notes.txt", "Column changed on day 2\n")
    write(tmp_path / "doses.csv", "sample,dose,volume\nrun1,0.5,2\nrun2,1.5,2\n")
    data = rcp.load(tmp_path)
    assert data.samples == ["run1", "run2"]
    assert "Skipped doses.csv, fit, notes.txt, README.txt: not runs." in data.notes


def test_tables_beside_raw_files_are_skipped(tmp_path):
    runs(tmp_path, "sequence.csv")
    write_andi(tmp_path / "a.cdf", [{50: 1}])
    assert rcp.load(tmp_path).samples == ["a"]


@pytest.mark.parametrize("text", ["", "time,200,210\n", table() + "9,1", "id,dose\n1,5\n2,6\n"])
def test_a_faulty_run_in_a_folder_is_never_skipped(tmp_path, text):
    runs(tmp_path, "run1.csv", "run2.csv")
    write(tmp_path / "run3.csv", text)
    with pytest.raises(InputError, match=r"run3\.csv: "):
        rcp.load(tmp_path)


def test_an_unseen_mass_is_zero_and_times_take_the_first_files_unit(tmp_path):
    write_andi(tmp_path / "a.cdf", [{50: 1}, {50: 2, 70: 3}], times=[10, 60])
    write(tmp_path / "b.mzML", mzml(*(spectrum(t, {50: 4, 60: t}) for t in (0.5, 1, 2))))
    data = rcp.load(tmp_path, window=(30, 60))
    assert (data.channels.tolist(), data.time_unit) == ([50, 60, 70], "s")
    assert [t.tolist() for t in data.times] == [[60], [30, 60]]
    assert np.hstack(data.slices).tolist() == [[2, 4, 4], [0, 0.5, 1], [3, 0, 0]]
    assert "The times of b.mzML are converted from min to s." in data.notes


@pytest.mark.parametrize(
    ("first", "second", "union"),
    [("200,210", "220,210.0", [200, 210, 220]), ("Fz,Cz", "Pz,CZ", ["Fz", "Cz", "Pz"])],
)
def test_a_channel_not_measured_is_missing(tmp_path, first, second, union):
    write(tmp_path / "a.csv", f"time,{first}\n0,1,2\n")
    write(tmp_path / "b.csv", f"time,{second}\n5,3,4\n")
    data = rcp.load(tmp_path)
    assert data.channels.tolist() == union
    np.testing.assert_array_equal(np.hstack(data.slices), [[1, np.nan], [2, 4], [np.nan, 3]])


def test_masses_and_wavelengths_are_not_joined(tmp_path):
    paths = write_andi(tmp_path / "a.cdf", [{200: 1}]), write(tmp_path / "b.csv", "t,200 nm\n0,1")
    with pytest.raises(InputError, match=r"b\.csv has channels in nm"):
        rcp.load(paths)


def test_missing_and_unknown_files_are_named(tmp_path):
    assert refusal(tmp_path / "run.csv") == "no such file or folder"
    assert refusal(tmp_path / "*.csv") == "no file matches"
    assert ".mzml" in refusal(write(tmp_path / "run.xls", "x"))
    assert "only run.xls" in refusal(tmp_path)


@pytest.mark.parametrize(
    "options",
    [
        *({"window": window} for window in ["3", "a:b", "2:1", "1:2:3", 5, (np.nan, 1)]),
        *({"axes": axes} for axes in ["time", "time,time,sample", "x,y,z", 3]),
        *({"bin_width": width} for width in [0, -1, np.nan, "1"]),
    ],
)
def test_bad_options_are_refused_before_any_file_is_sought(options):
    with pytest.raises(InputError, match=next(iter(options)).replace("_", " ")):
        rcp.load("absent.csv", **options)


def save_xlsx(path):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append([0, 1])
    book.save(path)


WRITERS = {
    "a.npy": lambda path: np.save(path, CUBE),
    "a.npz": lambda path: np.savez(path, data=CUBE),
    "a.mat": lambda path: scipy.io.savemat(path, {"X": CUBE}),
    "zipped.mat": lambda path: scipy.io.savemat(path, {"X": CUBE}, do_compression=True),
    "hdf5.mat": lambda path: pytest.importorskip("matio").save_to_mat(path, {"X": CUBE}),
    "a.cdf": lambda path: write_andi(path, [{50: 1, 60: 2}] * 9),
    "a.mzML": lambda path: write(path, mzml(spectrum(1, {50: 1}))),
    "a.xlsx": save_xlsx,
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", WRITERS)
def test_truncated_or_foreign_files_are_refused(tmp_path, name):
    WRITERS[name](tmp_path / name)
    whole = (tmp_path / name).read_bytes()
    assert rcp.load(tmp_path / name).slices
    damaged = [whole[: len(whole) * n // 8] for n in range(1, 8)] + [whole[:-1], b"Dear A,\n" * 50]
    for n, raw in enumerate(damaged):
        (tmp_path / f"{n}{name}").write_bytes(raw)
        assert "truncated" in refusal(tmp_path / f"{n}{name}")


@pytest.mark.parametrize(
    ("name", "module", "extra"), [("a.xlsx", "openpyxl", "excel"), ("hdf5.mat", "h5py", "matlab")]
)
def test_a_missing_extra_says_what_to_install(tmp_path, monkeypatch, name, module, extra):
    WRITERS[name](tmp_path / name)
    monkeypatch.setitem(sys.modules, module, None)
    assert f"pip install 'registered-cp[{extra}]'" in refusal(tmp_path / name)


@pytest.mark.parametrize("name", WRITERS)
def test_any_file_may_be_gzipped(tmp_path, name):
    WRITERS[name](tmp_path / name)
    (tmp_path / "packed").mkdir()
    path = tmp_path / "packed" / f"{name}.GZ"
    path.write_bytes(gzip.compress((tmp_path / name).read_bytes()))
    plain, data = rcp.load(tmp_path / name), rcp.load(path.parent)
    np.testing.assert_array_equal(data.slices, plain.slices)
    assert data.samples == plain.samples
    path.write_bytes(path.read_bytes()[:-9])
    assert "truncated" in refusal(path)


@pytest.mark.parametrize(
    ("header", "count"), [("200.1,210.6,219.9", 3), ("210.4,220.1,230", 4), ("200,205,215", 5)]
)
def test_wavelengths_a_calibration_apart_are_the_same(tmp_path, header, count):
    runs(tmp_path, "b.csv", "c.csv")
    write(tmp_path / "a.csv", table(header=f"time,{header}"))
    data = rcp.load(tmp_path)
    assert len(data.channels) == count and {200, 210.5, 220} <= set(data.channels)
    assert noted(data, "a.csv lie up to 0.1 from") == (count < 5)
