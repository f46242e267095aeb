"""A mass with no point is 0 if the instrument looked for it, and missing if not."""

import numpy as np
import pytest

import rcp
from rcp.model.annotations import Annotations
from tests.readers import files, folders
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


def scanned(path, **options):
    """The first and last unit bin that were wholly scanned, and the number of such bins."""
    masses = Annotations.of(rcp.load(path, **options)).scanned_masses
    return (masses[0], masses[-1], len(masses)) if masses else None


@formats
def test_without_a_window_scans_span_their_masses_and_a_few_steady_ions_do_not(tmp_path, name):
    sparse = np.rint([peak(30), 300 + peak(50), peak(95)])
    assert scanned(save(tmp_path / name, sparse)) == (57, 91, 35)
    assert scanned(tmp_path / name, exclude_channels=71) == (57, 91, 34)
    assert scanned(save(tmp_path / name, timed())) is None
    assert scanned(save(tmp_path / name, timed(np.s_[0, 60:], np.s_[2, :60]))) is None


@pytest.mark.parametrize(
    ("low", "high", "attributes", "expected"),
    [
        (35, 350, {}, (36, 349, 314)),
        (None, None, {"global_mass_min": 35.0, "global_mass_max": "350"}, (36, 349, 314)),
        (-9999, -9999, {"global_mass_min": 0.0, "global_mass_max": 350.0}, (57, 349, 293)),
        (57, 91, {"global_mass_min": 35.0, "global_mass_max": 350.0}, (36, 349, 314)),
        (0, 91, {"global_mass_min": 57.0, "global_mass_max": 91.0}, None),
        (0, 0, {"global_mass_max": "unknown"}, None),
        (35, 350, {"test_scan_function": "Selected Ion Detection"}, None),
    ],
)
def test_an_andi_window_counts_unless_it_is_that_of_the_points(
    tmp_path, low, high, attributes, expected
):
    variables = {
        "scan_acquisition_time": SCANS * 1.0,
        "scan_index": 3 * SCANS,
        "mass_values": np.tile(MASSES * 1.0, 120),
        "intensity_values": timed().T.ravel(),
    }
    if low is not None:
        variables |= {"mass_range_min": low + 0.0 * SCANS, "mass_range_max": high + 0.0 * SCANS}
    assert scanned(files.write_netcdf(tmp_path / "a.cdf", variables, **attributes)) == expected


def test_andi_ranges_that_follow_the_points_leave_absent_masses_zero(tmp_path):
    scans = [{57: 5, 71: y} if y else {57: 5} for y in np.rint(peak(30, 9))]
    ends = {"mass_range_min": 0.0 * SCANS, "mass_range_max": [1.0 * max(own) for own in scans]}
    files.write_andi(tmp_path / "a.cdf", scans, **ends)
    save(tmp_path / "b.cdf", timed())
    assert rcp.load(tmp_path).slices[0].tolist()[1:] == [np.rint(peak(30, 9)).tolist(), [0] * 120]


def test_the_window_of_a_jcamp_run_and_of_an_agilent_method(tmp_path):
    pages = (f"##RETENTION_TIME= {j}\n##XYDATA= (XY..XY)\n57, 1\n91, 2\n" for j in range(9))
    path = write(tmp_path / "a.jdx", "##TITLE=\n##MASS_RANGE= (35, 350)\n" + "".join(pages))
    assert scanned(path) == (36, 349, 314)
    run = folders.write_ms(tmp_path / "a.D" / "data.ms", 3 * folders.SCANS)
    for mode, expected in ("Scan", (38, 549, 512)), ("SIM", None):
        method = f"Acquisition Mode : {mode}\r\nLow Mass   : 37\r\nHigh Mass  : 550.0\r\n"
        write(run / "acqmeth.txt", method, "utf-16")
        assert scanned(run) == expected


def test_the_window_of_a_waters_function(tmp_path):
    pytest.importorskip("rainbow")
    run = folders.write_waters(tmp_path / "a.raw")
    folders.write_function(run, 1, 3 * [*map(folders.waters_points, folders.SCANS)], 6)
    ends = {160: np.float32(50).tobytes(), 288: np.float32(900).tobytes()}
    assert scanned(folders.save(run / "_FUNCTNS.INF", 416, ends)) == (51, 899, 849)
