"""A mass with no point is 0 if the instrument looked for it, and missing if not."""

import numpy as np
import pytest

import rcp
from tests.readers import files
from tests.readers.files import noted, write

MASSES = np.array([57, 71, 91])
SCANS = np.arange(120)
SIM = files.term(1000582)


def peak(centre, width=3):
    return 1000 * np.exp(-0.5 * ((SCANS - centre) / width) ** 2)


def save(path, matrix, terms=lambda j: ""):
    """Zeros and NaN have no point."""
    scans = [{m: v for m, v in zip(MASSES, own, strict=True) if v > 0} for own in matrix.T]
    if path.suffix == ".cdf":
        return files.write_andi(path, scans)
    if path.suffix == ".mzML":
        spectra = (files.spectrum(j, own, terms=terms(j)) for j, own in enumerate(scans))
        return write(path, files.mzml(*spectra))
    if path.suffix == ".mzXML":
        spectra = (files.mzxml_scan(f"PT{j}S", own) for j, own in enumerate(scans))
        return write(path, files.mzxml(*spectra))
    rows = [["a", str(j), str(m), str(own[m])] for j, own in enumerate(scans) for m in own]
    return write(path, files.table(rows, "sample,time,m/z,value"))


def timed(*idle):
    matrix = np.random.default_rng(0).poisson(200 + peak(30) + peak(95), (3, 120)).astype(float)
    for part in idle:
        matrix[part] = np.nan
    return matrix


def window(low, high):
    limits = files.term(1000501, value=low) + files.term(1000500, value=high)
    return f"<scanWindow>{limits}</scanWindow>"


formats = pytest.mark.parametrize("name", ["a.cdf", "a.mzML", "a.mzXML", "a.csv"])


@formats
@pytest.mark.parametrize(
    "idle", [(np.s_[0, 60:], np.s_[2, :60]), (np.s_[2, :70],), (np.s_[0, 50:75], np.s_[1:, :12])]
)
def test_an_ion_outside_its_time_window_is_missing(tmp_path, name, idle):
    data = rcp.load(save(tmp_path / name, timed(*idle)))
    np.testing.assert_array_equal(data.slices[0], timed(*idle))
    assert noted(data, "when they were not measured")


@formats
@pytest.mark.parametrize("seed", range(12))
def test_what_a_scan_found_under_its_threshold_is_zero(tmp_path, name, seed):
    rng = np.random.default_rng(seed)
    clean = np.array([300 + 0 * SCANS, peak(35, 2 + seed), peak(80, 2 + seed) * (seed % 3) / 2])
    matrix = np.rint(clean + rng.normal(0, [0, 2, 10, 30][seed % 4], clean.shape))
    data = rcp.load(save(tmp_path / name, matrix * (matrix > 50)))
    assert not np.isnan(data.slices[0]).any()


def test_a_dropped_point_of_a_selected_ion_is_zero(tmp_path):
    matrix = timed(np.s_[0, 60:], np.s_[2, :60])
    matrix[1, 3::9] = matrix[0, 7:50:11] = 0
    data = rcp.load(save(tmp_path / "a.mzML", matrix, lambda j: SIM))
    np.testing.assert_array_equal(data.slices[0], matrix)


def test_a_mass_outside_the_scanned_range_is_missing(tmp_path):
    matrix = np.rint([peak(30), 300 + peak(50), peak(95)])
    matrix[0, 60:] = np.nan
    data = rcp.load(save(tmp_path / "a.mzML", matrix, lambda j: window(50 + 10 * (j >= 60), 99)))
    np.testing.assert_array_equal(data.slices[0], matrix)


@pytest.mark.parametrize(
    ("terms", "absent"), [("", 0), (window(50, 99), 0), (window(50, 80), np.nan), (SIM, np.nan)]
)
def test_a_mass_that_only_other_files_have(tmp_path, terms, absent):
    save(tmp_path / "a.mzML", timed(), lambda j: terms.replace('"80"', '"99"'))
    save(tmp_path / "b.mzML", timed(np.s_[2]), lambda j: terms)
    np.testing.assert_array_equal(rcp.load(tmp_path).slices[1][2], absent)
