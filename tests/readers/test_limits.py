import errno
import gzip
import io
import re
import struct
import zipfile
from unittest.mock import Mock

import numpy as np
import pytest
import scipy.io

import rcp
from rcp._errors import InputError
from rcp.readers import limits
from tests.readers.files import CUBE, mzml, refusal, spectrum, table, write, write_andi

HUGE = (100_000, 100_000, 100)


def npy_header(shape):
    stream = io.BytesIO()
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(stream, header)
    return stream.getvalue()


def test_numpy_header_is_checked(tmp_path):
    (tmp_path / "a.npy").write_bytes(npy_header(HUGE))
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive:
        archive.writestr("data.npy", npy_header(HUGE))
    assert "too large" in refusal(tmp_path / "a.npy")
    assert "too large" in refusal(tmp_path / "a.npz")


@pytest.mark.parametrize("variable", [CUBE, {"field": CUBE}])
@pytest.mark.parametrize(
    ("old", "new", "message"),
    [(CUBE.shape, HUGE, "too large"), ((9, CUBE.nbytes), (127, CUBE.nbytes), "type code 127")],
)
def test_matlab_headers_are_checked_at_any_depth(tmp_path, variable, old, new, message):
    path = tmp_path / "a.mat"
    scipy.io.savemat(path, {"X": variable})
    old, new = (struct.pack(f"{len(words)}i", *words) for words in (old, new))
    path.write_bytes(path.read_bytes().replace(old, new))
    assert message in refusal(path)


@pytest.mark.parametrize("fault", ["too large", "link to data elsewhere"])
def test_hdf5_is_checked_before_it_is_read(tmp_path, fault):
    h5py, path = pytest.importorskip("h5py"), tmp_path / "a.mat"
    pytest.importorskip("matio").save_to_mat(path, {"X": CUBE})
    with h5py.File(path, "r+") as file:
        if fault == "too large":
            file.create_dataset("Y", HUGE, float, chunks=(10, 10, 10))
        else:
            file["Y"] = h5py.ExternalLink(tmp_path / "other.mat", "X")
    assert fault in refusal(path)


def test_sparse_points_that_would_fill_a_huge_matrix(tmp_path):
    count = 30_000
    rows = "".join(f"a,{n},{n},1\n" for n in range(count))
    assert "too large" in refusal(write(tmp_path / "a.csv", "sample,time,channel,value\n" + rows))
    path = write_andi(tmp_path / "a.cdf", [{n: 1} for n in range(count)])
    assert "--bin-width" in refusal(path)


def test_unpacked_sizes_are_what_counts(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_SCAN_POINTS", 10)
    monkeypatch.setattr(limits, "MAX_TEXT_BYTES", 1000)
    text = mzml(spectrum(1, dict.fromkeys(range(100), 1)))
    assert "too large: 11 points or more" in refusal(write(tmp_path / "a.mzML", text))
    assert "too large" in refusal(write(tmp_path / "a.csv", table() + "\n" * 1000))
    pytest.importorskip("openpyxl")
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " " * 2000)
    assert "too large: 2,000 bytes" in refusal(tmp_path / "a.xlsx")


def test_the_limit_is_on_all_runs_together_after_the_window(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_VALUES", 20)
    for name in "abc":
        write_andi(tmp_path / f"{name}.cdf", [{50: 1}] * 10)
    with pytest.raises(InputError, match=r"too large.*--window"):
        rcp.load(tmp_path)
    assert len(rcp.load(tmp_path, window=(0, 4)).slices) == 3


def test_a_window_holds_no_view_of_the_whole_run(tmp_path):
    np.savez(tmp_path / "a.npz", data=CUBE)
    paths = write(tmp_path / "a.csv", table()), write_andi(tmp_path / "a.cdf", [{50: 1}] * 9)
    for path in (*paths, tmp_path / "a.npz"):
        matrix = rcp.load(path, window=(0.9, 1.1)).slices[0]
        assert matrix.base is None or matrix.base.size == matrix.size


@pytest.mark.parametrize("name", ["a.mzML.gz", "a.csv.gz", "a.npy.gz"])
def test_a_gzip_that_unpacks_without_end_is_stopped_early(tmp_path, monkeypatch, name):
    monkeypatch.setattr(limits, "SMALL_BYTES", 1 << 20)
    (tmp_path / name).write_bytes(gzip.compress(b" " * (1 << 20)) * 2000)
    size = re.match(r"too large: .* past ([\d,]+) bytes", refusal(tmp_path / name))[1]
    assert int(size.replace(",", "")) < 50 << 20


@pytest.mark.parametrize(
    ("limit", "text", "name"),
    [
        ("MAX_XML_ELEMENTS", "<mzML>" + "<a>" * 200, "a.mzML"),
        ("MAX_XML_RECORD_ELEMENTS", "<mzML>" + "<a/>" * 200, "a.mzML"),
        ("MAX_XML_RECORD_BYTES", "<mzXML>" + " " * 200, "a.mzXML"),
        ("MAX_LINES", "\n" * 200, "a.csv"),
    ],
)
def test_text_that_would_fill_the_memory_is_refused(tmp_path, monkeypatch, limit, text, name):
    monkeypatch.setattr(limits, limit, 100)
    assert "too large" in refusal(write(tmp_path / name, text))


@pytest.mark.parametrize(
    "error", [MemoryError(), OSError(errno.ENOMEM, "Cannot allocate"), ValueError("out of memory")]
)
def test_a_lack_of_memory_is_not_called_damage(tmp_path, monkeypatch, error):
    scipy.io.savemat(tmp_path / "a.mat", {"X": CUBE})
    monkeypatch.setattr(scipy.io, "loadmat", Mock(side_effect=error))
    with pytest.raises(InputError, match="do not fit in memory"):
        rcp.load(tmp_path / "a.mat")
